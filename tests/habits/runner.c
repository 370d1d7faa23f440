#include "runner.h"

#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/wait.h>
#include <unistd.h>

#define MAX_TESTS 64

struct library doorbus[5], libosdp[5];

static struct test {
    const char *name;
    void (*run)(struct plan);
    int variants;
} tests[MAX_TESTS];
static int test_count;
static char row[100];

void test_register(const char *name, void (*run)(struct plan), int variants)
{
    require(test_count < MAX_TESTS, "room for another test");
    tests[test_count++] = (struct test){ name, run, variants };
}

void test_row(const char *format, ...)
{
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(row, sizeof row, format, arguments);
    va_end(arguments);
    trace("test", "%s", row);
}

void check_between(long long got, long long low, long long high, const char *what, int line)
{
    if (got >= low && got <= high)
        return;
    printf("  line %d: %s%s%s is %lld, not %lld", line, row, *row ? ": " : "", what, got, low);
    printf(low == high ? "\n" : " to %lld\n", high);
    exit(1);
}

struct site *open_online(struct plan plan)
{
    struct site *site = site_open(plan);
    CHECK(site_come_online(site, 60 * SECOND));
    site_idle(site, 5 * SECOND);
    site->panel.port.counts = (struct port_counts){ 0 };
    for (int i = 0; i < plan.readers; i++)
        site->reader[i].port.counts = (struct port_counts){ 0 };
    return site;
}

void check_cards_open_doors(struct site *site, int cards, nanos interval)
{
    int first = site->card_count;
    site_show_cards(site, cards, interval);
    site_idle(site, 10 * SECOND);
    struct tally tally = tally_since(site, first);
    CHECK_EQ(tally.cards_lost, 0);
    CHECK_EQ(tally_doors_shut(&tally), 0);
    CHECK_EQ(site->line.collisions, 0);
    CHECK_EQ(site->panel.port.counts.frames_with_sequence_0, 0);
    CHECK_EQ(site->panel.port.counts.frames_with_code[CODE_CHLNG], 0);
    CHECK_EQ(tally.cards_doubled + tally.unlocks_doubled, 0);
    CHECK_EQ(tally.unlocks_misreported, 0);
}

void check_site_works(struct plan plan, int cards, nanos interval)
{
    struct site *site = open_online(plan);
    check_cards_open_doors(site, cards, interval);
    site_close(site);
}

static struct plan plan_for(int arrangement, int abi)
{
    struct plan plan = {
        .panel = arrangement == AS_READERS ? &libosdp[abi] : &doorbus[abi],
        .readers = 1,
        .panel_driver.own_clock = true,
        .reader_driver.own_clock = true,
        /* libosdp's readers trip over each other's replies now and then, whatever the panel. */
        .shielded = arrangement == AS_PANEL,
        .seed = 1,
    };
    for (int i = 0; i < SITE_READERS; i++)
        plan.reader[i] = arrangement == AS_PANEL ? &libosdp[abi] : &doorbus[abi];
    return plan;
}

static bool passes(const struct test *test, struct plan plan)
{
    fflush(stdout);
    pid_t child = fork();
    require(child >= 0, "a process starts");
    if (child == 0) {
        test->run(plan);
        exit(0);
    }
    int status;
    return waitpid(child, &status, 0) == child && status == 0;
}

int main(int argc, char **argv)
{
    require(argc == 5 || argc == 6,
            "arguments: DOORBUS.so.4 DOORBUS.so.3 LIBOSDP.so.4 LIBOSDP.so.3 [PART OF A NAME]");
    library_load_both_abis(doorbus, argv[1], argv[2]);
    library_load_both_abis(libosdp, argv[3], argv[4]);

    static const char *const roles[] = {
        [AS_PANEL] = "panel", [AS_READERS] = "readers", [AS_BOTH] = "both"
    };
    int passed = 0, failed = 0;
    for (const struct test *test = tests; test < tests + test_count; test++) {
        for (int variant = 0; variant < 6; variant++) {
            int arrangement = 1 << variant / 2, abi = 4 - variant % 2;
            char name[200];
            snprintf(name, sizeof name, "%s/%s/abi%d", test->name, roles[arrangement], abi);
            if (!(test->variants & arrangement) || !(test->variants & (abi == 3 ? ABI_3 : ABI_4)) ||
                (argc == 6 && !strstr(name, argv[5])))
                continue;
            if (passes(test, plan_for(arrangement, abi))) {
                passed++;
            } else {
                failed++;
                printf("FAILED %s\n", name);
            }
        }
    }
    printf("%d passed, %d failed\n", passed, failed);
    return failed || !passed;
}
