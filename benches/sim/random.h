/* A seeded generator (SplitMix64), so that a run can be repeated. */
#ifndef SIM_RANDOM_H
#define SIM_RANDOM_H

#include <stdint.h>

static inline uint64_t random_below(uint64_t *state, uint64_t limit)
{
    uint64_t mixed = *state += 0x9E3779B97F4A7C15u;
    mixed = (mixed ^ mixed >> 30) * 0xBF58476D1CE4E5B9u;
    mixed = (mixed ^ mixed >> 27) * 0x94D049BB133111EBu;
    return (mixed ^ mixed >> 31) % limit;
}

static inline int64_t random_between(uint64_t *state, int64_t least, int64_t most)
{
    return least + random_below(state, most - least + 1);
}

/* A generator of its own for each thing that draws, so that none shifts another's draws. */
static inline uint64_t random_stream(uint64_t seed, uint64_t purpose)
{
    seed = random_below(&seed, UINT64_MAX) ^ purpose;
    return random_below(&seed, UINT64_MAX);
}

#endif
