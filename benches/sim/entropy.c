#include "entropy.h"

#include <stdlib.h>
#include <sys/random.h>

#include "random.h"

uint64_t entropy_state;

ssize_t getrandom(void *buffer, size_t length, unsigned flags)
{
    (void)flags;
    for (size_t i = 0; i < length; i++)
        ((uint8_t *)buffer)[i] = random_below(&entropy_state, 256);
    return length;
}

int rand(void)
{
    return random_below(&entropy_state, RAND_MAX);
}
