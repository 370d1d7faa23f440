#include <stdlib.h>

#include "instant.h"
#include "sim/heap.h"
#include "table.h"

/* Other work on the machine only ever adds time, so the best of many short rounds is kept. */
#define ROUNDS 40
#define EXCHANGES_A_ROUND 5000
#define MAX_BUSES 100
/* How much dearer an exchange may be on the larger system and still count as equal. */
#define SCALING_ALLOWANCE 1.1

struct load {
    const struct library *library;
    int buses, readers;
    bool leds;
};

static long count_work(struct instant_bus **buses, struct load load)
{
    long work = 0;
    for (int i = 0; i < load.buses; i++)
        work += load.leds ? buses[i]->leds_ok : buses[i]->exchanges;
    return work;
}

/* Refreshes every bus each virtual millisecond until `amount` more work is done. */
static long do_work(struct instant_bus **buses, struct load load, long amount)
{
    long before = count_work(buses, load), done = 0;
    for (nanos limit = now + amount * SECOND; done < amount;) {
        require(now < limit, "exchanges go on");
        for (int tick = 0; tick < 20; tick++) {
            now += MILLISECOND;
            for (int i = 0; i < load.buses; i++)
                instant_refresh(buses[i]);
        }
        done = count_work(buses, load) - before;
    }
    return done;
}

/* Nanoseconds of processor time for one LED command, or for one poll, at both ends. */
static double time_round(struct load load)
{
    struct instant_bus *buses[MAX_BUSES];
    nanos start = now, latest = now;
    /* All buses start together, so that none has timed out while the others were opened. */
    for (int i = 0; i < load.buses; i++) {
        now = start;
        buses[i] = instant_open(load.library, load.readers, NULL);
        buses[i]->send_leds = load.leds;
        latest = now > latest ? now : latest;
    }
    now = latest;
    do_work(buses, load, EXCHANGES_A_ROUND / 2);

    nanos began = cpu_time();
    long done = do_work(buses, load, EXCHANGES_A_ROUND);
    nanos taken = cpu_time() - began;

    for (int i = 0; i < load.buses; i++) {
        require(buses[i]->leds_run >= buses[i]->leds_ok, "a command that completed OK has run");
        require(library_count_online(load.library, buses[i]->panel) == load.readers,
                "readers stay online on the instant wire");
        instant_close(buses[i]);
    }
    return (double)taken / done;
}

/* The two loads take turns, so that both meet the same machine. */
static void time_pair(struct load first, struct load second, double best[2])
{
    for (int round = 0; round < 2 * ROUNDS; round++) {
        double time = time_round(round % 2 ? second : first);
        if (round < 2 || time < best[round % 2])
            best[round % 2] = time;
    }
}

static void led_row(struct bench *bench, const char *title)
{
    if (!table_wants(bench, title))
        return;
    double best[2];
    time_pair((struct load){ &bench->libosdp, 1, 1, true },
              (struct load){ &bench->ours, 1, 1, true }, best);
    table_add(bench, (struct row){
        .title = title,
        .libosdp = text("1 (%.0f ns)", best[0]),
        .ours = text("%.3f (%.0f ns)", best[1] / best[0], best[1]),
        .target = text("0.2"),
        .met = best[1] <= best[0] / 5,
    });
}

static struct text growth_text(const double best[2])
{
    return text("%.2f (%.0f, %.0f ns)", best[1] / best[0], best[0], best[1]);
}

static void scaling_row(struct bench *bench, const char *title, struct load small,
                        struct load large)
{
    if (!table_wants(bench, title))
        return;
    double libosdp[2], ours[2];
    small.library = large.library = &bench->libosdp;
    time_pair(small, large, libosdp);
    small.library = large.library = &bench->ours;
    time_pair(small, large, ours);
    table_add(bench, (struct row){
        .title = title,
        .libosdp = growth_text(libosdp),
        .ours = growth_text(ours),
        .target = text("1, within 10%%"),
        .met = ours[1] <= ours[0] * SCALING_ALLOWANCE,
    });
}

static long panel_heap_per_reader(const struct library *library)
{
    long one, all;
    instant_close(instant_open(library, 1, &one));
    instant_close(instant_open(library, MAX_READERS, &all));
    require(all > one, "the counting allocator sees the library's allocations");
    return (all - one) / (MAX_READERS - 1);
}

static long reader_heap(const struct library *library)
{
    struct instant_bus *bus = instant_open(library, 1, NULL);
    library->cp_teardown(bus->panel);
    long with_reader = heap_bytes_in_use;
    library->pd_teardown(bus->reader[0]);
    long heap = with_reader - heap_bytes_in_use;
    free(bus);
    return heap;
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
            .target = text("3000 bytes"),
            .met = ours <= 3000,
        });
    }
    const char *reader_title = "Heap of a reader's own context";
    if (table_wants(bench, reader_title)) {
        table_add(bench, (struct row){
            .title = reader_title,
            .libosdp = text("%ld bytes", reader_heap(&bench->libosdp)),
            .ours = text("%ld bytes", reader_heap(&bench->ours)),
        });
    }
}

void run_cost_rows(struct bench *bench)
{
    led_row(bench, "CPU for a secure LED command and its ACK");
    scaling_row(bench, "CPU per poll, 126 readers against 12",
                (struct load){ .buses = 1, .readers = 12 },
                (struct load){ .buses = 1, .readers = MAX_READERS });
    scaling_row(bench, "CPU per poll, 100 buses against 1",
                (struct load){ .buses = 1, .readers = 8 },
                (struct load){ .buses = MAX_BUSES, .readers = 8 });
    heap_rows(bench);
}
