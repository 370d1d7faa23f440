/* What became of a site's cards and unlock commands. */
#ifndef SIM_TALLY_H
#define SIM_TALLY_H

#include "site.h"

struct tally {
    int cards, cards_lost, cards_doubled;
    /* From the reader's submit to the panel's callback. A lost card counts as NEVER. */
    nanos latency_p99;
    /* Of the cards that were delivered. */
    nanos latency_max;
    int unlocks, unlocks_refused, unlocks_lost, unlocks_doubled;
    /* Completed OK without having run, or not completed exactly once. */
    int unlocks_misreported;
};

/* Counts the records from the given numbers on. */
struct tally tally_since(const struct site *site, int first_card, int first_unlock);

/* Everything arrived, once, and was reported so. */
bool tally_is_clean(const struct tally *tally);

#endif
