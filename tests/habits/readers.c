/* Readers that take their time, within the standard's 200 ms. */
#include "runner.h"

TEST(a_rare_slow_reply_is_not_talked_over, ANYWHERE | ABI_4)
{
    plan.readers = 8;
    /* About one reply in 100. */
    plan.reader_habits = (struct reader_habits){
        .think = 3 * MILLISECOND,
        .slow_reply_every = 8 * SECOND,
        .slow_reply_min = 40 * MILLISECOND,
        .slow_reply_max = 190 * MILLISECOND,
    };
    struct site *site = open_online(plan);
    check_cards_open_doors(site, 300, SECOND);
    CHECK_BETWEEN(site->line.slowest_reply / MILLISECOND, 180, 190);
    CHECK_EQ(site->panel.port.counts.frames_repeated, 0);
    site_close(site);
}

TEST(a_reply_just_inside_200_ms_is_waited_for, AS_PANEL | BOTH_ABIS)
{
    plan.readers = 2;
    plan.reader_habits.slow_reply_every = 3 * SECOND;
    plan.reader_habits.slow_reply_min = plan.reader_habits.slow_reply_max = 199 * MILLISECOND;
    FOR_EACH(int, baud, 9600, 115200) FOR_EACH(int, latency, 0, 16) {
        test_row("%d baud, USB latency %d ms", baud, latency);
        plan.baud = baud;
        plan.panel_driver.usb_latency = latency * MILLISECOND;
        struct site *site = open_online(plan);
        check_cards_open_doors(site, 30, SECOND);
        CHECK_EQ(site->line.slowest_reply, 199 * MILLISECOND);
        CHECK_EQ(site->panel.port.counts.frames_repeated, 0);
        site_close(site);
    }
}

static void check_pause_for_each_card(struct plan plan)
{
    plan.reader_habits.card_pause = 100 * MILLISECOND;
    FOR_EACH(bool, plaintext, true, false) FOR_EACH(bool, no_flush, true, false) {
        test_row("%s%s", plaintext ? "plaintext" : "secure", no_flush ? ", no flush" : "");
        plan.panel_driver.no_flush = plan.reader_driver.no_flush = no_flush;
        plan.plaintext = plaintext;
        struct site *site = open_online(plan);
        check_cards_open_doors(site, 20, SECOND);
        CHECK_EQ(site->panel.port.counts.frames_repeated, 0);
        CHECK_BETWEEN(site->line.slowest_reply / MILLISECOND, 70, 105);
        site_close(site);
    }
}

/* libosdp 3.2.9 runs a repeated command afresh, so a repeat loses the card or the session. */
TEST(a_reader_with_no_stored_reply_may_pause_for_a_card, AS_PANEL | BOTH_ABIS)
{
    plan.reader[0] = &libosdp[3];
    check_pause_for_each_card(plan);
}

TEST(our_reader_may_pause_for_a_card, AS_READERS | AS_BOTH | BOTH_ABIS)
{
    check_pause_for_each_card(plan);
}

/*
 * A libosdp 4.0.0 reader takes the last byte of 53 81 08 00 07 40 5B 53, its neighbour's ACK, for a
 * start of message. With FF 53 00 behind it that is a valid header, which swallows the command.
 */
TEST(a_reply_that_ends_in_53_does_not_cost_libosdp_at_address_0_a_command, AS_PANEL | ABI_4)
{
    plan.readers = 2;
    plan.plaintext = true;
    plan.shielded = false;
    struct site *site = open_online(plan);
    check_cards_open_doors(site, 20, SECOND);
    CHECK_BETWEEN(site->panel.port.counts.frames_sent - site->reader[0].port.counts.frames_sent -
                      site->reader[1].port.counts.frames_sent, -1, 1);
    site_close(site);
}
