/* A reader whose application hangs while its UART goes on receiving. */
#include "runner.h"

/* Drivers differ in how the backlog comes out, and in whether it can be dropped at once. */
#define FOR_EACH_DRIVER(driver)                                                                    \
    FOR_EACH(int, read_size, 0, 16, 1)                                                             \
    for (int kind = 0; kind < 4 && (vary(driver, read_size, kind), true); kind++)

static void vary(struct driver_habits *driver, int read_size, int kind)
{
    driver->read_size = read_size;
    driver->no_flush = kind & 1;
    driver->recv_wait = kind & 2 ? NEVER : 0;
    test_row("reads of %d%s%s", read_size, kind & 1 ? ", no flush" : "",
             kind & 2 ? ", recv waits" : "");
}

/* A reader that waits in recv is not hanging, so the hang begins once a refresh has returned. */
static void hang_after_next_reply(struct site *site, nanos duration)
{
    const struct port_counts *counts = &site->reader[0].port.counts;
    nanos limit = now + SECOND;
    for (long sent = counts->frames_sent; counts->frames_sent == sent && now < limit;)
        site_idle(site, 10 * MICROSECOND);
    CHECK(now < limit);
    device_stall(&site->reader[0], duration);
}

static void check_door_stays_shut(struct plan plan)
{
    struct site *site = open_online(plan);
    struct device *reader = &site->reader[0];
    /* The reply that carries the card is the last before the hang. */
    const struct card *card = site_show_card(site, 0);
    for (int reply = 0; reply < 3 && !reader->port.counts.frames_with_code[CODE_RAW]; reply++)
        hang_after_next_reply(site, 0);
    device_stall(reader, 20 * SECOND);
    long replies = reader->port.counts.frames_sent;
    site_idle(site, 20 * SECOND - 10 * MILLISECOND);
    CHECK_BETWEEN(site->panel.port.counts.frames_with_code[CODE_OUT], 1, 100);
    CHECK_EQ(card->unlock_runs, 0);

    /* With the panel quiet, any reply would be to the backlog. */
    device_stall(&site->panel, 3 * SECOND);
    site_idle(site, 3 * SECOND);
    CHECK_EQ(card->unlock_runs, 0);
    CHECK_EQ(reader->port.counts.frames_sent - replies, 0);

    /* libosdp looks for a lost reader every 300 s. */
    CHECK(site_come_online(site, 330 * SECOND));
    site_idle(site, 5 * SECOND);
    CHECK_EQ(card->unlock_runs, 0);
    CHECK(card->unlock_completions == 1 && !card->unlock_completed_ok);
    const struct card *next = site_show_card(site, 0);
    site_idle(site, 2 * SECOND);
    CHECK_EQ(next->unlock_runs, 1);
    site_close(site);
}

TEST(an_unlock_that_sat_out_a_hang_of_20_s_leaves_the_door_shut, AS_READERS | AS_BOTH | BOTH_ABIS)
{
    FOR_EACH(bool, plaintext, true, false) FOR_EACH_DRIVER(&plan.reader_driver) {
        plan.plaintext = plaintext;
        check_door_stays_shut(plan);
    }
}

/* Plays the panel: a plaintext command for address 0 with a checksum, and then `wait`. */
static void send_command(struct site *site, int sequence, uint8_t code, nanos wait)
{
    int data = code == CODE_POLL ? 0 : 1, length = 7 + data;
    uint8_t frame[9] = { 0xFF, 0x53, 0, length, 0, sequence, code };
    for (int i = 1; i < length; i++)
        frame[length] -= frame[i];
    port_write(&site->panel.port, now, frame, length + 1);
    site_idle(site, wait);
}

static struct site *open_stalled_reader(struct plan plan, nanos stall)
{
    plan.panel = NULL;
    plan.plaintext = true;
    struct site *site = site_open(plan);
    site_idle(site, 10 * MILLISECOND);
    send_command(site, 0, CODE_ID, 0);
    hang_after_next_reply(site, stall);
    site_idle(site, 10 * MILLISECOND);
    site->reader[0].port.counts = (struct port_counts){ 0 };
    return site;
}

TEST(after_a_short_stall_only_the_last_command_is_answered, AS_READERS | BOTH_ABIS)
{
    FOR_EACH_DRIVER(&plan.reader_driver) {
        /* Behind a short read there may be more or nothing, and asking could wait for ever. */
        if (plan.reader_driver.read_size && plan.reader_driver.recv_wait)
            continue;
        struct site *site = open_stalled_reader(plan, 950 * MILLISECOND);
        const struct port *reader = &site->reader[0].port;
        for (int i = 0; i < 3; i++)
            send_command(site, 1, CODE_POLL, 300 * MILLISECOND);
        send_command(site, 0, CODE_CAP, 200 * MILLISECOND);
        CHECK_EQ(reader->counts.frames_sent, 1);
        CHECK_EQ(reader->last_sent.code, CODE_PDCAP);

        send_command(site, 1, CODE_POLL, 200 * MILLISECOND);
        CHECK_EQ(reader->counts.frames_sent, 2);
        CHECK_EQ(site->line.collisions, 0);
        site_close(site);
    }
}

TEST(after_a_stall_of_20_s_nothing_is_answered, AS_READERS | BOTH_ABIS)
{
    FOR_EACH_DRIVER(&plan.reader_driver) {
        struct site *site = open_stalled_reader(plan, 20 * SECOND);
        const struct port *reader = &site->reader[0].port;
        for (int i = 0; i < 40; i++)
            send_command(site, 0, CODE_ID, 495 * MILLISECOND);
        site_idle(site, 3 * SECOND);
        CHECK_EQ(reader->counts.frames_sent, 0);

        send_command(site, 0, CODE_ID, 200 * MILLISECOND);
        CHECK_EQ(reader->counts.frames_sent, 1);
        site_close(site);
    }
}

TEST(waiting_20_s_in_recv_is_no_stall, AS_READERS | BOTH_ABIS)
{
    plan.reader_driver.recv_wait = NEVER;
    struct site *site = open_stalled_reader(plan, 0);
    site_idle(site, 20 * SECOND);
    send_command(site, 0, CODE_ID, 200 * MILLISECOND);
    CHECK_EQ(site->reader[0].port.counts.frames_sent, 1);
    site_close(site);
}
