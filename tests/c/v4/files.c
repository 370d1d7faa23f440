/* File transfer: the order of the calls at both ends, and each way that it can end. */
#include "rig.h"

#define SIZE 5000

static void check_file_arrived(void)
{
    CHECK_EQ(pd.file.size, cp.file.size);
    CHECK_BYTES(pd.file.bytes, cp.file.bytes, cp.file.size);
}

static int send_file(void)
{
    int status = run_command(file_tx(SIZE));
    RUN_FOR(100);
    return status;
}

static bool has_status(const osdp_t *ctx)
{
    uint32_t size, offset;
    return osdp_get_file_tx_status(ctx, 0, &size, &offset) == 0;
}

TEST(a_file_is_opened_inside_submit_and_closed_last)
{
    connect_pair(ENFORCE | NOTIFY, KEY);
    struct osdp_cmd cmd = file_tx(SIZE);
    cmd.file_tx.id = 0x109;
    CHECK_EQ(submit(cmd), 0);
    CHECK_TRACE(&cp.trace, "open");
    RUN_UNTIL(cp.lent == 0);
    CHECK_TRACE(&cp.trace, "start:file read progress done:ok file=ok close");
    CHECK_TRACE(&pd.trace, "file open start:file write progress finalize done:ok close");
    check_file_arrived();
    CHECK_EQ(cp.file.id, 0x109);
    CHECK_EQ(pd.file.id, 9);
    CHECK_EQ(pd.command.file_tx.id, 9);
    struct osdp_mp_notification done = {OSDP_MP_MSG_FILE_TRANSFER, 0x109, SIZE, SIZE, 0};
    CHECK_BYTES(&cp.notified[OSDP_NOTIFICATION_MP_DONE].mp, &done, sizeof done);
    done.object_id = 9;
    CHECK_BYTES(&pd.notified[OSDP_NOTIFICATION_MP_DONE].mp, &done, sizeof done);
}

TEST(submit_refuses_a_file_that_cannot_be_opened_or_is_empty)
{
    connect_pair(NOTIFY, NULL);
    struct osdp_cmd cmd = file_tx(SIZE);
    cmd.file_tx.flags = 1u << 24;
    REFUSED(submit(cmd), -1, "file_tx.flags");
    CHECK_TRACE(&cp.trace, "");
    REFUSED(submit(file_tx(0)), -1, "empty");
    CHECK_TRACE(&cp.trace, "open close");
    cp.file.open_result = -1;
    REFUSED(submit(file_tx(SIZE)), -1, "open");
    CHECK_TRACE(&cp.trace, "open");
    cp.file.open_result = 0;
    CHECK_EQ(send_file(), OSDP_COMPLETION_OK);
}

static void ignore_completion(void *arg, int index, struct osdp_cmd *cmd,
                              enum osdp_completion_status status)
{
    (void)arg, (void)index, (void)cmd, (void)status;
}

TEST(a_file_needs_file_functions_at_both_ends)
{
    osdp_pd_info_t info = info_for(0, 0, NULL);
    struct osdp_channel channels[] = {channel_for(&cp.end), channel_for(&pd.end)};
    cp.ctx = osdp_cp_setup(&channels[0], 1, &info);
    pd.ctx = osdp_pd_setup(&channels[1], &info);
    osdp_cp_set_command_completion_callback(cp.ctx, ignore_completion, NULL);
    come_online();
    CHECK(!has_status(cp.ctx) && !has_status(pd.ctx));
    CHECK_EQ(submit(file_tx(SIZE)), -1);

    start_panel(0, NULL);
    come_online();
    CHECK_EQ(send_file(), OSDP_COMPLETION_FAILED);
    CHECK_EQ(line.last_nak, OSDP_PD_NAK_RECORD);
}

TEST(a_reader_needs_neither_a_command_callback_nor_finalize)
{
    start_panel(0, NULL);
    start_reader(0, NULL);
    struct osdp_file_ops ops = file_ops_for(&pd.end);
    ops.finalize = NULL;
    CHECK_EQ(osdp_file_register_ops(pd.ctx, 0, &ops), 0);
    osdp_pd_set_command_callback(pd.ctx, NULL, NULL);
    come_online();
    CHECK_EQ(send_file(), OSDP_COMPLETION_OK);
    CHECK_TRACE(&pd.trace, "open write close");
    check_file_arrived();
}

TEST(a_missing_file_function_fails_the_transfer)
{
    start_panel(0, NULL);
    start_reader(0, NULL);
    struct osdp_file_ops ops = file_ops_for(&cp.end);
    ops.read = NULL;
    osdp_file_register_ops(cp.ctx, 0, &ops);
    come_online();
    CHECK_EQ(send_file(), OSDP_COMPLETION_FAILED);
    CHECK_TRACE(&cp.trace, "open file=failed close");
}

TEST(a_reader_refuses_a_file_by_a_negative_verdict_or_a_failed_open)
{
    connect_pair(NOTIFY, NULL);
    pd.verdict = -1;
    send_file();
    CHECK_TRACE(&cp.trace, "open start:file read done:aborted file=failed close");
    CHECK_TRACE(&pd.trace, "file");
    pd.verdict = 5;
    pd.file.open_result = -1;
    CHECK_EQ(send_file(), OSDP_COMPLETION_FAILED);
    CHECK_TRACE(&pd.trace, "file open");
    CHECK_EQ(line.last_nak, OSDP_PD_NAK_RECORD);
    pd.file.open_result = 0;
    CHECK_EQ(send_file(), OSDP_COMPLETION_OK);
}

TEST(a_read_may_be_short_or_not_ready_ten_times)
{
    connect_pair(0, NULL);
    cp.file = (struct file){.read_limit = 97, .faulty_from = 1000, .fault = 0, .faults = 10};
    CHECK_EQ(send_file(), OSDP_COMPLETION_OK);
    check_file_arrived();
    cp.file.faults = 11;
    CHECK_EQ(send_file(), OSDP_COMPLETION_FAILED);
    CHECK_EQ(cp.file.faults, 0);
}

TEST(a_failed_read_aborts_both_ends)
{
    const int faults[] = {-1, SIZE + 1};
    connect_pair(NOTIFY, NULL);
    for (int i = 0; i < COUNT(faults); i++) {
        cp.file = (struct file){.faulty_from = 1000, .fault = faults[i], .faults = 1};
        send_file();
        CHECK_TRACE(&cp.trace, "open start:file read progress done:aborted file=failed close");
        CHECK_TRACE(&pd.trace, "file open start:file write progress done:aborted close");
    }
}

TEST(a_short_write_aborts_both_ends)
{
    connect_pair(NOTIFY, NULL);
    pd.file = (struct file){.faulty_from = 1000, .fault = 1, .faults = 1};
    send_file();
    CHECK_TRACE(&cp.trace, "open start:file read progress done:aborted file=failed close");
    CHECK_TRACE(&pd.trace, "file open start:file write progress done:aborted close");
}

TEST(the_outcome_of_finalize_reaches_the_panel)
{
    const struct {
        int outcome;
        const char *trace;
    } rows[] = {
        {OSDP_MP_OUTCOME_ABORTED, "done:aborted file=failed close"},
        {OSDP_MP_OUTCOME_UNRECOGNIZED, "done:unrecognized file=failed close"},
        {OSDP_MP_OUTCOME_INVALID, "done:invalid file=failed close"},
        {77, "done:aborted file=failed close"},
        {OSDP_MP_OUTCOME_OK_REBOOTING, "done:rebooting file=ok close sc:off offline"},
    };
    connect_pair(NOTIFY, NULL);
    for (int i = 0; i < COUNT(rows); i++) {
        pd.file.outcome = rows[i].outcome;
        send_file();
        CHECK_TEXT(strstr(cp.trace.text, "done:"), rows[i].trace);
        forget(&cp.trace);
    }
    RUN_WITHIN(2000, is_online(0));
}

TEST(finalize_is_asked_again_after_its_delay_for_up_to_thirty_seconds)
{
    connect_pair(NOTIFY, NULL);
    pd.file = (struct file){.times_unfinished = 3, .delay_ms = 500};
    int64_t start = now_ms();
    CHECK_EQ(send_file(), OSDP_COMPLETION_OK);
    CHECK_BETWEEN(now_ms() - start, 1500, 2000);

    pd.file.times_unfinished = 1000;
    tick_us = 5000;
    start = now_ms();
    CHECK_EQ(send_file(), OSDP_COMPLETION_FAILED);
    CHECK_BETWEEN(now_ms() - start, 30000, 32000);
    CHECK(saw(&pd.trace, "finalize done:aborted close"));
}

TEST(a_plain_go_on_after_the_last_fragment_is_success)
{
    connect_pair(0, NULL);
    replace_reply(FILETRANSFER, 1, FTSTAT, BYTES(0, 0, 0, 0, 0, 0, 0));
    CHECK_EQ(run_command(file_tx(10)), OSDP_COMPLETION_OK);
}

TEST(the_fragment_size_that_a_reader_asks_for_is_kept_to)
{
    connect_pair(0, NULL);
    replace_reply(FILETRANSFER, 1, FTSTAT, BYTES(1, 0, 0, 0, 0, 100, 0));
    submit(file_tx(SIZE));
    RUN_UNTIL(line.commands[FILETRANSFER] == 2);
    CHECK_BETWEEN(line.command_length, 50, 100);
}

static void check_status_inside(const char *word)
{
    uint32_t size = 0, offset = 0;
    if (!strcmp(word, "progress") && osdp_get_file_tx_status(cp.ctx, 0, &size, &offset) == 0)
        CHECK_EQ(offset, cp.notified[OSDP_NOTIFICATION_MP_PROGRESS].mp.offset);
    if (!strcmp(word, "progress"))
        CHECK_EQ(size, SIZE);
    if (!strcmp(word, "done:ok") || !strcmp(word, "file=ok")) {
        CHECK(!has_status(cp.ctx));
        CHECK_EQ(submit(file_tx(SIZE)), -1);
    }
}

TEST(the_status_is_there_only_while_a_transfer_runs_and_asking_logs_nothing)
{
    connect_pair(NOTIFY, NULL);
    forget(&logs);
    CHECK(!has_status(cp.ctx) && !has_status(pd.ctx));
    CHECK_TRACE(&logs, "");
    cp.on_word = check_status_inside;
    submit(file_tx(SIZE));
    RUN_UNTIL(saw(&pd.trace, "progress"));
    uint32_t size, offset;
    CHECK_EQ(osdp_get_file_tx_status(pd.ctx, 0, &size, &offset), 0);
    CHECK(size == SIZE && offset == pd.file.done);
    RUN_UNTIL(cp.lent == 0);
    CHECK(!has_status(cp.ctx) && !has_status(pd.ctx));
    CHECK(saw(&cp.trace, "progress done:ok file=ok close"));
}

TEST(commands_and_cards_pass_during_a_transfer)
{
    connect_pair(ENFORCE, KEY);
    cp.file.read_limit = 20;
    submit(file_tx(SIZE));
    RUN_UNTIL(saw(&pd.trace, "write"));
    submit(output());
    report(card());
    RUN_UNTIL(saw(&cp.trace, "output=ok") && saw(&cp.trace, "card"));
    CHECK_EQ(cp.lent, 1);
    RUN_UNTIL(cp.lent == 0);
    check_file_arrived();
}

static void begin_transfer(void)
{
    connect_pair(ENFORCE | NOTIFY, KEY);
    cp.file.read_limit = 100;
    submit(file_tx(SIZE));
    RUN_UNTIL(saw(&cp.trace, "progress"));
    forget(&cp.trace);
    forget(&pd.trace);
}

TEST(cancel_ends_a_transfer_at_a_later_refresh_and_tells_the_reader)
{
    begin_transfer();
    CHECK_EQ(osdp_cp_cancel(cp.ctx, 0, OSDP_MP_MSG_PIV), -1);
    CHECK_EQ(osdp_cp_cancel(cp.ctx, 0, OSDP_MP_MSG_FILE_TRANSFER), 0);
    CHECK_TRACE(&cp.trace, "");
    RUN_FOR(200);
    CHECK_TEXT(strstr(cp.trace.text, "done"), "done:aborted file=failed close");
    CHECK_TEXT(strstr(pd.trace.text, "done"), "done:aborted close");
    CHECK_EQ(line.commands[ABORT], 1);
    CHECK_EQ(osdp_cp_cancel(cp.ctx, 0, OSDP_MP_MSG_FILE_TRANSFER), -1);
}

TEST(a_lost_link_ends_a_transfer_at_both_ends)
{
    begin_transfer();
    pd.port.is_cut = true;
    RUN_FOR(10000);
    CHECK_TEXT(strstr(cp.trace.text, "sc:"), "sc:off done:aborted file=failed close offline");
    CHECK_TEXT(strstr(pd.trace.text, "sc:"), "sc:off done:aborted close offline");
}

TEST(disabling_ends_a_transfer)
{
    begin_transfer();
    osdp_cp_disable_pd(cp.ctx, 0);
    RUN_FOR(200);
    CHECK_TEXT(strstr(cp.trace.text, "sc:"), "sc:off done:aborted file=failed close offline");
}

TEST(teardown_closes_an_open_file)
{
    begin_transfer();
    stop_panel();
    stop_reader(&pd);
    CHECK_TRACE(&cp.trace, "file=aborted close");
    CHECK_TRACE(&pd.trace, "close");
}

TEST(a_file_crosses_at_9600_baud)
{
    osdp_pd_info_t info = info_for(0, ENFORCE, KEY);
    info.baud_rate = 9600;
    start_panel_with(1, &info);
    start_reader_with(&pd, &info);
    come_online();
    CHECK_EQ(send_file(), OSDP_COMPLETION_OK);
    check_file_arrived();
}
