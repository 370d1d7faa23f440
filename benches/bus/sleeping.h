/* The one scenario that needs more than osdp.h: devices that sleep until their deadline. */
#ifndef BENCH_SLEEPING_H
#define BENCH_SLEEPING_H

#include "sim/site.h"

/* A plan in which `doorbus` is refreshed when it asks to be, and polls without pause. */
struct plan sleeping_plan(const struct library *doorbus);

#endif
