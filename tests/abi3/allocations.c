/* Counted through the address sanitizer's hooks, so only its build has this file. */
#include "rig.h"

int __sanitizer_install_malloc_and_free_hooks(void (*on_malloc)(const volatile void *, size_t),
                                              void (*on_free)(const volatile void *));

static long allocations;

static void count(const volatile void *block, size_t size)
{
    (void)block, (void)size;
    allocations++;
}

static void ignore(const volatile void *block)
{
    (void)block;
}

static void work(void)
{
    for (int i = 0; i < 10; i++)
        CHECK(submit_to(0, LED) == 0 && submit_to(0, LOCAL_STATUS) == 0 && report(CARD) == 0);
    run_command(SEND_FILE);
    CHECK_EQ(times_seen(&panel.seen, "card"), 10);
    CHECK_EQ(file_progress(panel.ctx), FILE_ROOM);
    readers[0].port.is_cut = true;
    RUN_UNTIL(online_mask() == 0);
    readers[0].port.is_cut = false;
    RUN_UNTIL(online_mask() == 1);
    forget(&panel.seen);
}

TEST(once_the_queues_have_grown_nothing_is_allocated)
{
    CHECK(__sanitizer_install_malloc_and_free_hooks(count, ignore));
    connect_pair(KEY);
    offer_file(FILE_ROOM);
    work();
    CHECK(allocations > 0);
    allocations = 0;
    work();
    CHECK_EQ(allocations, 0);
}
