/* What real drivers, lines and readers do. A zero field means that the habit is absent. */
#ifndef SIM_HABITS_H
#define SIM_HABITS_H

#include <stdbool.h>

#include "clock.h"

/* Longer than a secure poll or its ACK. */
#define LONG_FRAME 20

struct driver_habits {
    /* A UART hands over this many bytes at a time, or what it has after four idle characters. */
    int fifo;
    /* A USB adapter hands over a full packet at once, and less only when this timer expires. */
    nanos usb_latency;
    /* The second half of every long frame comes this much later. */
    nanos pause;
    /* A device server's network, in each direction. */
    nanos server_delay;
    /* How long recv waits for a first byte: termios VTIME, or NEVER for VMIN=1. */
    nanos recv_wait;
    /* The most that one recv gives. */
    int read_size;
    bool no_flush;
    /* Hears its own bytes, as behind a two-wire adapter. */
    bool echo;

    /* The time between refreshes; 1 ms if zero. */
    nanos tick;
    /* Each device has its own phase, and a period of up to a fifth less. */
    bool own_clock;
    /* On average this often, the application makes no refresh for up to `stall`. */
    nanos stall_every, stall;
};

struct line_habits {
    /* One byte in this many gets a bit flipped. */
    unsigned damage_one_in;
    /* A transmitter makes a stray byte at one in this many of the times it goes on or off. */
    unsigned stray_one_in;
    /* While nobody drives the line, it yields a random byte on average this often. */
    nanos junk_every;
};

struct reader_habits {
    /* From taking a command to beginning the reply. */
    nanos think;
    /* On average this often, the next reply begins a time in this range after its command. */
    nanos slow_reply_every, slow_reply_min, slow_reply_max;
    /* No refresh for this long while a card is read. */
    nanos card_pause;
    bool long_capabilities;
    /* 26 if zero. */
    int card_bits;
};

#endif
