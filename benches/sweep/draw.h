/* A random site: its habits, and how far apart its cards are shown. */
#ifndef SWEEP_DRAW_H
#define SWEEP_DRAW_H

#include "sim/site.h"

struct draw {
    /* Without its libraries. */
    struct plan plan;
    int panel_abi, reader_abi;
    /* Roughly what one poll of every reader takes. */
    nanos round;
};

struct draw draw_site(uint64_t seed);
void draw_print(const struct draw *draw);

#endif
