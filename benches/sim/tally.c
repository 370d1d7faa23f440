#include "tally.h"

#include <stdlib.h>

static int by_size(const void *a, const void *b)
{
    nanos left = *(const nanos *)a, right = *(const nanos *)b;
    return (left > right) - (left < right);
}

struct tally tally_since(const struct site *site, int first_card, int first_unlock)
{
    struct tally tally = { 0 };
    nanos latencies[SITE_RECORDS];
    for (int i = first_card; i < site->card_count; i++) {
        const struct card *card = &site->cards[i];
        latencies[tally.cards++] = card->deliveries ? card->delivered_at - card->shown_at : NEVER;
        tally.cards_lost += card->deliveries == 0;
        tally.cards_doubled += card->deliveries > 1;
    }
    require(tally.cards > 0, "cards were shown");
    qsort(latencies, tally.cards, sizeof *latencies, by_size);
    tally.latency_p99 = latencies[(tally.cards * 99 + 99) / 100 - 1];
    if (tally.cards_lost < tally.cards)
        tally.latency_max = latencies[tally.cards - tally.cards_lost - 1];

    for (int i = first_unlock; i < site->unlock_count; i++) {
        const struct unlock *unlock = &site->unlocks[i];
        tally.unlocks++;
        tally.unlocks_refused += !unlock->accepted;
        tally.unlocks_lost += unlock->accepted && unlock->runs == 0;
        tally.unlocks_doubled += unlock->runs > 1;
        tally.unlocks_misreported += unlock->completions != unlock->accepted ||
                                     (unlock->completed_ok && unlock->runs == 0);
    }
    return tally;
}

bool tally_is_clean(const struct tally *tally)
{
    return !(tally->cards_lost || tally->cards_doubled || tally->unlocks_refused ||
             tally->unlocks_lost || tally->unlocks_doubled || tally->unlocks_misreported);
}
