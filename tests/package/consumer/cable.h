// Two channels joined by a socket pair, and the settings of a secure reader on them.

#ifndef CABLE_H
#define CABLE_H

#include <string.h>
#include <sys/socket.h>

#include <libosdp/osdp.h>

#include "check.h"

static inline int cable_recv(void *end, uint8_t *bytes, int room)
{
    int count = (int)recv(*(int *)end, bytes, room, MSG_DONTWAIT);
    return count < 0 ? 0 : count;
}

static inline int cable_send(void *end, uint8_t *bytes, int length)
{
    return (int)send(*(int *)end, bytes, length, MSG_DONTWAIT);
}

static inline void lay_cable(struct osdp_channel channels[2])
{
    static int ends[2];
    CHECK(socketpair(AF_UNIX, SOCK_STREAM, 0, ends) == 0);
    memset(channels, 0, 2 * sizeof *channels);
    for (int i = 0; i < 2; i++) {
        channels[i].data = &ends[i];
        channels[i].recv = cable_recv;
        channels[i].send = cable_send;
    }
}

static inline osdp_pd_info_t secure_reader(void)
{
    static const struct osdp_pd_cap capabilities[] = { { OSDP_PD_CAP_OUTPUT_CONTROL, 4, 2 },
                                                       { OSDP_PD_CAP_SENTINEL, 0, 0 } };
    osdp_pd_info_t info;
    memset(&info, 0, sizeof info);
    info.baud_rate = 115200;
    info.address = 5;
    info.flags = OSDP_FLAG_ENFORCE_SECURE;
    info.id.serial_number = 0xC0FFEE;
    info.cap = capabilities;
    info.scbk = (const uint8_t *)"only for a test!";
    return info;
}

#endif
