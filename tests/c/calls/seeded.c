/* A quick run of what fuzz/ explores at length. */
#include "calls.h"

TEST(seeded_sequences_of_calls_keep_the_promises)
{
    for (uint32_t seed = 1; seed <= 300; seed++) {
        uint8_t bytes[300];
        uint32_t state = seed * 2654435761u;
        for (size_t i = 0; i < sizeof bytes; i++)
            bytes[i] = (state = state * 1664525 + 1013904223) >> 24;
        /* Most runs should get online: all three with one key, or with none. */
        if (seed % 4)
            memset(bytes, seed % 2, 3);
        test_case("seed %u", (unsigned)seed);
        run_calls(bytes, sizeof bytes);
    }
}
