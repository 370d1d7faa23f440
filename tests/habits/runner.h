/* Named tests on the simulated bus. Each runs once for every arrangement and ABI that it lists. */
#ifndef HABITS_RUNNER_H
#define HABITS_RUNNER_H

#include "sim/tally.h"

/* Where doorbus is. Real libosdp of the same ABI is at the other end. */
enum { AS_PANEL = 1, AS_READERS = 2, AS_BOTH = 4, ANYWHERE = 7 };
enum { ABI_3 = 8, ABI_4 = 16, BOTH_ABIS = 24 };

/* `plan` has the libraries, one reader, and a clock of its own for each device. */
#define TEST(name, variants)                                                                       \
    static void name(struct plan plan);                                                            \
    __attribute__((constructor)) static void register_##name(void)                                 \
    {                                                                                              \
        test_register(#name, name, variants);                                                      \
    }                                                                                              \
    static void name(struct plan plan)

void test_register(const char *name, void (*run)(struct plan), int variants);

/* Names the row of a table in a failure. */
__attribute__((format(printf, 1, 2))) void test_row(const char *format, ...);

/* A check that fails ends the test. */
void check_between(long long got, long long low, long long high, const char *what, int line);
#define CHECK_BETWEEN(got, low, high) check_between((got), (low), (high), #got, __LINE__)
#define CHECK_EQ(got, wanted) check_between((got), (wanted), (wanted), #got, __LINE__)
#define CHECK(condition) check_between(!!(condition), 1, 1, #condition, __LINE__)

#define FOR_EACH(type, item, ...)                                                                  \
    for (type items_[] = { __VA_ARGS__ }, *at_ = items_, item;                                     \
         at_ < items_ + sizeof items_ / sizeof *items_ && (item = *at_, true); at_++)

/* By ABI. */
extern struct library doorbus[5], libosdp[5];

enum { CODE_POLL = 0x60, CODE_ID = 0x61, CODE_CAP = 0x62, CODE_OUT = 0x68, CODE_CHLNG = 0x76 };
enum { CODE_PDCAP = 0x46, CODE_RAW = 0x50 };

/* Waits until the readers are online, and starts the ports' counts from there. */
struct site *open_online(struct plan plan);

/* Shows cards. Each must open its door once, with no collision and no restart of a link. */
void check_cards_open_doors(struct site *site, int cards, nanos interval);

/* The same on a site of its own. */
void check_site_works(struct plan plan, int cards, nanos interval);

#endif
