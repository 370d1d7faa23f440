/* A half-duplex serial line: ten bit times a byte, collisions, and seeded noise. */
#ifndef SIM_LINE_H
#define SIM_LINE_H

#include "habits.h"

#define LINE_HISTORY 8192
#define LINE_FRAME_SIZE 1536
/* Frames that drivers have taken and not yet begun to send. */
#define LINE_BACKLOG 256

#define ADDRESSES 128
#define REPLY_FLAG 0x80

struct line_byte {
    nanos arrival;
    /* The sender's name, which is also its identity; NULL for noise. */
    const char *sender;
    uint8_t value;
    bool halves_long_frame, ends_frame;
};

struct line_frame {
    const char *sender;
    nanos start;
    int length;
    uint8_t bytes[LINE_FRAME_SIZE];
};

struct line {
    uint32_t baud;
    struct line_habits habits;
    uint64_t random, junk_random, stray_random;
    /* When the last real sender's last byte ends. */
    nanos busy_until;
    nanos junk_at, stray_at;
    /* When the line next does something by itself. */
    nanos next_event;

    /* Frames that began while another device was sending. */
    long collisions;
    int longest_frame;
    /* When the last command to each address ended, and the longest wait for a reply's start. */
    nanos command_end[ADDRESSES], slowest_reply;

    uint64_t written;
    struct line_byte history[LINE_HISTORY];
    int waiting;
    struct line_frame backlog[LINE_BACKLOG];
};

void line_open(struct line *line, uint32_t baud, struct line_habits habits, uint64_t seed);

/* Sends a frame at `start`, which is now or later, and gives its end; NEVER if there is no room. */
nanos line_send(struct line *line, const char *sender, nanos start, const uint8_t *bytes,
                int count);

/* To be called when `next_event` has come. */
void line_advance(struct line *line);

nanos line_time(uint32_t baud, long bytes);

struct frame_header {
    /* With REPLY_FLAG in a reply. */
    uint8_t address;
    uint8_t sequence, code;
};

/* False unless the bytes begin as a frame does, behind any mark bytes. */
bool frame_header(const uint8_t *bytes, int count, struct frame_header *header);

#endif
