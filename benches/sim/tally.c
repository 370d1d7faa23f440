#include "tally.h"

#include <stdlib.h>

static int by_size(const void *a, const void *b)
{
    nanos left = *(const nanos *)a, right = *(const nanos *)b;
    return (left > right) - (left < right);
}

nanos p99_of(nanos *times, int count)
{
    qsort(times, count, sizeof *times, by_size);
    return times[(count * 99 + 99) / 100 - 1];
}

nanos time_to_unlock(const struct card *card)
{
    return card->unlock_runs ? card->unlocked_at - card->shown_at : NEVER;
}

static void count_unlock(struct tally *tally, const struct card *card)
{
    tally->unlocks++;
    tally->unlocks_refused += !card->unlock_accepted;
    tally->unlocks_lost += card->unlock_accepted && card->unlock_runs == 0;
    tally->unlocks_doubled += card->unlock_runs > 1;
    tally->unlocks_misreported += card->unlock_completions != card->unlock_accepted ||
                                  (card->unlock_completed_ok && card->unlock_runs == 0);
}

struct tally tally_since(const struct site *site, int first_card)
{
    struct tally tally = { .cards = site->card_count - first_card };
    require(tally.cards > 0, "cards were shown");
    nanos to_panel[SITE_CARDS], to_unlock[SITE_CARDS];
    for (int i = 0; i < tally.cards; i++) {
        const struct card *card = &site->cards[first_card + i];
        to_panel[i] = card->deliveries ? card->delivered_at - card->shown_at : NEVER;
        to_unlock[i] = time_to_unlock(card);
        tally.cards_lost += card->deliveries == 0;
        tally.cards_doubled += card->deliveries > 1;
        if (card->deliveries)
            count_unlock(&tally, card);
    }
    tally.latency_p99 = p99_of(to_panel, tally.cards);
    tally.unlock_p99 = p99_of(to_unlock, tally.cards);
    if (tally.unlocks)
        tally.latency_max = to_panel[tally.unlocks - 1];
    return tally;
}

int tally_doors_shut(const struct tally *tally)
{
    return tally->cards_lost + tally->unlocks_refused + tally->unlocks_lost;
}

bool tally_is_clean(const struct tally *tally)
{
    return !(tally->cards_lost || tally->cards_doubled || tally->unlocks_refused ||
             tally->unlocks_lost || tally->unlocks_doubled || tally->unlocks_misreported);
}
