/* doorbus and libosdp 4.0.0 on one simulated line. Usage: DOORBUS.so LIBOSDP.so SCENARIO SEED */
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "sim/tally.h"

#define EXPECT(condition) require(condition, #condition)

static struct library doorbus, libosdp;
static uint64_t seed;

/* A panel of one library with eight readers of the other, but for the first `own` of them. */
static struct plan mixed_plan(const struct library *panel, const struct library *readers, int own)
{
    struct plan plan = { .panel = panel, .seed = seed };
    for (int i = own; i < SITE_READERS; i++)
        plan.reader[i] = readers;
    return plan;
}

/* Reading a context's counters resets them. */
static struct osdp_metrics take_metrics(const struct device *device, int index)
{
    struct osdp_metrics metrics;
    EXPECT(device->library->get_metrics(device->context, index, &metrics) == 0);
    return metrics;
}

static struct site *open_online(struct plan plan)
{
    struct site *site = site_open(plan);
    EXPECT(site_come_online(site, 5 * SECOND));
    return site;
}

static struct tally report(const char *phase, struct site *site, int first_card)
{
    struct tally tally = tally_since(site, first_card);
    printf("%s: of %d cards %d lost, slowest %.0f ms; of %d unlocks %d refused, %d lost\n", phase,
           tally.cards, tally.cards_lost, (double)tally.latency_max / MILLISECOND, tally.unlocks,
           tally.unlocks_refused, tally.unlocks_lost);
    return tally;
}

/*
 * A libosdp reader leaves Secure Channel at every damaged frame, whoever it was for, and counts a
 * card as delivered once it is sent. So noise costs it commands and a few cards, but it is
 * back within seconds.
 */
static void libosdp_readers_in_noise(void)
{
    struct site *site = open_online(mixed_plan(&doorbus, &libosdp, 0));
    site->line.habits.damage_one_in = 1000;
    site_work(site, 120);
    site->line.habits.damage_one_in = 0;
    site_idle(site, 3 * SECOND);

    struct tally noisy = report("in noise", site, 0);
    EXPECT(noisy.latency_max < 5 * SECOND);
    EXPECT(noisy.cards_lost < noisy.cards / 10);
    EXPECT(!noisy.cards_doubled && !noisy.unlocks_doubled && !noisy.unlocks_misreported);
    EXPECT(library_count_online(&doorbus, site->panel.context) == SITE_READERS);

    int cards = site->card_count;
    site_work(site, 60);
    site_idle(site, SECOND);
    struct tally after = report("afterwards", site, cards);
    /* Even on a clean line, a neighbour's reply ends a libosdp reader's session now and then. */
    EXPECT(after.cards_lost + after.unlocks_refused + after.unlocks_lost <= 2);
    EXPECT(after.latency_max < SECOND);
    site_close(site);
}

static void our_readers_under_libosdp(void)
{
    struct site *site = open_online(mixed_plan(&libosdp, &doorbus, 0));
    site_work(site, 120);
    site_idle(site, SECOND);
    struct tally tally = report("clean line", site, 0);
    EXPECT(tally_is_clean(&tally));

    long replies = 0;
    for (int i = 0; i < SITE_READERS; i++) {
        replies += site->reader[i].port.counts.frames_sent;
        EXPECT(take_metrics(&site->panel, i).sc_handshake_count == 1);
    }
    /* The last command may still be on its way. */
    EXPECT(site->panel.port.counts.frames_sent - replies <= 1);
    EXPECT(site->line.collisions == 0);
    site_close(site);
}

/*
 * Our reader takes 1440-byte frames, and at 460800 baud the line has time for them. But a libosdp
 * reader cannot sit out a frame above its own 256 bytes, so the panel has to send shorter ones.
 */
static void file_beside_libosdp_readers(uint32_t baud)
{
    struct plan plan = mixed_plan(&doorbus, &libosdp, 1);
    plan.quiet = 1;
    plan.baud = baud;
    /* They also trip over their neighbours' replies now and then, which no panel can prevent. */
    plan.shielded = true;
    struct site *site = open_online(plan);
    site_work_with_files(site, 30);
    site_idle(site, SECOND);

    struct tally tally = report("beside a file", site, 0);
    printf("%d files, longest frame %d bytes\n", site->transfer.sent, site->line.longest_frame);
    EXPECT(site->transfer.sent > 0 && site->transfer.failed == 0);
    EXPECT(tally_is_clean(&tally));
    EXPECT(tally.latency_max < 110 * MILLISECOND);
    for (int i = 0; i < SITE_READERS; i++)
        EXPECT(take_metrics(&site->reader[i], 0).sc_failure_count == 0);
    site_close(site);
}

int main(int argc, char **argv)
{
    require(argc == 5, "four arguments");
    doorbus = library_load(argv[1]);
    libosdp = library_load(argv[2]);
    seed = strtoull(argv[4], NULL, 0);
    if (strcmp(argv[3], "libosdp_readers_in_noise") == 0) {
        libosdp_readers_in_noise();
    } else if (strcmp(argv[3], "our_readers_under_libosdp") == 0) {
        our_readers_under_libosdp();
    } else {
        require(strcmp(argv[3], "file_beside_libosdp_readers") == 0, "a known scenario");
        file_beside_libosdp_readers(115200);
        file_beside_libosdp_readers(460800);
    }
    return 0;
}
