/*
 * The differential sweep: random sites, each with libosdp at both ends and then with doorbus at
 * either end and at both. docs/performance.md has the method.
 */
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/wait.h>
#include <unistd.h>

#include "draw.h"
#include "sim/tally.h"

#define CARDS 200

enum arrangement { NEITHER, PANEL, READERS, BOTH, ARRANGEMENTS };
static const char *const NAMES[] = { "libosdp", "panel", "readers", "both" };

struct outcome {
    /* False if the run crashed. */
    bool finished;
    struct tally tally;
    long collisions;
    nanos slowest_reply;
};

struct comparison {
    struct draw draw;
    struct outcome outcome[ARRANGEMENTS];
};

/* By ABI. */
static struct library doorbus[5], libosdp[5];

static struct outcome run(const struct draw *draw, enum arrangement arrangement, int cards)
{
    struct plan plan = draw->plan;
    plan.panel = &(arrangement & PANEL ? doorbus : libosdp)[draw->panel_abi];
    for (int i = 0; i < plan.readers; i++)
        plan.reader[i] = &(arrangement & READERS ? doorbus : libosdp)[draw->reader_abi];

    /* Fixed times, so that every arrangement meets the same cards at the same moments. */
    struct site *site = site_open(plan);
    site_idle(site, 5 * SECOND + 12 * draw->round);
    site_show_cards(site, cards, later(400 * MILLISECOND, draw->round));
    site_idle(site, 10 * SECOND + 4 * draw->round);
    return (struct outcome){
        true, tally_since(site, 0), site->line.collisions, site->line.slowest_reply
    };
}

/* Each run has a process of its own, so that it depends on nothing but its seed. */
static void run_all(struct comparison *sites, int count, int cards, const char *only)
{
    long free_cores = trace_level ? 1 : sysconf(_SC_NPROCESSORS_ONLN);
    fflush(stdout);
    for (int i = 0; i < count * ARRANGEMENTS; i++) {
        struct comparison *site = &sites[i / ARRANGEMENTS];
        enum arrangement arrangement = i % ARRANGEMENTS;
        if (only && strcmp(only, NAMES[arrangement]) != 0)
            continue;
        if (free_cores-- <= 0)
            wait(NULL);
        pid_t child = fork();
        require(child >= 0, "a process starts");
        if (child == 0) {
            trace("sweep", "arrangement: %s", NAMES[arrangement]);
            site->outcome[arrangement] = run(&site->draw, arrangement, cards);
            _exit(0);
        }
    }
    while (wait(NULL) > 0)
        ;
}

enum shortfall { CRASHES, LOSES, DOUBLES, COLLIDES, SLOWER, SHORTFALLS };
static const char *const SHORTFALL_NAMES[] = {
    "crashes", "loses more", "doubles", "collides more", "is slower"
};

/* A bit for each kind of shortfall. */
static unsigned judge(const struct comparison *site, enum arrangement arrangement)
{
    const struct outcome *theirs = &site->outcome[NEITHER], *ours = &site->outcome[arrangement];
    if (!ours->finished || !theirs->finished)
        return 1 << CRASHES;
    const struct plan *plan = &site->draw.plan;
    nanos tick = later(plan->panel_driver.tick, plan->reader_driver.tick);
    nanos p99 = theirs->tally.unlock_p99;
    bool loses = ours->tally.cards_lost > theirs->tally.cards_lost ||
                 tally_doors_shut(&ours->tally) > tally_doors_shut(&theirs->tally);
    bool doubles = ours->tally.cards_doubled || ours->tally.unlocks_doubled;
    bool collides = ours->collisions > theirs->collisions;
    bool slower = p99 != NEVER && ours->tally.unlock_p99 > p99 + p99 / 10 + 2 * tick;
    return loses << LOSES | doubles << DOUBLES | collides << COLLIDES | slower << SLOWER;
}

static void print_outcome(enum arrangement arrangement, const struct outcome *outcome,
                          unsigned shortfalls)
{
    const struct tally *tally = &outcome->tally;
    char p99[16] = "never";
    if (tally->unlock_p99 != NEVER)
        snprintf(p99, sizeof p99, "%.1f ms", in_milliseconds(tally->unlock_p99));
    printf("  %-8s", NAMES[arrangement]);
    if (outcome->finished)
        printf("p99 %9s; of %d cards %d lost, %d doors shut, %d doubled; %ld collisions; "
               "slowest reply %.0f ms", p99, tally->cards, tally->cards_lost,
               tally_doors_shut(tally), tally->cards_doubled + tally->unlocks_doubled,
               outcome->collisions, in_milliseconds(outcome->slowest_reply));
    for (int kind = 0; kind < SHORTFALLS; kind++) {
        if (shortfalls >> kind & 1)
            printf(" <- %s", SHORTFALL_NAMES[kind]);
    }
    printf("\n");
}

static bool falls_short(const struct comparison *site)
{
    return judge(site, PANEL) || judge(site, READERS) || judge(site, BOTH);
}

static void print_site(const struct comparison *site)
{
    draw_print(&site->draw);
    for (enum arrangement each = NEITHER; each < ARRANGEMENTS; each++)
        print_outcome(each, &site->outcome[each], each == NEITHER ? 0 : judge(site, each));
}

static bool libosdp_delivers(const struct comparison *site)
{
    return site->outcome[NEITHER].finished && site->outcome[NEITHER].tally.unlock_p99 != NEVER;
}

static int by_size(const void *a, const void *b)
{
    double left = *(const double *)a, right = *(const double *)b;
    return (left > right) - (left < right);
}

/* Prints an arrangement's row, and gives the median of its p99 over libosdp's. */
static double summarize(const struct comparison *sites, int count, enum arrangement arrangement)
{
    double ratios[count];
    int compared = 0, delivers = 0, short_sites = 0, short_where_delivered = 0;
    int kinds[SHORTFALLS] = { 0 };
    for (const struct comparison *site = sites; site < sites + count; site++) {
        const struct outcome *ours = &site->outcome[arrangement];
        nanos p99 = ours->finished ? ours->tally.unlock_p99 : NEVER;
        unsigned shortfalls = judge(site, arrangement);
        delivers += p99 != NEVER;
        short_sites += shortfalls != 0;
        for (int kind = 0; kind < SHORTFALLS; kind++)
            kinds[kind] += shortfalls >> kind & 1;
        if (libosdp_delivers(site)) {
            short_where_delivered += shortfalls != 0;
            ratios[compared++] = (double)p99 / site->outcome[NEITHER].tally.unlock_p99;
        }
    }
    qsort(ratios, compared, sizeof *ratios, by_size);
    double median = compared ? ratios[compared / 2] : 0;
    printf("doorbus as %-7s delivers on %d; median p99 %.2f of libosdp's; short on %d "
           "(%d where libosdp delivers)", NAMES[arrangement], delivers, median, short_sites,
           short_where_delivered);
    for (int kind = 0; kind < SHORTFALLS; kind++) {
        if (kinds[kind])
            printf(", %s %d", SHORTFALL_NAMES[kind], kinds[kind]);
    }
    printf("\n");
    return median;
}

static bool report(const struct comparison *sites, int count)
{
    int short_sites = 0, delivers = 0;
    for (const struct comparison *site = sites; site < sites + count; site++) {
        if (falls_short(site) || count == 1)
            print_site(site);
        short_sites += falls_short(site);
        delivers += libosdp_delivers(site);
    }
    printf("\nOf %d sites, libosdp opens 99%% of doors on %d.\n", count, delivers);
    summarize(sites, count, PANEL);
    summarize(sites, count, READERS);
    /* The panel sets the pace, so the readers alone cannot halve the time. */
    bool halved = summarize(sites, count, BOTH) <= 0.5 || count == 1;
    if (!halved)
        printf("The median site takes more than half as long with doorbus at both ends.\n");
    printf("%d passed, %d failed\n", count - short_sites, short_sites);
    return halved && short_sites == 0;
}

int main(int argc, char **argv)
{
    int count = argc > 6 ? atoi(argv[6]) : 0, cards = argc > 7 ? atoi(argv[7]) : CARDS;
    const char *only = argc > 8 && *argv[8] ? argv[8] : NULL;
    if (argc > 9 || count < 1 || cards < 1 || cards > SITE_CARDS) {
        fprintf(stderr, "usage: %s DOORBUS.so.4 DOORBUS.so.3 LIBOSDP.so.4 LIBOSDP.so.3 FIRST-SEED "
                        "SITES [CARDS [libosdp|panel|readers|both]]\n", *argv);
        return 2;
    }
    library_load_both_abis(doorbus, argv[1], argv[2]);
    library_load_both_abis(libosdp, argv[3], argv[4]);

    struct comparison *sites = mmap(NULL, count * sizeof *sites, PROT_READ | PROT_WRITE,
                                    MAP_SHARED | MAP_ANONYMOUS, -1, 0);
    require(sites != MAP_FAILED, "memory for the results");
    for (int i = 0; i < count; i++)
        sites[i].draw = draw_site(strtoull(argv[5], NULL, 0) + i);
    run_all(sites, count, cards, only);
    if (!only)
        return !report(sites, count);

    for (int i = 0; i < count * ARRANGEMENTS; i++) {
        if (strcmp(only, NAMES[i % ARRANGEMENTS]) == 0) {
            draw_print(&sites[i / ARRANGEMENTS].draw);
            print_outcome(i % ARRANGEMENTS, &sites[i / ARRANGEMENTS].outcome[i % ARRANGEMENTS], 0);
        }
    }
    return 0;
}
