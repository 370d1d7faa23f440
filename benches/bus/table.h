/* The benchmark's rows and the Markdown table that they print. */
#ifndef BENCH_TABLE_H
#define BENCH_TABLE_H

#include "sim/clock.h"
#include "sim/library.h"

struct bench {
    struct library ours, libosdp;
    uint64_t seed;
    /* If set, only the rows whose title contains it are run. */
    const char *only;
    int targets_missed, exact_targets_missed;
    long our_allocations_in_refresh, libosdp_allocations_in_refresh;
};

struct text {
    char chars[120];
};

__attribute__((format(printf, 1, 2))) struct text text(const char *format, ...);
struct text time_text(nanos time);

struct row {
    const char *title;
    struct text wire_limit, libosdp, ours;
    /* Empty for a row that is only reported. */
    struct text target;
    bool met;
    /* Measured in real time, so a miss is shown but does not fail the run. */
    bool depends_on_machine;
};

bool table_wants(const struct bench *bench, const char *title);
void table_begin(void);
void table_add(struct bench *bench, struct row row);

/* Latency, recovery and throughput, in virtual time. */
void run_bus_rows(struct bench *bench);
/* Processor time and memory. */
void run_cost_rows(struct bench *bench);

#endif
