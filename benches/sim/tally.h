/* What became of a site's cards and unlock commands. */
#ifndef SIM_TALLY_H
#define SIM_TALLY_H

#include "site.h"

struct tally {
    int cards, cards_lost, cards_doubled;
    /* From showing the card to the panel's callback. A lost card counts as NEVER. */
    nanos latency_p99;
    /* From showing the card to the reader's output callback; NEVER if the door stayed shut. */
    nanos unlock_p99;
    /* Of the cards that were delivered. */
    nanos latency_max;
    /* One for each card that was delivered. */
    int unlocks, unlocks_refused, unlocks_lost, unlocks_doubled;
    /* Completed OK without having run, or not completed exactly once. */
    int unlocks_misreported;
};

/* Counts the cards from the given number on. */
struct tally tally_since(const struct site *site, int first_card);

/* Leaves `times` sorted. */
nanos p99_of(nanos *times, int count);
nanos time_to_unlock(const struct card *card);

int tally_doors_shut(const struct tally *tally);

/* Everything arrived, once, and was reported so. */
bool tally_is_clean(const struct tally *tally);

#endif
