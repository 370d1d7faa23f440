/* A random site: its line, its drivers and its readers. */
#ifndef SWEEP_DRAW_H
#define SWEEP_DRAW_H

#include "sim/site.h"

struct draw {
    /* Without its libraries. */
    struct plan plan;
    int panel_abi, reader_abi;
    /* Roughly what one poll and its reply take. */
    nanos exchange;
};

struct draw draw_site(uint64_t seed);
void draw_print(const struct draw *draw);

#endif
