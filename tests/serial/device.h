/* A stand-in for a serial port under Linux. A pseudo-terminal keeps the termios and the lock; the
 * program's own open, ioctl, read, write and close play the driver, with the harness's bus as wire. */
#ifndef DEVICE_H
#define DEVICE_H

#include <linux/serial.h>
#include <osdp_ext.h>

#include "harness.h"

#define OK(call) CHECK_EQ(call, OSDP_EXT_OK)

struct device {
    /* The hardware, for a test to set. */
    bool is_usb;
    /* The transmitter is wired to be on while RTS is not asserted. */
    bool is_active_low;
    /* Before Linux 6.0, switching the RS-485 mode off did not erase its settings. */
    bool is_old_kernel;
    bool lacks_active_low;
    uint32_t fastest_baud;
    /* By how many thousandths the divisor misses each speed. */
    int speed_error;
    struct serial_rs485 rs485;

    /* Faults. The last close ends the first two. */
    _Atomic bool is_deaf, is_stuck, is_unplugged;

    /* What has happened. */
    _Atomic int opens, descriptors, dtr_drops, queued;
    _Atomic bool rts;
    uint32_t baud;
    /* Frames that a change of speed or mode, or a transmitter that was off, has spoilt. */
    int spoilt_frames;
    /* How long `close` has held up the test's own thread. */
    int64_t blocked_ms;
    _Atomic int64_t busy_until_us;

    char path[64];
    struct port port;
};
extern struct device device;
extern struct bus bus;
/* The library's log, from its notes upward. */
extern struct trace logged;

/* A new on-board UART that stops at 115200 baud. */
void plug_in(void);
bool is_transmitting(void);
struct osdp_channel open_device(uint32_t baud, uint32_t flags);
struct osdp_ext_channel_info info_of(const struct osdp_channel *channel);
void send_frame(const struct osdp_channel *channel);
void receive(const struct osdp_channel *channel);

#endif
