/* What each kind of reply does to a command and to the link, as the panel's application sees it. */
#include "rig.h"

static void check_link_stayed(void)
{
    RUN_FOR(200);
    CHECK_TRACE(&cp.trace, "");
    CHECK_EQ(line.commands[ID], 1);
    CHECK_EQ(run_command(buzzer()), OSDP_COMPLETION_OK);
}

TEST(bring_up_is_identity_capabilities_handshake_and_receive_size)
{
    const uint8_t order[] = {ID, CAP, CHLNG, SCRYPT, ACURXSIZE, POLL};
    start_panel(ENFORCE, KEY);
    start_reader(ENFORCE, KEY);
    for (int i = 0; i < COUNT(order); i++) {
        RUN_UNTIL(cp.port.sends == i + 1);
        CHECK_EQ(line.last_command, order[i]);
    }
}

TEST(a_refused_receive_size_is_tolerated)
{
    start_panel(NOTIFY, NULL);
    start_reader(0, NULL);
    replace_reply(ACURXSIZE, 1, NAK, BYTES(OSDP_PD_NAK_CMD_UNKNOWN));
    come_online();
    check_link_stayed();
}

TEST(a_reply_with_data_is_an_event_first_and_then_the_completion)
{
    const struct {
        struct osdp_cmd cmd;
        struct osdp_event reply;
        const char *trace;
    } rows[] = {
        {output(), status_report(OSDP_STATUS_REPORT_OUTPUT), "report output=ok"},
        {status_query(0), status_report(0), "report status=ok"},
        {mfg(), mfgrep(), "mfgrep mfg=ok"},
        {mfg(), mfgstat(OSDP_EVENT_MFGSTATR), "mfgstatr mfg=ok"},
        {mfg(), mfgstat(OSDP_EVENT_MFGERRR), "mfgerrr mfg=failed"},
        {bioread(), bioreadr(20), "template bioread=ok"},
        {biomatch(), biomatchr(), "bio-score biomatch=ok"},
    };
    connect_pair(ENFORCE | NOTIFY, KEY);
    for (int i = 0; i < COUNT(rows); i++) {
        pd.inline_reply = rows[i].reply;
        run_command(rows[i].cmd);
        CHECK_TRACE(&cp.trace, rows[i].trace);
    }
    check_link_stayed();
}

TEST(an_ack_fits_every_command)
{
    connect_pair(NOTIFY, NULL);
    replace_reply(ISTAT, 1, ACK, NO_BYTES);
    run_command(status_query(OSDP_STATUS_REPORT_INPUT));
    run_command(mfg());
    CHECK_TRACE(&cp.trace, "status=ok mfg=ok");
}

TEST(a_nak_of_the_command_fails_it_and_leaves_the_link)
{
    const uint8_t codes[] = {2, 3, 7, 8, 9};
    connect_pair(NOTIFY, NULL);
    for (int i = 0; i < COUNT(codes); i++) {
        replace_reply(LED, 1, NAK, &codes[i], 1);
        run_command(led());
        CHECK_TRACE(&cp.trace, "led=failed");
    }
    check_link_stayed();
}

TEST(a_nak_of_the_link_fails_the_command_and_reconnects_in_seconds)
{
    connect_pair(NOTIFY, NULL);
    for (uint8_t code = 4; code <= 6; code++) {
        replace_reply(LED, 1, NAK, &code, 1);
        run_command(led());
        RUN_WITHIN(2000, saw(&cp.trace, "online"));
        CHECK_TRACE(&cp.trace, "led=failed sc:off offline online");
    }
}

TEST(a_command_reported_as_damaged_is_sent_again)
{
    connect_pair(NOTIFY, NULL);
    replace_reply(LED, 2, NAK, BYTES(OSDP_PD_NAK_MSG_CHK));
    run_command(led());
    CHECK_TRACE(&cp.trace, "led=ok");
    CHECK_EQ(line.commands[LED], 3);
    CHECK_TRACE(&pd.trace, "led");
}

TEST(a_reader_that_stays_busy_fails_the_command_after_six_seconds)
{
    connect_pair(NOTIFY, NULL);
    pd.verdict = OSDP_PD_CMD_BUSY;
    int64_t start = now_ms();
    run_command(led());
    CHECK_BETWEEN(now_ms() - start, 6000, 7000);
    CHECK_TRACE(&cp.trace, "led=failed");
    CHECK_EQ(times_seen(&pd.trace, "led"), line.commands[LED]);
    pd.verdict = 0;
    check_link_stayed();
}

TEST(silence_fails_the_command_after_eight_seconds_and_takes_the_reader_offline)
{
    connect_pair(NOTIFY, NULL);
    pd.port.is_cut = true;
    int64_t start = now_ms();
    run_command(led());
    CHECK_BETWEEN(now_ms() - start, 7900, 9000);
    RUN_FOR(10);
    CHECK_TRACE(&cp.trace, "led=failed sc:off offline");
}

TEST(a_plaintext_reply_in_secure_channel_fails_the_command_and_brings_a_handshake)
{
    connect_pair(ENFORCE | NOTIFY, KEY);
    replace_reply(LED, 1, ACK, NO_BYTES);
    run_command(led());
    RUN_WITHIN(500, saw(&cp.trace, "online"));
    CHECK_TRACE(&cp.trace, "led=failed sc:off offline sc:on online");
}

static int damage_one_reply(struct frame *frame, uint8_t *bytes, int len)
{
    if (frame->is_reply && line.last_command == OUT) {
        bytes[len - 1] ^= 1;
        line.meddle = NULL;
    }
    return len;
}

TEST(a_damaged_reply_is_asked_for_again_and_the_command_runs_once)
{
    connect_pair(ENFORCE | NOTIFY, KEY);
    line.meddle = damage_one_reply;
    run_command(output());
    CHECK_TRACE(&cp.trace, "output=ok");
    CHECK_TRACE(&pd.trace, "output");
    CHECK_EQ(line.commands[OUT], 2);
    check_link_stayed();
}

TEST(a_malformed_or_unfitting_reply_fails_the_command_alone)
{
    connect_pair(NOTIFY, NULL);
    replace_reply(MFG, 1, MFGREP, BYTES(1));
    run_command(mfg());
    replace_reply(LED, 1, PDCAP, BYTES(1, 1, 1));
    run_command(led());
    CHECK_TRACE(&cp.trace, "mfg=failed led=failed");
    check_link_stayed();
}

TEST(poll_replies_that_osdp_h_cannot_hold_raise_nothing_and_leave_the_link)
{
    connect_pair(NOTIFY, NULL);
    replace_reply(POLL, 1, FMT, BYTES(0, 0, 2, '4', '2'));
    RUN_FOR(200);
    replace_reply(POLL, 1, 0xEE, BYTES(1, 2, 3));
    RUN_FOR(200);
    replace_reply(POLL, 1, RAW, (const uint8_t[69]){0, 0, 520 % 256, 520 / 256}, 69);
    RUN_FOR(200);
    replace_reply(POLL, 1, NAK, BYTES(OSDP_PD_NAK_RECORD));
    check_link_stayed();
}

TEST(an_answer_too_long_for_the_event_fails_its_command)
{
    connect_pair(NOTIFY, NULL);
    replace_reply(MFG, 1, MFGREP, (const uint8_t[3 + 129]){0}, 3 + 129);
    run_command(mfg());
    replace_reply(BIOREAD, 1, 0x57, (const uint8_t[6 + 257]){0, 0, 1, 1, 1, 1}, 6 + 257);
    run_command(bioread());
    CHECK_TRACE(&cp.trace, "mfg=failed bioread=failed");
    CHECK_EQ(times_seen(&logs, "cannot hold"), 2);
    check_link_stayed();
}

TEST(a_status_report_is_passed_on_whatever_its_count)
{
    connect_pair(NOTIFY, NULL);
    replace_reply(ISTAT, 1, ISTATR, BYTES(1, 0));
    run_command(status_query(OSDP_STATUS_REPORT_INPUT));
    CHECK_TRACE(&cp.trace, "report status=ok");
    CHECK_EQ(cp.event.status.nr_entries, 2);
}

static int choose_other_line(struct osdp_cmd *cmd)
{
    if (cmd->id == OSDP_CMD_COMSET) {
        CHECK_EQ(cmd->comset.address, 5);
        CHECK_EQ(cmd->comset.baud_rate, 9600);
        cmd->comset = (struct osdp_cmd_comset){6, 38400};
    }
    if (cmd->id != OSDP_CMD_COMSET_DONE)
        return 0;
    CHECK_EQ(line.replies[COM], 1);
    CHECK_EQ(cmd->comset.address, 6);
    CHECK_EQ(cmd->comset.baud_rate, 38400);
    return -1;
}

TEST(comset_is_two_calls_and_the_panel_adopts_what_the_reader_chose)
{
    connect_pair(ENFORCE | NOTIFY, KEY);
    pd.on_command = choose_other_line;
    run_command(comset(5, 9600));
    CHECK_TRACE(&pd.trace, "comset comset-done");
    CHECK_TRACE(&cp.trace, "comset=ok");
    check_link_stayed();
    CHECK_EQ(line.last_address, 6);
}

TEST(a_refused_comset_changes_nothing)
{
    connect_pair(NOTIFY, NULL);
    run_command(comset(0x7F, 9600));
    CHECK_EQ(line.last_nak, OSDP_PD_NAK_CMD_LEN);
    pd.verdict = -1;
    run_command(comset(5, 9600));
    CHECK_TRACE(&pd.trace, "comset");
    CHECK_TRACE(&cp.trace, "comset=failed comset=failed");
    pd.verdict = 0;
    check_link_stayed();
    CHECK_EQ(line.last_address, ADDRESS);
}

TEST(disabling_waits_for_the_command_in_flight_and_keeps_the_queue)
{
    connect_pair(NOTIFY, NULL);
    CHECK_EQ(osdp_cp_enable_pd(cp.ctx, 0), -1);
    submit(led());
    submit(buzzer());
    RUN_UNTIL(line.commands[LED] == 1);
    CHECK_EQ(osdp_cp_disable_pd(cp.ctx, 0), 0);
    CHECK_EQ(osdp_cp_disable_pd(cp.ctx, 0), -1);
    CHECK(osdp_cp_is_pd_enabled(cp.ctx, 0));
    RUN_FOR(100);
    CHECK_TRACE(&cp.trace, "led=ok sc:off offline");
    CHECK(!osdp_cp_is_pd_enabled(cp.ctx, 0) && !is_online(0));
    CHECK_EQ(osdp_cp_disable_pd(cp.ctx, 0), -1);
    int sends = cp.port.sends;
    RUN_FOR(1000);
    CHECK_EQ(cp.port.sends, sends);

    CHECK_EQ(osdp_cp_enable_pd(cp.ctx, 0), 0);
    CHECK_EQ(osdp_cp_enable_pd(cp.ctx, 0), -1);
    CHECK(!osdp_cp_is_pd_enabled(cp.ctx, 0));
    RUN_WITHIN(200, cp.lent == 0);
    CHECK_TRACE(&cp.trace, "online buzzer=ok");
}
