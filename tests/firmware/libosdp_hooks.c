// In place of hooks.c, when the example reader is built on libosdp for comparison.

#include "board.h"

uint64_t osdp_millis_now(void)
{
    static uint64_t widened;
    return widened += board_millis() - (uint32_t)widened;
}

uint32_t rand_u32(void)
{
    uint32_t value;
    if (!board_random((uint8_t *)&value, sizeof value))
        board_reset();
    return value;
}

void *osdp_calloc(size_t count, size_t size) { return board_take_memory(count * size); }
void osdp_free(void *block) { (void)block; }

// libosdp's logging links newlib's vsnprintf, which refers to this and never calls it.
__attribute__((used)) void *_sbrk(int more)
{
    (void)more;
    return (void *)-1;
}
