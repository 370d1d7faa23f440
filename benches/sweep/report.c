#include <stdio.h>
#include <stdlib.h>

#include "comparison.h"

const char *const ARRANGEMENT_NAMES[] = { "libosdp", "panel", "readers", "both" };
static const char *const MEASURE_NAMES[MEASURES] = {
    "crash", "cards lost", "doors shut", "doubled", "collisions", "p99"
};

static struct verdict final_verdict(const struct comparison *site, enum arrangement arrangement)
{
    return judge(site, arrangement, site->trial_count[arrangement]);
}

void print_trials(enum arrangement arrangement, const struct trial *trials, int count)
{
    nanos p99 = pooled_p99(trials, count), slowest_reply = 0;
    char time[16] = "never";
    if (p99 != NEVER)
        snprintf(time, sizeof time, "%.0f ms", in_milliseconds(p99));
    for (int i = 0; i < count; i++)
        slowest_reply = later(slowest_reply, trials[i].slowest_reply);
    printf("  %-8s%5d cards: p99 %8s", ARRANGEMENT_NAMES[arrangement], count * CARDS, time);
    for (enum measure measure = CARDS_LOST; measure < LATE; measure++)
        printf(", %ld %s", pooled_total(trials, count, measure), MEASURE_NAMES[measure]);
    printf(", slowest reply %.0f ms\n", in_milliseconds(slowest_reply));
}

static void print_measures(const char *title, unsigned measures)
{
    if (measures)
        printf("%10s", "");
    for (enum measure measure = 0; measure < MEASURES; measure++) {
        if (measures >> measure & 1) {
            printf("%s%s", title, MEASURE_NAMES[measure]);
            title = ", ";
        }
    }
    if (measures)
        printf("\n");
}

static void print_site(const struct comparison *site)
{
    draw_print(&site->draw);
    print_trials(NEITHER, site->trials[NEITHER], site->trial_count[NEITHER]);
    for (enum arrangement each = PANEL; each < ARRANGEMENTS; each++) {
        struct verdict verdict = final_verdict(site, each);
        print_trials(each, site->trials[each], site->trial_count[each]);
        char title[48];
        snprintf(title, sizeof title, "FALLS SHORT, most in trial %d: ", verdict.worst_trial + 1);
        print_measures(title, verdict.falls_short);
        print_measures("worse, but libosdp's readers take over 200 ms here: ", verdict.excused);
        print_measures("worse, within chance: ",
                       verdict.worse & ~verdict.falls_short & ~verdict.excused);
    }
}

static bool delivers(const struct comparison *site, enum arrangement arrangement)
{
    return pooled_p99(site->trials[arrangement], 1) != NEVER;
}

static int by_size(const void *a, const void *b)
{
    double left = *(const double *)a, right = *(const double *)b;
    return (left > right) - (left < right);
}

/* From the first trial, which every site has, over the sites where libosdp delivers. */
static double median_ratio(const struct comparison *sites, int count, enum arrangement arrangement)
{
    double ratios[count];
    int compared = 0;
    for (const struct comparison *site = sites; site < sites + count; site++) {
        if (delivers(site, NEITHER))
            ratios[compared++] = (double)pooled_p99(site->trials[arrangement], 1) /
                                 pooled_p99(site->trials[NEITHER], 1);
    }
    qsort(ratios, compared, sizeof *ratios, by_size);
    return compared ? ratios[compared / 2] : 0;
}

static void print_summary(const struct comparison *sites, int count)
{
    printf("\n| doorbus as | Sites with 99%% of doors opened | Median p99 against libosdp | "
           "Worse in the first trial | Worse in all together | Late readers | Falls short |\n"
           "|---|---|---|---|---|---|---|\n");
    for (enum arrangement each = NEITHER; each < ARRANGEMENTS; each++) {
        int delivered = 0, worse_at_first = 0, worse = 0, excused = 0, falls_short = 0;
        for (const struct comparison *site = sites; site < sites + count; site++) {
            delivered += delivers(site, each);
            if (each == NEITHER)
                continue;
            struct verdict verdict = final_verdict(site, each);
            worse_at_first += judge(site, each, 1).worse != 0;
            worse += verdict.worse != 0;
            excused += verdict.excused != 0;
            falls_short += verdict.falls_short != 0;
        }
        if (each == NEITHER)
            printf("| neither | %d of %d | 1 | | | | |\n", delivered, count);
        else
            printf("| %s | %d | %.2f | %d | %d | %d | %d |\n", ARRANGEMENT_NAMES[each], delivered,
                   median_ratio(sites, count, each), worse_at_first, worse, excused, falls_short);
    }
}

bool report(const struct comparison *sites, int count)
{
    int failed = 0;
    for (const struct comparison *site = sites; site < sites + count; site++) {
        bool worse = false, falls_short = false;
        for (enum arrangement each = PANEL; each < ARRANGEMENTS; each++) {
            struct verdict verdict = final_verdict(site, each);
            worse |= verdict.worse;
            falls_short |= verdict.falls_short;
        }
        if (worse || count == 1)
            print_site(site);
        failed += falls_short;
    }
    print_summary(sites, count);
    /* The panel sets the pace, so the readers alone cannot halve the time. */
    bool halved = count == 1 || median_ratio(sites, count, BOTH) <= 0.5;
    printf("\n%s", halved ? "" : "MISSED: half of libosdp's time on the median site, as both.\n");
    printf("%d passed, %d failed\n", count - failed, failed);
    return halved && failed == 0;
}
