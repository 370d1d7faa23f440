/* Commands, events and the order of their callbacks. Like all in this folder, these tests pass on
 * libosdp 3.2.9, on doorbus, and with one of them at each end. */
#include "rig.h"

static struct reader *const reader = &readers[0];
static const uint8_t *const PLAIN_AND_SECURE[] = {NULL, KEY};
static int verdict;

static int answer(struct osdp_cmd *cmd)
{
    if (cmd->id == OSDP_CMD_STATUS) {
        int type = cmd->status.type;
        /* Local and remote status take no notice of the count. */
        int entries = type == OSDP_STATUS_REPORT_INPUT ? 3 : type == OSDP_STATUS_REPORT_OUTPUT ? 2 : 0;
        cmd->status = status_event(type, entries).status;
    } else if (cmd->id == OSDP_CMD_MFG) {
        cmd->mfg = (struct osdp_cmd_mfg){0x010203, {9, 8}, 2};
    }
    return verdict;
}

static void connect_answering(const uint8_t *key, int result)
{
    connect_pair(key);
    reader->on_command = answer;
    verdict = result;
}

TEST(the_panel_learns_identity_and_capabilities)
{
    struct osdp_pd_id id;
    struct osdp_pd_cap outputs = {.function_code = OSDP_PD_CAP_OUTPUT_CONTROL};
    connect_pair(NULL);
    CHECK_TEXT(osdp_get_version(), "3.2.9");
    CHECK_EQ(osdp_cp_get_pd_id(panel.ctx, 0, &id), 0);
    CHECK_BYTES(&id, &reader->info.id, sizeof id);
    CHECK_EQ(osdp_cp_get_capability(panel.ctx, 0, &outputs), 0);
    CHECK(outputs.compliance_level == 4 && outputs.num_items == 2);
}

TEST(each_command_arrives_whole_and_is_notified_before_it_completes)
{
    /* Control codes and reader numbers pass unchecked. */
    static const struct osdp_cmd buzzer = {.id = OSDP_CMD_BUZZER, .buzzer = {9, 7, 1, 2, 3}};
    static const struct osdp_cmd text = {.id = OSDP_CMD_TEXT, .text = {9, 0, 4, 1, 2, 5, "Hello"}};
    const struct {
        const struct osdp_cmd *cmd;
        size_t size;
        const char *trace;
    } rows[] = {
        {&UNLOCK, sizeof UNLOCK.output, "output=1 ok"},  {&LED, sizeof LED.led, "led=1 ok"},
        {&buzzer, sizeof buzzer.buzzer, "buzzer=1 ok"}, {&text, sizeof text.text, "text=1 ok"},
        {&MFG, sizeof MFG.mfg, "mfg=1 ok"},
    };
    for (int mode = 0; mode < 2; mode++) {
        connect_pair(PLAIN_AND_SECURE[mode]);
        for (int i = 0; i < COUNT(rows); i++) {
            test_case("mode %d, %s", mode, rows[i].trace);
            run_command(*rows[i].cmd);
            CHECK_TRACE(&panel.seen, rows[i].trace);
            CHECK_BYTES(&reader->last_command.led, &rows[i].cmd->led, rows[i].size);
        }
        CHECK_TRACE(&reader->seen, "output led buzzer text mfg");
    }
}

TEST(each_event_arrives_whole)
{
    const struct osdp_event keys = {.type = OSDP_EVENT_KEYPRESS, .keypress = {4, 3, "12#"}};
    const struct osdp_event reply = {.type = OSDP_EVENT_MFGREP, .mfgrep = {0x0A0B0C, 2, {5, 6}}};
    const struct osdp_event inputs = status_event(OSDP_STATUS_REPORT_INPUT, 3);
    for (int mode = 0; mode < 2; mode++) {
        connect_pair(PLAIN_AND_SECURE[mode]);
        run_event(CARD);
        CHECK_BYTES(&panel.last_event.cardread, &CARD.cardread, sizeof CARD.cardread);
        run_event(keys);
        CHECK_BYTES(&panel.last_event.keypress, &keys.keypress, sizeof keys.keypress);
        run_event(reply);
        CHECK_BYTES(&panel.last_event.mfgrep, &reply.mfgrep, 7);
        run_event(inputs);
        CHECK_BYTES(&panel.last_event.status, &inputs.status, sizeof inputs.status);
        CHECK_TRACE(&panel.seen, "card keys mfgrep report");
        CHECK_TRACE(&reader->seen, "ok ok ok ok");
    }
}

TEST(a_status_answer_follows_its_completion)
{
    static const int ENTRIES[] = {3, 2, 2, 1};
    connect_answering(KEY, 0);
    for (int type = 0; type < COUNT(ENTRIES); type++) {
        test_case("type %d", type);
        run_command((struct osdp_cmd){.id = OSDP_CMD_STATUS, .status.type = type});
        CHECK_TRACE(&panel.seen, "status=1 ok report");
        CHECK_EQ(panel.last_event.status.type, type);
        CHECK_EQ(panel.last_event.status.nr_entries, ENTRIES[type]);
        CHECK_BYTES(panel.last_event.status.report, "\1\0\1", ENTRIES[type]);
    }
}

TEST(local_and_remote_events_have_a_fixed_length)
{
    connect_pair(NULL);
    run_event(status_event(OSDP_STATUS_REPORT_LOCAL, 0));
    CHECK_EQ(panel.last_event.status.nr_entries, 2);
    run_event(status_event(OSDP_STATUS_REPORT_REMOTE, 3));
    CHECK_EQ(panel.last_event.status.nr_entries, 1);
}

TEST(a_positive_result_sends_the_edited_mfg_with_no_notification)
{
    connect_answering(KEY, 1);
    run_command(MFG);
    CHECK_TRACE(&panel.seen, "ok mfgrep");
    CHECK_EQ(panel.last_event.mfgrep.vendor_code, 0x010203);
    CHECK_EQ(panel.last_event.mfgrep.length, 2);
    CHECK_BYTES(panel.last_event.mfgrep.data, "\x09\x08", 2);
}

TEST(without_a_callback_only_mfg_is_acknowledged)
{
    connect_pair(NULL);
    osdp_pd_set_command_callback(reader->ctx, NULL, NULL);
    run_command(MFG);
    run_command(UNLOCK);
    CHECK(saw(&panel.seen, "mfg=1 ok output=0 failed"));
}

static int nak_code;

static int watch_naks(struct port *from, uint8_t *bytes, int len)
{
    struct frame frame;
    if (from == &reader->port && frame_parse(bytes, len, &frame) && frame.code == 0x41)
        nak_code = frame.data[0];
    return len;
}

static int miscount(struct osdp_cmd *cmd)
{
    cmd->status.nr_entries = 1;
    return 0;
}

static int refusal_of(struct osdp_cmd cmd, int (*on_command)(struct osdp_cmd *), int result)
{
    connect_answering(NULL, result);
    reader->on_command = on_command;
    reader->line.meddle = watch_naks;
    nak_code = 0;
    run_command(cmd);
    CHECK_EQ(times_seen(&panel.seen, "failed"), 1);
    return nak_code;
}

TEST(every_result_but_zero_is_nak_9)
{
    const struct osdp_cmd inputs = {.id = OSDP_CMD_STATUS};
    const struct osdp_cmd mute = {.id = OSDP_CMD_BUZZER, .buzzer.control_code = 2};
    const struct osdp_cmd no_such_led = {.id = OSDP_CMD_LED, .led.led_number = 1};
    CHECK_EQ(refusal_of(UNLOCK, answer, 1), 9);
    CHECK_EQ(refusal_of(UNLOCK, answer, -7), 9);
    CHECK_EQ(refusal_of(MFG, answer, -1), 9);
    CHECK_EQ(refusal_of(inputs, miscount, 0), 9);
    CHECK_EQ(refusal_of(mute, answer, 0), 9);
    CHECK_EQ(refusal_of(no_such_led, answer, 0), 3);
}

static int report_outputs(struct osdp_cmd *cmd)
{
    (void)cmd;
    return report(status_event(OSDP_STATUS_REPORT_OUTPUT, 2));
}

static struct trace exchanges;

static int watch_reports(struct port *from, uint8_t *bytes, int len)
{
    static int command;
    struct frame frame;
    if (!CHECK(frame_parse(bytes, len, &frame)))
        return len;
    if (from != &reader->port)
        command = frame.code;
    else if (command != 0x60 || frame.code != 0x40)
        note(&exchanges, "%02x>%02x", command, frame.code);
    return len;
}

TEST(an_event_from_inside_the_callback_waits_for_a_poll)
{
    connect_pair(NULL);
    reader->on_command = report_outputs;
    reader->line.meddle = watch_reports;
    run_command(UNLOCK);
    CHECK_TRACE(&exchanges, "68>40 60>4a");
    CHECK_TRACE(&panel.seen, "output=1 ok report");
}

TEST(connecting_sends_no_buffer_size)
{
    prepare(NULL);
    reader->line.meddle = watch_reports;
    bring_up();
    CHECK_TRACE(&exchanges, "61>45 62>46");
}

static int move_elsewhere(struct osdp_cmd *cmd)
{
    if (cmd->id == OSDP_CMD_COMSET)
        cmd->comset.address = 33;
    return 0;
}

TEST(comset_may_be_edited_and_is_told_twice)
{
    connect_pair(NULL);
    reader->on_command = move_elsewhere;
    run_command((struct osdp_cmd){.id = OSDP_CMD_COMSET, .comset = {20, 38400}});
    CHECK_EQ(reader->last_command.comset.address, 33);
    CHECK_EQ(reader->last_command.comset.baud_rate, 38400);
    run_command(UNLOCK);
    CHECK_TRACE(&panel.seen, "comset=1 ok output=1 ok");
    CHECK_TRACE(&reader->seen, "comset comset-done output");
}

TEST(an_ascii_card_is_accepted_and_dropped)
{
    struct osdp_event text = CARD;
    text.cardread.format = OSDP_CARD_FMT_ASCII;
    connect_pair(NULL);
    run_event(text);
    run_event(CARD);
    CHECK_TRACE(&panel.seen, "card");
    CHECK_EQ(panel.last_event.cardread.format, OSDP_CARD_FMT_RAW_WIEGAND);
}

#pragma GCC diagnostic ignored "-Wdeprecated-declarations"

TEST(the_older_names_submit_and_the_same_pointer_comes_back)
{
    struct osdp_cmd cmd = UNLOCK;
    struct osdp_event card = CARD;
    connect_pair(NULL);
    CHECK_EQ(osdp_cp_send_command(panel.ctx, 0, &cmd), 0);
    CHECK_EQ(osdp_pd_notify_event(reader->ctx, &card), 0);
    RUN_FOR(1000);
    CHECK(panel.last_done == &cmd && reader->last_done == &card);
}

TEST(flush_and_teardown_complete_without_notifications)
{
    connect_pair(NULL);
    CHECK(submit_to(0, UNLOCK) == 0 && submit_to(0, LED) == 0 && report(CARD) == 0);
    CHECK_EQ(osdp_cp_flush_commands(panel.ctx, 0), 2);
    CHECK_EQ(osdp_pd_flush_events(reader->ctx), 1);
    CHECK(submit_to(0, UNLOCK) == 0 && report(CARD) == 0);
    stop_panel();
    stop_reader(0);
    CHECK_TRACE(&panel.seen, "flushed flushed aborted");
    CHECK_TRACE(&reader->seen, "flushed aborted");
}

TEST(submit_is_refused_offline_and_for_unknown_flags)
{
    struct osdp_cmd flagged = UNLOCK;
    flagged.flags = 2;
    prepare(NULL);
    start_panel(1);
    CHECK_EQ(submit_to(0, UNLOCK), -1);
    connect_pair(NULL);
    CHECK_EQ(submit_to(0, flagged), -1);
    CHECK_EQ(submit_to(1, UNLOCK), -1);
    CHECK_EQ(submit_to(0, keyset(KEY)), -1);
}

TEST(nothing_is_sealed_by_the_first_refresh)
{
    const struct osdp_pd_cap no_outputs[] = {{OSDP_PD_CAP_OUTPUT_CONTROL, 0, 0}, {0, 0, 0}};
    connect_pair(NULL);
    osdp_cp_set_command_completion_callback(panel.ctx, NULL, NULL);
    run_command(UNLOCK);
    CHECK_TRACE(&panel.seen, "output=1");
    osdp_pd_set_capabilities(reader->ctx, no_outputs);
    run_command(UNLOCK);
    CHECK(saw(&panel.seen, "output=0"));
}
