/* One site's trials in each arrangement, and the verdict on them. */
#ifndef SWEEP_COMPARISON_H
#define SWEEP_COMPARISON_H

#include "draw.h"
#include "sim/tally.h"

#define CARDS 200
#define MAX_TRIALS 64

/* Where doorbus is. */
enum arrangement { NEITHER, PANEL, READERS, BOTH, ARRANGEMENTS };
extern const char *const ARRANGEMENT_NAMES[ARRANGEMENTS];

/* A site's trials share its habits, and differ in phases, challenges and the moments of cards. */
struct trial {
    /* False if the run crashed. */
    bool finished;
    struct tally tally;
    long collisions;
    nanos slowest_reply;
    /* From card to unlock; NEVER if the door stayed shut. */
    nanos waits[CARDS];
};

struct comparison {
    struct draw draw;
    /* libosdp has at least as many as any other arrangement. */
    int trial_count[ARRANGEMENTS];
    struct trial trials[ARRANGEMENTS][MAX_TRIALS];
};

enum measure { CRASHED, CARDS_LOST, DOORS_SHUT, DOUBLED, COLLISIONS, LATE, MEASURES };

/* Each has a bit for each measure. */
struct verdict {
    /* Over all the trials together, doorbus is worse than it may be. */
    unsigned worse;
    /* And by more than libosdp's own scatter from trial to trial explains. */
    unsigned falls_short;
    /* Or not by chance, but on a site that libosdp fails too, with readers that break the 200 ms. */
    unsigned excused;
    /* The trial that shows it best, from 0. */
    int worst_trial;
};

/* These look at the first `count` trials. */
struct verdict judge(const struct comparison *site, enum arrangement arrangement, int count);
nanos pooled_p99(const struct trial *trials, int count);
/* Not for LATE, which depends on a limit. */
long pooled_total(const struct trial *trials, int count, enum measure measure);

void print_trials(enum arrangement arrangement, const struct trial *trials, int count);
/* Prints the sites where doorbus is worse, and a summary. False if a target is missed. */
bool report(const struct comparison *sites, int count);

#endif
