#include <malloc.h>
#include <stdlib.h>

#include "instant.h"
#include "replay.h"
#include "sim/heap.h"
#include "table.h"

/*
 * Other work on the machine only ever adds time, so the best of many short rounds is kept. What is
 * compared takes turns, so that both sides meet the same machine.
 */
#define LED_ROUNDS 500
#define LEDS_A_ROUND 500
#define SCALING_ROUNDS 30
#define POLLS_A_ROUND 5000
/* How much dearer a poll may be on the larger system and still count as equal. */
#define SCALING_ALLOWANCE 1.1

static void keep_best(double *best, double time)
{
    if (*best == 0 || time < *best)
        *best = time;
}

/* Nanoseconds of processor time for one LED command, with every refresh that it takes. */
static double time_leds(const struct library *library)
{
    struct instant_bus *bus = instant_open(library, 1);
    instant_come_online(bus);
    nanos began = cpu_time();
    instant_run_leds(bus, LEDS_A_ROUND);
    nanos taken = cpu_time() - began;
    instant_close(bus);
    return (double)taken / LEDS_A_ROUND;
}

static void led_row(struct bench *bench, const char *title, double target)
{
    if (!table_wants(bench, title))
        return;
    double libosdp = 0, ours = 0;
    for (int round = 0; round < LED_ROUNDS; round++) {
        keep_best(&libosdp, time_leds(&bench->libosdp));
        keep_best(&ours, time_leds(&bench->ours));
    }
    table_add(bench, (struct row){
        .title = title,
        .libosdp = text("1 (%.0f ns)", libosdp),
        .ours = text("%.3f (%.0f ns)", ours / libosdp, ours),
        .target = text("%g", target),
        .met = ours <= libosdp * target,
        .depends_on_machine = true,
    });
}

struct system {
    int buses, readers;
};

struct growth {
    double small, large;
};

static struct growth measure_growth(const struct library *library, struct system small,
                                    struct system large)
{
    struct growth best = { 0, 0 };
    struct recording *few = replay_record(library, small.readers, POLLS_A_ROUND / small.buses);
    struct recording *many = replay_record(library, large.readers, POLLS_A_ROUND / large.buses);
    for (int round = 0; round < SCALING_ROUNDS; round++) {
        keep_best(&best.small, replay_time(few, small.buses));
        keep_best(&best.large, replay_time(many, large.buses));
    }
    free(few);
    free(many);
    return best;
}

static struct text growth_text(struct growth growth)
{
    return text("%.2f (%.0f to %.0f ns)", growth.large / growth.small, growth.small, growth.large);
}

static void scaling_row(struct bench *bench, const char *title, struct system small,
                        struct system large)
{
    if (!table_wants(bench, title))
        return;
    struct growth ours = measure_growth(&bench->ours, small, large);
    table_add(bench, (struct row){
        .title = title,
        .libosdp = growth_text(measure_growth(&bench->libosdp, small, large)),
        .ours = growth_text(ours),
        .target = text("1, within 10%%"),
        .met = ours.large <= ours.small * SCALING_ALLOWANCE,
        .depends_on_machine = true,
    });
}

struct heaps {
    long panel, readers;
};

static struct heaps measure_heaps(const struct library *library, int readers)
{
    struct instant_bus *bus = instant_open(library, readers);
    instant_come_online(bus);
    struct heaps heaps = { heap_bytes_in_use - bus->heap_without_panel, bus->heap_without_panel };
    heaps.readers -= malloc_usable_size(bus);
    instant_close(bus);
    heaps.readers -= heap_bytes_in_use;
    require(heaps.panel > 0, "the counting allocator sees the library's allocations");
    return heaps;
}

static long panel_heap_per_reader(const struct library *library)
{
    long more = measure_heaps(library, MAX_READERS).panel - measure_heaps(library, 1).panel;
    return more / (MAX_READERS - 1);
}

static void heap_rows(struct bench *bench)
{
    const char *panel_title = "Heap in the panel, per reader";
    if (table_wants(bench, panel_title)) {
        long ours = panel_heap_per_reader(&bench->ours);
        table_add(bench, (struct row){
            .title = panel_title,
            .libosdp = text("%ld bytes", panel_heap_per_reader(&bench->libosdp)),
            .ours = text("%ld bytes", ours),
            .target = text("2048 bytes"),
            .met = ours <= 2048,
        });
    }
    const char *reader_title = "Heap of a reader's own context";
    if (table_wants(bench, reader_title)) {
        table_add(bench, (struct row){
            .title = reader_title,
            .libosdp = text("%ld bytes", measure_heaps(&bench->libosdp, 1).readers),
            .ours = text("%ld bytes", measure_heaps(&bench->ours, 1).readers),
        });
    }
}

void run_cost_rows(struct bench *bench)
{
    heap_rows(bench);
    scaling_row(bench, "Panel's CPU per poll, 126 readers against 12", (struct system){ 1, 12 },
                (struct system){ 1, MAX_READERS });
    scaling_row(bench, "Panel's CPU per poll, 100 buses against 1", (struct system){ 1, 8 },
                (struct system){ 100, 8 });
    led_row(bench, "CPU for a secure LED command and its ACK", 0.2);
}
