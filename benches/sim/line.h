/* A half-duplex serial line: ten bit times a byte, collisions and seeded bit errors. */
#ifndef SIM_LINE_H
#define SIM_LINE_H

#include <osdp.h>

#include "clock.h"

/* Also the size of each port's receive buffer: a port that falls further behind loses bytes. */
#define LINE_HISTORY 8192

struct line_byte {
    nanos arrival;
    const struct port *sender;
    uint8_t value;
};

struct line {
    uint32_t baud;
    /* One byte in this many gets a bit flipped; 0 for a clean line. */
    unsigned damage_one_in;
    uint64_t random;

    long collisions;
    int longest_frame;
    uint64_t written;
    struct line_byte history[LINE_HISTORY];
};

struct port {
    struct line *line;
    /* Hears its own bytes, as behind a two-wire adapter. */
    bool echo;
    /* If set, the only sender that this port hears. */
    const struct port *hears_only;

    long frames_sent;
    /* Frames that began less than two characters after the line fell silent. */
    long frames_without_gap;
    uint64_t read;
    nanos sending_until;
};

/* Connects `port` to `line`, with nothing received yet. */
struct osdp_channel port_connect(struct port *port, struct line *line);

/* When the next byte can be read: past if one is waiting, NEVER if none is on its way. */
nanos port_next_arrival(struct port *port);

nanos line_time(uint32_t baud, long bytes);

#endif
