/* Transparent card sessions, and the presence scan. */
#include "rig.h"

#define START trs(OSDP_TRS_CMD_START)
#define STOP trs(OSDP_TRS_CMD_STOP)
#define APDU trs(OSDP_TRS_CMD_SEND_APDU)
#define PIN trs(OSDP_TRS_CMD_ENTER_PIN)
#define SCAN trs(OSDP_TRS_CMD_CARD_SCAN)
#define TRS_STATUS cp.notified[OSDP_NOTIFICATION_TRS_STATUS].trs_status

static void open_session(void)
{
    connect_pair(NOTIFY, NULL);
    run_command(START);
    RUN_FOR(10);
    CHECK_TRACE(&cp.trace, "START=ok trs:opened");
    CHECK_TRACE(&pd.trace, "trs:opened");
}

static void check_exchange(struct osdp_cmd cmd, enum osdp_trs_reply_e reply, const char *trace)
{
    struct osdp_event wanted = pd.inline_reply = trs_reply(reply);
    run_command(cmd);
    CHECK_TRACE(&cp.trace, trace);
    CHECK_BYTES(&pd.command.trs, &cmd.trs, sizeof cmd.trs);
    CHECK_BYTES(&cp.event.trs, &wanted.trs, sizeof wanted.trs);
}

TEST(a_session_carries_each_card_command_and_its_answer)
{
    open_session();
    check_exchange(APDU, OSDP_TRS_REPLY_CARD_DATA, "response apdu=ok");
    CHECK_BYTES(line.command_data, "\1\1\0\1\x08\x0F\x16\x1D", 8);
    CHECK_BYTES(line.reply_data, "\1\2\0\3\x90\0", 6);
    check_exchange(PIN, OSDP_TRS_REPLY_PIN_COMPLETE, "pin-done pin=ok");
    check_exchange(SCAN, OSDP_TRS_REPLY_CARD_PRESENT, "presence scan=ok");
    check_exchange(APDU, OSDP_TRS_REPLY_ERROR, "card-error apdu=failed");
    pd.verdict = -1;
    run_command(APDU);
    CHECK(is_online(0));
    forget(&pd.trace);
    run_command(STOP);
    CHECK_TRACE(&cp.trace, "apdu=failed trs:closed STOP=ok");
    CHECK_TRACE(&pd.trace, "trs:released trs:closed");
}

TEST(the_rules_of_a_session_apply_to_the_tail_of_the_queue)
{
    connect_pair(0, NULL);
    struct osdp_cmd elsewhere = APDU;
    elsewhere.trs.reader = 1;
    REFUSED(submit(STOP), -1, "no transparent session");
    REFUSED(submit(APDU), -1, "no transparent session");
    CHECK_EQ(submit(START), 0);
    REFUSED(submit(START), -1, "already open");
    REFUSED(submit(led()), -1, "only card commands");
    REFUSED(submit(elsewhere), -1, "that reader");
    CHECK_EQ(submit(STOP), 0);
    CHECK_EQ(submit(led()), 0);
    CHECK_EQ(submit(START), 0);
    CHECK_EQ(submit(STOP), 0);
    RUN_UNTIL(cp.lent == 0);
    CHECK_TRACE(&cp.trace, "START=ok STOP=ok led=ok START=ok STOP=ok");
}

TEST(an_apdu_may_be_as_long_as_the_library_says)
{
    open_session();
    CHECK_EQ(osdp_cp_trs_get_max_apdu_len(cp.ctx, 0), 216);
    CHECK_EQ(osdp_pd_trs_get_max_apdu_len(pd.ctx), 216);
    struct osdp_cmd apdu = APDU, pin = PIN;
    apdu.trs.apdu.length = 217;
    pin.trs.pin_entry.apdu.length = 200;
    REFUSED(submit(apdu), -1, "length");
    REFUSED(submit(pin), -1, "length");
    apdu.trs.apdu.length--;
    pin.trs.pin_entry.apdu.length = 216 - 19;
    check_exchange(apdu, OSDP_TRS_REPLY_CARD_DATA, "response apdu=ok");
    check_exchange(pin, OSDP_TRS_REPLY_PIN_COMPLETE, "pin-done pin=ok");
}

TEST(a_peer_with_small_frames_lowers_the_longest_apdu)
{
    const struct osdp_pd_cap small[] = {{OSDP_PD_CAP_RECEIVE_BUFFERSIZE, 140, 0}, {0}};
    start_panel(0, NULL);
    start_reader(0, NULL);
    osdp_pd_set_capabilities(pd.ctx, small);
    line.meddle = announce_small_frames;
    come_online();
    CHECK_EQ(osdp_cp_trs_get_max_apdu_len(cp.ctx, 0), 100);
    CHECK_EQ(osdp_pd_trs_get_max_apdu_len(pd.ctx), 88);
}

TEST(pin_parameters_that_do_not_encode_are_refused)
{
    open_session();
    struct osdp_cmd all[] = {PIN, PIN, PIN, PIN, PIN, PIN};
    all[0].trs.pin_entry.pin_block.format = 0;
    all[1].trs.pin_entry.pin_block.size_bytes = 16;
    all[2].trs.pin_entry.pin_block.offset_bits = 17;
    all[3].trs.pin_entry.pin_block.offset_bits = 128;
    all[4].trs.pin_entry.pin_length_field.size_bits = 16;
    all[5].trs.pin_entry.pin_length_field.offset_bits = 20;
    for (int i = 0; i < COUNT(all); i++)
        CHECK_EQ(submit(all[i]), -1);
}

TEST(after_a_bare_ack_later_commands_wait_five_seconds_for_the_answer)
{
    open_session();
    submit(APDU);
    submit(SCAN);
    RUN_FOR(1000);
    CHECK_TRACE(&pd.trace, "apdu");
    run_event(trs_reply(OSDP_TRS_REPLY_CARD_DATA));
    CHECK_TRACE(&cp.trace, "response apdu=ok");
    RUN_FOR(4800);
    CHECK_TRACE(&cp.trace, "");
    RUN_FOR(400);
    CHECK_TRACE(&cp.trace, "scan=failed");
}

TEST(pin_entry_waits_without_limit_until_a_stop)
{
    open_session();
    tick_us = 10000;
    submit(PIN);
    RUN_FOR(60000);
    CHECK_TRACE(&cp.trace, "");
    run_command(STOP);
    CHECK_TRACE(&cp.trace, "pin=flushed trs:closed STOP=ok");
}

TEST(a_failed_session_flushes_the_queue_through_its_stop)
{
    const struct {
        uint8_t code, data[4], length;
        enum osdp_trs_fail_reason_e reason;
        uint8_t nak_code;
    } rows[] = {{NAK, {3}, 1, OSDP_TRS_FAIL_NAK, 3},
                {XRD, {0, 1, 0, 0}, 4, OSDP_TRS_FAIL_REFUSED, 0}};
    connect_pair(NOTIFY, NULL);
    for (int i = 0; i < COUNT(rows); i++) {
        replace_reply(XWR, 1, rows[i].code, rows[i].data, rows[i].length);
        submit(START);
        submit(APDU);
        submit(STOP);
        run_command(led());
        CHECK_TRACE(&cp.trace, "trs:failed START=failed apdu=flushed STOP=flushed led=ok");
        CHECK_EQ(TRS_STATUS.reason, rows[i].reason);
        CHECK_EQ(TRS_STATUS.nak_code, rows[i].nak_code);
    }
}

TEST(a_lost_link_fails_the_session)
{
    open_session();
    pd.port.is_cut = true;
    RUN_FOR(10000);
    CHECK_TRACE(&cp.trace, "sc:off trs:failed offline");
    CHECK_EQ(TRS_STATUS.reason, OSDP_TRS_FAIL_NO_REPLY);
    /* Silence does not end transparent mode on the reader; the restart does. */
    CHECK_TRACE(&pd.trace, "offline");
    pd.port.is_cut = false;
    RUN_UNTIL(is_online(0));
    CHECK_TRACE(&pd.trace, "online trs:closed");
    CHECK_EQ(run_command(led()), OSDP_COMPLETION_OK);
}

TEST(disabling_fails_the_session)
{
    open_session();
    osdp_cp_disable_pd(cp.ctx, 0);
    RUN_FOR(200);
    CHECK_TRACE(&cp.trace, "sc:off trs:failed offline");
    CHECK_EQ(TRS_STATUS.reason, OSDP_TRS_FAIL_LINK_DOWN);
}

TEST(a_session_left_idle_for_thirty_seconds_fails)
{
    open_session();
    tick_us = 10000;
    RUN_FOR(29500);
    CHECK_TRACE(&cp.trace, "");
    RUN_FOR(1000);
    CHECK_TRACE(&cp.trace, "trs:failed");
    CHECK_EQ(TRS_STATUS.reason, OSDP_TRS_FAIL_IDLE);
    CHECK(saw(&pd.trace, "trs:closed"));
}

TEST(flush_and_then_stop_abandon_a_session)
{
    open_session();
    submit(APDU);
    submit(STOP);
    CHECK_EQ(osdp_cp_flush_commands(cp.ctx, 0), 2);
    run_command(STOP);
    CHECK_TRACE(&cp.trace, "apdu=flushed STOP=flushed trs:closed STOP=ok");
}

TEST(teardown_aborts_a_card_command_that_awaits_its_answer)
{
    open_session();
    submit(PIN);
    RUN_FOR(200);
    submit(SCAN);
    stop_panel();
    CHECK_TRACE(&cp.trace, "scan=aborted pin=aborted");
}

TEST(outside_a_session_only_sightings_become_events)
{
    connect_pair(0, NULL);
    for (int reply = OSDP_TRS_REPLY_ERROR; reply >= OSDP_TRS_REPLY_CARD_INFO; reply--)
        run_event(trs_reply(reply));
    CHECK_TRACE(&cp.trace, "presence card-info");
    struct osdp_event wanted = trs_reply(OSDP_TRS_REPLY_CARD_INFO);
    CHECK_BYTES(&cp.event.trs, &wanted.trs, sizeof wanted.trs);
}

static enum osdp_trs_card_status_e presence;

static int tell_presence(struct osdp_cmd *cmd)
{
    struct osdp_event event = trs_reply(OSDP_TRS_REPLY_CARD_PRESENT);
    event.trs.card_present.status = presence;
    return cmd->id == OSDP_CMD_XWR ? report(event) : 0;
}

static void begin_scan(const struct osdp_trs_scan_params *params)
{
    start_panel(NOTIFY, NULL);
    start_reader(NOTIFY, NULL);
    come_online();
    presence = OSDP_TRS_CARD_NOT_PRESENT;
    pd.on_command = tell_presence;
    CHECK_EQ(osdp_cp_trs_scan_enable(cp.ctx, 0, params), 0);
}

TEST(the_scan_takes_turns_and_reports_only_changes)
{
    begin_scan(NULL);
    RUN_FOR(4000);
    CHECK_TRACE(&cp.trace, "presence");
    CHECK_BETWEEN(times_seen(&pd.trace, "trs:opened"), 9, 10);
    presence = OSDP_TRS_CARD_PRESENT_CONTACTLESS;
    RUN_FOR(2000);
    CHECK_TRACE(&cp.trace, "presence");
    CHECK_EQ(cp.event.trs.card_present.status, presence);
    CHECK_EQ(run_command(led()), OSDP_COMPLETION_OK);

    CHECK_EQ(osdp_cp_trs_scan_disable(cp.ctx, 0), 0);
    RUN_FOR(500);
    CHECK_EQ(times_seen(&pd.trace, "trs:opened"), times_seen(&pd.trace, "trs:closed"));
    forget(&pd.trace);
    RUN_FOR(2000);
    CHECK_TRACE(&pd.trace, "");
}

TEST(the_scans_times_can_be_set_and_cards_put_it_off)
{
    begin_scan(&(struct osdp_trs_scan_params){.mode0_dwell_ms = 800});
    for (int i = 0; i < 5; i++) {
        RUN_FOR(500);
        run_event(card());
    }
    CHECK(!saw(&pd.trace, "trs:opened"));
    RUN_FOR(4100);
    CHECK_EQ(times_seen(&pd.trace, "trs:opened"), 4);
}

TEST(a_start_within_the_hold_takes_the_probe_over)
{
    begin_scan(NULL);
    presence = OSDP_TRS_CARD_PRESENT;
    RUN_UNTIL(saw(&cp.trace, "presence"));
    RUN_FOR(400);
    run_command(START);
    RUN_FOR(2000);
    CHECK_TRACE(&cp.trace, "presence START=ok trs:opened");
    CHECK_TRACE(&pd.trace, "trs:opened scan presence=ok");
}

TEST(a_refused_probe_suspends_the_scan_for_ever_longer)
{
    begin_scan(NULL);
    replace_reply(XWR, 1000, NAK, BYTES(3));
    RUN_FOR(6400);
    CHECK_EQ(times_seen(&cp.trace, "trs:suspended"), 5);
    RUN_FOR(10000);
    CHECK_EQ(times_seen(&cp.trace, "trs:suspended"), 7);
}

TEST(a_reader_that_cannot_tell_of_departure_is_reported_once)
{
    begin_scan(NULL);
    pd.on_command = NULL;
    pd.verdict = -1;
    RUN_FOR(3000);
    CHECK_TRACE(&cp.trace, "trs:no-departure");
}

TEST(the_scan_can_be_switched_at_any_time_and_spares_a_reader_without_the_mode)
{
    osdp_pd_info_t info = info_for(0, 0, NULL);
    info.cap = NULL;
    start_panel(0, NULL);
    CHECK_EQ(osdp_cp_trs_scan_disable(cp.ctx, 0), 0);
    CHECK_EQ(osdp_cp_trs_scan_enable(cp.ctx, 0, NULL), 0);
    start_reader_with(&pd, &info);
    RUN_FOR(2000);
    CHECK_EQ(line.commands[XWR], 0);
    start_reader(0, NULL);
    RUN_UNTIL(line.commands[XWR] > 0);
}
