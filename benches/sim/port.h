/* A device's serial driver: what stands between the line and recv, send and flush. */
#ifndef SIM_PORT_H
#define SIM_PORT_H

#include "line.h"

/* The size of Linux's terminal buffer. What arrives beyond it is lost. */
#define PORT_BUFFER 4096

struct port_counts {
    long frames_sent;
    /* Frames that began less than two characters after the line fell silent. */
    long frames_without_gap;
    /* Frames with the address, sequence number and code of the one before. */
    long frames_repeated;
    /* Sequence number 0 starts a link anew. */
    long frames_with_sequence_0;
    long frames_with_code[256];
    /* Calls of recv after it gave the end of another device's frame, and before the next send. */
    long reads_after_frame;
};

struct port {
    struct line *line;
    char name[12];
    struct driver_habits habits;
    /* If set, the only sender that this port hears. */
    const struct port *hears_only;

    struct port_counts counts;
    struct frame_header last_sent;
    bool has_whole_frame;
    nanos sending_until;

    /* Bytes come from the line, are held in the FIFO or adapter, are handed over, and are read. */
    uint64_t line_position, received, handed_over, read;
    nanos hand_over_at, last_ready;
    struct port_byte {
        nanos ready;
        uint8_t value;
        bool follows_pause, ends_frame;
    } buffer[PORT_BUFFER];
};

/* Connects `port` to `line`, with nothing received yet. */
void port_connect(struct port *port, struct line *line);

/* Takes in what has arrived. Reading does so too; a port that is not read needs this. */
void port_receive(struct port *port);

/* Now or earlier if a byte can be read. Otherwise when to ask again, if the line stays as it is. */
nanos port_next_input(struct port *port);

/* Never waits. */
int port_read(struct port *port, uint8_t *buffer, int room);
void port_flush(struct port *port);
/* Sends at `start`, or behind what is still being sent. Gives `count`, or -1 with no room. */
int port_write(struct port *port, nanos start, const uint8_t *bytes, int count);

#endif
