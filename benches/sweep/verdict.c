#include <math.h>
#include <string.h>

#include "comparison.h"

/* How many standard errors chance is granted. */
#define CHANCE 3

static long count_in(const struct trial *trial, enum measure measure, nanos late_after)
{
    long late = 0;
    switch (measure) {
    case CRASHED:
        return !trial->finished;
    case CARDS_LOST:
        return trial->tally.cards_lost;
    case DOORS_SHUT:
        return tally_doors_shut(&trial->tally);
    case DOUBLED:
        return trial->tally.cards_doubled + trial->tally.unlocks_doubled;
    case COLLISIONS:
        return trial->collisions;
    default:
        for (int i = 0; i < CARDS; i++)
            late += trial->waits[i] > late_after;
        return late;
    }
}

long pooled_total(const struct trial *trials, int count, enum measure measure)
{
    long total = 0;
    for (int i = 0; i < count; i++)
        total += count_in(&trials[i], measure, NEVER);
    return total;
}

nanos pooled_p99(const struct trial *trials, int count)
{
    nanos waits[count * CARDS];
    for (int i = 0; i < count; i++)
        memcpy(&waits[i * CARDS], trials[i].waits, sizeof trials[i].waits);
    return pooled_total(trials, count, CRASHED) ? NEVER : p99_of(waits, count * CARDS);
}

static double mean(const double *values, int count)
{
    double sum = 0;
    for (int i = 0; i < count; i++)
        sum += values[i];
    return sum / count;
}

static double variance(const double *values, int count)
{
    double middle = mean(values, count), sum = 0;
    for (int i = 0; i < count; i++)
        sum += (values[i] - middle) * (values[i] - middle);
    return count > 1 ? sum / (count - 1) : 0;
}

/*
 * A libosdp reader takes one frame a refresh, so with a slow tick or a recv that waits it can fall
 * behind its neighbours' traffic by seconds. No panel can keep clear of a reply that may come at any
 * time, nor keep it from running a repeat again once its buffer has overflowed.
 */
static bool libosdp_readers_are_late(const struct trial *theirs, int count)
{
    for (int i = 0; i < count; i++) {
        if (theirs[i].slowest_reply > 200 * MILLISECOND)
            return true;
    }
    return false;
}

struct verdict judge(const struct comparison *site, enum arrangement arrangement, int count)
{
    const struct trial *theirs = site->trials[NEITHER], *ours = site->trials[arrangement];
    if (pooled_total(theirs, count, CRASHED) || pooled_total(ours, count, CRASHED))
        return (struct verdict){ .worse = 1 << CRASHED, .falls_short = 1 << CRASHED };

    const struct plan *plan = &site->draw.plan;
    nanos tick = later(plan->panel_driver.tick, plan->reader_driver.tick);
    nanos p99 = pooled_p99(theirs, count), limit = p99 == NEVER ? NEVER : p99 + p99 / 10 + 2 * tick;
    struct verdict verdict = { 0 };
    for (enum measure measure = MEASURES - 1; measure > CRASHED; measure--) {
        double their_counts[count], differences[count], excess = 0;
        int worst = 0;
        for (int i = 0; i < count; i++) {
            long our_count = count_in(&ours[i], measure, limit);
            their_counts[i] = measure == DOUBLED ? 0 : count_in(&theirs[i], measure, p99);
            differences[i] = our_count - their_counts[i];
            /* A p99 is within the limit when one card in 100, at most, is later. */
            excess += measure == LATE ? our_count - CARDS / 100 : differences[i];
            worst = differences[i] > differences[worst] ? i : worst;
        }
        /* Where libosdp's count never varies, as when it is 0, chance explains nothing. */
        double scatter = fmin(2 * variance(their_counts, count), variance(differences, count));
        verdict.worse |= (excess > 0) << measure;
        if (excess <= CHANCE * sqrt(scatter * count))
            continue;
        if (arrangement == PANEL && p99 == NEVER && libosdp_readers_are_late(theirs, count)) {
            verdict.excused |= 1 << measure;
        } else {
            verdict.falls_short |= 1 << measure;
            verdict.worst_trial = worst;
        }
    }
    return verdict;
}
