/* Drivers that hold bytes back, wait in recv, or are refreshed seldom. */
#include "runner.h"

TEST(long_frames_arrive_through_a_fifo, ANYWHERE | BOTH_ABIS)
{
    plan.baud = 9600;
    plan.reader_habits.long_capabilities = true;
    FOR_EACH(int, fifo, 8, 32, 48, 120) FOR_EACH(int, bits, 224, 400) {
        test_row("FIFO of %d bytes, cards of %d bits", fifo, bits);
        plan.panel_driver.fifo = plan.reader_driver.fifo = fifo;
        plan.reader_habits.card_bits = bits;
        struct site *site = open_online(plan);
        check_cards_open_doors(site, 20, SECOND);
        CHECK_BETWEEN(site->line.longest_frame, 53, 100);
        CHECK_EQ(site->panel.port.counts.frames_repeated, 0);
        site_close(site);
    }
}

static void check_file_arrives(struct plan plan)
{
    struct site *site = open_online(plan);
    site_work_with_files(site, 1);
    CHECK_EQ(site->transfer.sent, 1);
    CHECK_EQ(site->panel.port.counts.frames_repeated, 0);
    site_close(site);
}

TEST(a_file_reaches_our_reader_through_a_fifo, AS_READERS | AS_BOTH | ABI_4)
{
    /* libosdp's panel times a fragment from its start, and so cannot send files at 9600 baud. */
    plan.baud = plan.panel == &libosdp[4] ? 19200 : 9600;
    FOR_EACH(int, fifo, 32, 48, 120) {
        test_row("FIFO of %d bytes", fifo);
        plan.reader_driver.fifo = fifo;
        check_file_arrives(plan);
    }
}

static void check_pauses(struct plan *plan, struct driver_habits *driver)
{
    plan->reader_habits.long_capabilities = true;
    driver->usb_latency = 16 * MILLISECOND;
    FOR_EACH(int, baud, 9600, 115200) FOR_EACH(int, pause, 30, 70, 110) {
        test_row("%d baud, pauses of %d ms", baud, pause);
        plan->baud = baud;
        driver->pause = pause * MILLISECOND;
        struct site *site = open_online(*plan);
        check_cards_open_doors(site, 20, SECOND);
        CHECK_EQ(site->panel.port.counts.frames_repeated, 0);
        site_close(site);
    }
}

TEST(a_panel_takes_a_frame_across_a_usb_pause, AS_PANEL | AS_BOTH | BOTH_ABIS)
{
    check_pauses(&plan, &plan.panel_driver);
}

TEST(a_reader_takes_a_frame_across_a_usb_pause, AS_READERS | AS_BOTH | BOTH_ABIS)
{
    check_pauses(&plan, &plan.reader_driver);
}

/* A wait costs no time: the door opens as soon as it does with a recv that returns at once. */
static void check_waits(struct plan *plan, struct driver_habits *driver)
{
    const nanos tenth = SECOND / 10;
    FOR_EACH(int, readers, 1, 4) FOR_EACH(nanos, wait, NEVER, tenth, 2 * tenth, 5 * tenth, SECOND) {
        test_row("%d readers, VTIME %d", readers, wait == NEVER ? 0 : (int)(wait / tenth));
        plan->readers = readers;
        driver->recv_wait = wait;
        struct site *site = open_online(*plan);
        check_cards_open_doors(site, 20, SECOND);
        CHECK_BETWEEN(tally_since(site, 0).unlock_p99 / MILLISECOND, 1, 150);
        site_close(site);
    }
}

TEST(a_panel_works_on_a_recv_that_waits, AS_PANEL | AS_BOTH | BOTH_ABIS)
{
    check_waits(&plan, &plan.panel_driver);
}

TEST(a_reader_works_on_a_recv_that_waits, AS_READERS | AS_BOTH | BOTH_ABIS)
{
    check_waits(&plan, &plan.reader_driver);
}

static void check_no_read_after_a_frame(struct plan plan, bool by_panel)
{
    FOR_EACH(int, baud, 9600, 115200) FOR_EACH(int, read_size, 0, 1, 5) {
        test_row("%d baud, reads of %d", baud, read_size);
        plan.baud = baud;
        (by_panel ? &plan.panel_driver : &plan.reader_driver)->read_size = read_size;
        struct site *site = open_online(plan);
        check_cards_open_doors(site, 5, SECOND);
        CHECK_EQ((by_panel ? &site->panel : site->reader)->port.counts.reads_after_frame, 0);
        site_close(site);
    }
}

TEST(a_panel_calls_recv_only_while_a_reply_is_due, AS_PANEL | BOTH_ABIS)
{
    check_no_read_after_a_frame(plan, true);
}

TEST(a_reader_answers_before_it_reads_on, AS_READERS | BOTH_ABIS)
{
    check_no_read_after_a_frame(plan, false);
}

TEST(a_panel_works_on_a_tick_of_250_ms, AS_PANEL | AS_BOTH | BOTH_ABIS)
{
    plan.readers = 3;
    plan.panel_driver = (struct driver_habits){ .tick = 250 * MILLISECOND };
    struct site *site = open_online(plan);
    check_cards_open_doors(site, 30, 3 * SECOND);
    CHECK_EQ(site->panel.port.counts.frames_repeated, 0);
    site_close(site);
}

/* Its replies are late by the standard, so the panel has to be as slow. */
TEST(a_reader_works_on_a_tick_of_250_ms, AS_READERS | AS_BOTH | BOTH_ABIS)
{
    plan.panel_driver = plan.reader_driver = (struct driver_habits){ .tick = 250 * MILLISECOND };
    plan.panel_driver.tick += 50 * MILLISECOND;
    check_site_works(plan, 30, 3 * SECOND);
}
