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

#include "comparison.h"
#include "sim/random.h"

/* By ABI. */
static struct library doorbus[5], libosdp[5];

static void run_trial(struct comparison *comparison, enum arrangement arrangement, int number)
{
    const struct draw *draw = &comparison->draw;
    struct plan plan = draw->plan;
    plan.seed = random_stream(plan.seed, number);
    plan.panel = &(arrangement & PANEL ? doorbus : libosdp)[draw->panel_abi];
    for (int i = 0; i < plan.readers; i++)
        plan.reader[i] = &(arrangement & READERS ? doorbus : libosdp)[draw->reader_abi];

    /* Fixed times, so that every arrangement meets the same cards at the same moments. */
    nanos round = plan.readers * draw->exchange;
    struct site *site = site_open(plan);
    site_idle(site, 5 * SECOND + 12 * round);
    /* Few enough that cards do not queue up behind each other. */
    site_show_cards(site, CARDS, later(400 * MILLISECOND, 6 * draw->exchange));
    site_idle(site, 10 * SECOND + 4 * round);

    struct trial *trial = &comparison->trials[arrangement][number];
    *trial = (struct trial){
        .finished = true,
        .tally = tally_since(site, 0),
        .collisions = site->line.collisions,
        .slowest_reply = site->line.slowest_reply,
    };
    for (int i = 0; i < CARDS; i++)
        trial->waits[i] = time_to_unlock(&site->cards[i]);
}

static long free_cores;

/* Each trial has a process of its own, so that it depends on nothing but its seed. */
static void start_trials(struct comparison *site, enum arrangement arrangement, int total)
{
    for (int *count = &site->trial_count[arrangement]; *count < total; ++*count) {
        if (free_cores == 0 && wait(NULL) > 0)
            free_cores++;
        int number = *count;
        pid_t child = fork();
        require(child >= 0, "a process starts");
        if (child == 0) {
            run_trial(site, arrangement, number);
            _exit(0);
        }
        free_cores--;
    }
}

/* Brings each arrangement that has had no trial, or is worse so far, up to `total` trials. */
static void run_round(struct comparison *sites, int count, int total)
{
    for (struct comparison *site = sites; site < sites + count; site++) {
        for (enum arrangement each = PANEL; each < ARRANGEMENTS; each++) {
            int done = site->trial_count[each];
            if (done == 0 || judge(site, each, done).worse) {
                start_trials(site, NEITHER, total);
                start_trials(site, each, total);
            }
        }
    }
    while (wait(NULL) > 0)
        free_cores++;
}

static int run_alone(struct comparison *site, const char *name, int number)
{
    enum arrangement arrangement = NEITHER;
    while (strcmp(name, ARRANGEMENT_NAMES[arrangement]) != 0)
        require(++arrangement < ARRANGEMENTS, "the arrangement is libosdp, panel, readers or both");
    run_trial(site, arrangement, number);
    draw_print(&site->draw);
    print_trials(arrangement, &site->trials[arrangement][number], 1);
    return 0;
}

int main(int argc, char **argv)
{
    int count = argc == 8 ? atoi(argv[6]) : 0, trials = argc == 8 ? atoi(argv[7]) : 0;
    if (argc != 8 || count < 0 || trials < 1 || trials > MAX_TRIALS) {
        fprintf(stderr, "usage: %s LIBRARIES FIRST-SEED SITES MOST-TRIALS\n"
                        "       %s LIBRARIES SEED libosdp|panel|readers|both TRIAL\n"
                        "LIBRARIES are DOORBUS.so.4 DOORBUS.so.3 LIBOSDP.so.4 LIBOSDP.so.3\n",
                *argv, *argv);
        return 2;
    }
    library_load_both_abis(doorbus, argv[1], argv[2]);
    library_load_both_abis(libosdp, argv[3], argv[4]);

    int room = count ? count : 1;
    struct comparison *sites = mmap(NULL, room * sizeof *sites, PROT_READ | PROT_WRITE,
                                    MAP_SHARED | MAP_ANONYMOUS | MAP_NORESERVE, -1, 0);
    require(sites != MAP_FAILED, "memory for the results");
    for (int i = 0; i < room; i++)
        sites[i].draw = draw_site(strtoull(argv[5], NULL, 0) + i);
    if (count == 0)
        return run_alone(sites, argv[6], trials - 1);

    free_cores = sysconf(_SC_NPROCESSORS_ONLN);
    for (int total = 1; total < trials; total *= 4)
        run_round(sites, count, total);
    run_round(sites, count, trials);
    return !report(sites, count);
}
