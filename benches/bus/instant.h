/* A bus whose wire takes no time and almost no work, so that what is measured is the library. */
#ifndef BENCH_INSTANT_H
#define BENCH_INSTANT_H

#include "sim/library.h"

#define INSTANT_BAUD 115200

struct instant_bus {
    const struct library *library;
    osdp_t *panel, *reader[MAX_READERS];
    int readers;
    /* Only the reader that was last addressed gets the command, and is refreshed. */
    int addressed;
    struct frame {
        int length, taken;
        uint8_t bytes[256];
    } command, reply;
    /* If set, an LED command is submitted for reader 0 whenever the last one has completed. */
    bool send_leds;
    bool led_pending;
    struct osdp_cmd led;
    long exchanges, leds_run, leds_ok;
    /* The heap in use after the readers were set up, and before the panel was. */
    long heap_without_panel;
};

struct instant_bus *instant_open(const struct library *library, int readers);
void instant_come_online(struct instant_bus *bus);
/* Sends LED commands, each when the last has completed, until `count` have. */
void instant_run_leds(struct instant_bus *bus, long count);
void instant_close(struct instant_bus *bus);

/* One refresh of the panel and one of the addressed reader. The caller moves the clock. */
void instant_refresh(struct instant_bus *bus);

#endif
