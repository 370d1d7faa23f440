/* What the library asks of a driver, and what it puts up with. */
#include "rig.h"

static void check_traffic(void)
{
    CHECK_EQ(run_command(output()), OSDP_COMPLETION_OK);
    CHECK_EQ(run_event(card()), OSDP_COMPLETION_OK);
    CHECK_TRACE(&cp.trace, "output=ok card");
    CHECK_TRACE(&pd.trace, "output card=ok");
}

TEST(frames_may_be_split_anywhere_and_a_negative_read_means_nothing_now)
{
    connect_pair(ENFORCE | NOTIFY, KEY);
    cp.port.recv_limit = pd.port.recv_limit = 1;
    cp.port.when_empty = pd.port.when_empty = -1;
    check_traffic();
}

static int calls_since_fault, faults;

static void count_calls(struct port *port, const char *function)
{
    calls_since_fault += calls_since_fault > 0;
    bool fails = strcmp(function, "recv") == 0 ? !port->input_len
                                               : strcmp(function, "send") == 0 && port->failed_sends;
    if (fails && !calls_since_fault++)
        faults++;
}

/* A binding's -1 stands for an exception, which a further call would lose. */
TEST(a_refresh_leaves_a_channel_alone_once_it_has_failed)
{
    connect_pair(ENFORCE, KEY);
    cp.port.on_call = pd.port.on_call = count_calls;
    cp.port.when_empty = pd.port.when_empty = -1;
    for (int is_cp = 0; is_cp < 2; is_cp++) {
        test_case("%s", is_cp ? "CP" : "PD");
        cp.port.failed_sends = pd.port.failed_sends = 2;
        int own_faults = 0, most_calls = 0;
        for (int ms = 0; ms < 3000; ms++, advance_us(1000)) {
            (is_cp ? osdp_pd_refresh : osdp_cp_refresh)(is_cp ? pd.ctx : cp.ctx);
            calls_since_fault = faults = 0;
            (is_cp ? osdp_cp_refresh : osdp_pd_refresh)(is_cp ? cp.ctx : pd.ctx);
            own_faults += faults;
            most_calls = calls_since_fault > most_calls ? calls_since_fault : most_calls;
        }
        CHECK(own_faults > 100);
        CHECK_EQ(most_calls, 1);
    }
}

static int whole_frames;

static int count_marked_frame(struct frame *frame, uint8_t *bytes, int len)
{
    (void)bytes;
    whole_frames += frame->is_marked;
    return len;
}

static void check_flush_order(struct port *port, const char *function)
{
    static const char *previous[2];
    const char **before = &previous[port == &cp.port];
    if (!strcmp(function, "send"))
        CHECK_TEXT(*before, "flush");
    if (!strcmp(function, "flush"))
        CHECK_EQ(port->input_len, 0);
    *before = function;
}

TEST(each_send_is_one_marked_frame_just_after_a_flush_that_loses_nothing)
{
    start_panel(ENFORCE, KEY);
    start_reader(ENFORCE, KEY);
    cp.port.on_call = pd.port.on_call = check_flush_order;
    line.meddle = count_marked_frame;
    whole_frames = 0;
    come_online();
    check_traffic();
    CHECK_EQ(whole_frames, cp.port.sends + pd.port.sends);
}

TEST(a_reader_leaves_the_mark_out_if_the_panel_did)
{
    uint8_t bytes[FRAME_ROOM];
    struct frame poll = {.has_crc = true, .address = ADDRESS, .code = POLL}, reply;
    start_reader(0, NULL);
    port_inject(&pd.port, bytes, frame_build(&poll, bytes));
    RUN_FOR(5);
    CHECK(frame_parse(pd.port.sent, pd.port.sent_len, &reply) && !reply.is_marked);
}

TEST(flush_and_close_are_optional)
{
    osdp_pd_info_t info = info_for(0, 0, NULL);
    struct osdp_channel channels[] = {channel_for(&cp.end), channel_for(&pd.end)};
    channels[0].flush = channels[1].flush = NULL;
    channels[0].close = channels[1].close = NULL;
    cp.ctx = osdp_cp_setup(&channels[0], 1, &info);
    pd.ctx = osdp_pd_setup(&channels[1], &info);
    equip_panel(1);
    equip_reader(&pd);
    come_online();
    check_traffic();
}

TEST(a_shared_channel_is_closed_once)
{
    osdp_pd_info_t info[] = {info_for(0, 0, NULL), info_for(1, 0, NULL)};
    start_panel_with(2, info);
    stop_panel();
    CHECK_EQ(cp.port.closes, 1);
}

TEST(a_busy_driver_is_offered_the_frame_again)
{
    connect_pair(ENFORCE | NOTIFY, KEY);
    cp.port.busy_sends = pd.port.busy_sends = 10;
    check_traffic();
    CHECK_EQ(cp.port.busy_sends + pd.port.busy_sends, 0);
    CHECK_EQ(line.commands[OUT], 1);
}

TEST(a_short_send_is_continued)
{
    connect_pair(ENFORCE | NOTIFY, KEY);
    cp.port.send_limit = pd.port.send_limit = 3;
    check_traffic();
}

TEST(a_failed_send_is_logged_once_and_tried_again)
{
    connect_pair(ENFORCE | NOTIFY, KEY);
    forget(&logs);
    cp.port.failed_sends = pd.port.failed_sends = 5;
    check_traffic();
    CHECK_EQ(times_seen(&logs, "send failed"), 2);
}

TEST(a_driver_that_stays_busy_takes_the_reader_offline_until_it_recovers)
{
    connect_pair(0, NULL);
    cp.port.busy_sends = 1000000;
    CHECK_EQ(run_command(led()), OSDP_COMPLETION_FAILED);
    CHECK(!is_online(0));
    cp.port.busy_sends = 0;
    RUN_WITHIN(2000, is_online(0));
}

static int claim_too_much(void *data, uint8_t *bytes, int len)
{
    (void)data, (void)bytes;
    return len + 1;
}

static int never_run_dry(void *data, uint8_t *bytes, int len)
{
    ((struct port *)data)->recvs++;
    memset(bytes, 0x53, len);
    return len;
}

TEST(refresh_returns_whatever_counts_a_driver_gives)
{
    const osdp_read_fn_t drivers[] = {claim_too_much, never_run_dry};
    for (int i = 0; i < COUNT(drivers); i++) {
        osdp_pd_info_t info = info_for(0, 0, NULL);
        struct osdp_channel channel = {&cp.port, drivers[i], claim_too_much, NULL, NULL};
        cp.ctx = osdp_cp_setup(&channel, 1, &info);
        pd.ctx = osdp_pd_setup(&channel, &info);
        tick_us = 100000;
        RUN_FOR(500);
        CHECK(!is_online(0));
        stop_panel();
        stop_reader(&pd);
    }
    CHECK(cp.port.recvs > 0);
}

static int echo(struct frame *frame, uint8_t *bytes, int len)
{
    port_inject(frame->is_reply ? &pd.port : &cp.port, bytes, len);
    return len;
}

TEST(an_adapter_may_echo)
{
    rig_begin();
    line.meddle = echo;
    connect_pair(ENFORCE | NOTIFY, KEY);
    check_traffic();
}

TEST(a_refresh_every_50_ms_is_enough)
{
    tick_us = 50000;
    connect_pair(ENFORCE | NOTIFY, KEY);
    check_traffic();
}

TEST(a_step_of_the_wall_clock_changes_nothing)
{
    connect_pair(ENFORCE | NOTIFY, KEY);
    const int64_t steps[] = {86400, -2 * 86400, 3600};
    for (int i = 0; i < COUNT(steps); i++) {
        int polls = line.commands[POLL];
        report(card());
        step_wall_clock(steps[i]);
        RUN_FOR(1000);
        CHECK_BETWEEN(line.commands[POLL] - polls, 45, 53);
        CHECK_TRACE(&cp.trace, "card");
        CHECK_TRACE(&pd.trace, "card=ok");
    }
}
