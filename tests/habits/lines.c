/* Lines that yield bytes which nobody sent. */
#include "runner.h"

static long frames_in_a_minute(struct plan plan)
{
    struct site *site = open_online(plan);
    check_cards_open_doors(site, 50, SECOND);
    long frames = site->panel.port.counts.frames_sent;
    site_close(site);
    return frames;
}

TEST(polling_keeps_its_pace_on_an_unbiased_line, AS_BOTH | BOTH_ABIS)
{
    plan.readers = 2;
    plan.reader_habits.think = 3 * MILLISECOND;
    FOR_EACH(int, baud, 9600, 115200) {
        plan.baud = baud;
        plan.line.junk_every = 0;
        long usual = frames_in_a_minute(plan);
        FOR_EACH(int, characters, 1, 3, 20) {
            test_row("%d baud, junk every %d characters", baud, characters);
            plan.line.junk_every = line_time(baud, characters);
            CHECK_BETWEEN(frames_in_a_minute(plan), usual * 8 / 10, usual * 12 / 10);
        }
    }
}

TEST(stray_bytes_at_turnaround_cost_nothing, AS_BOTH | BOTH_ABIS)
{
    plan.readers = 2;
    plan.line.stray_one_in = 1;
    FOR_EACH(int, baud, 9600, 115200) {
        test_row("%d baud", baud);
        plan.baud = baud;
        struct site *site = open_online(plan);
        check_cards_open_doors(site, 50, SECOND);
        CHECK_EQ(site->panel.port.counts.frames_repeated, 0);
        site_close(site);
    }
}

/* Another device begins a frame of `length` bytes, and breaks off after its header. */
static void send_broken_frame(struct site *site, uint8_t address, int length)
{
    const uint8_t start[] = { 0xFF, 0x53, address, length & 0xFF, length >> 8, 0x04 };
    line_send(&site->line, "stranger", now, start, sizeof start);
}

static void run_until_sent(struct site *site, const struct port *port)
{
    nanos limit = now + 10 * SECOND;
    for (long sent = port->counts.frames_sent; port->counts.frames_sent == sent && now < limit;)
        site_idle(site, 100 * MICROSECOND);
    CHECK(now < limit);
    site_idle(site, port->sending_until - now);
}

TEST(a_frame_that_broke_off_does_not_cost_a_panel_the_reply, AS_PANEL | BOTH_ABIS)
{
    FOR_EACH(int, think, 3, 20, 170) FOR_EACH(int, length, 12, 60, 250) {
        test_row("a frame of %d bytes, %d ms before", length, think);
        plan.reader_habits.think = think * MILLISECOND;
        /* The reader does not hear it. */
        plan.shielded = true;
        struct site *site = open_online(plan);
        run_until_sent(site, &site->panel.port);
        send_broken_frame(site, REPLY_FLAG, length);
        check_cards_open_doors(site, 1, SECOND);
        CHECK_EQ(site->panel.port.counts.frames_repeated, 0);
        site_close(site);
    }
}

TEST(a_frame_that_broke_off_does_not_cost_a_reader_the_command, AS_READERS | AS_BOTH | BOTH_ABIS)
{
    FOR_EACH(int, address, 0, 5) FOR_EACH(int, length, 12, 60, 250, 1400) {
        test_row("a frame of %d bytes for address %d", length, address);
        struct site *site = open_online(plan);
        run_until_sent(site, &site->reader[0].port);
        site->panel.port.hears_only = &site->reader[0].port;
        site_idle(site, 3 * MILLISECOND);
        send_broken_frame(site, address, length);
        check_cards_open_doors(site, 1, SECOND);
        CHECK_EQ(site->panel.port.counts.frames_repeated, 0);
        site_close(site);
    }
}
