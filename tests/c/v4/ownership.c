/* Lent commands and events: each comes back once, and is never touched afterwards. */
#include "rig.h"

static struct osdp_cmd own_commands[3];
static struct osdp_event own_event;
static int completions;

static void count_command(void *arg, int index, struct osdp_cmd *cmd,
                          enum osdp_completion_status status)
{
    CHECK(arg == &completions && index == 0 && status == OSDP_COMPLETION_OK);
    CHECK(cmd == &own_commands[completions % 3]);
    if (++completions <= 3)
        CHECK_EQ(osdp_cp_submit_command(cp.ctx, 0, cmd), 0);
}

static void count_event(void *arg, struct osdp_event *event, enum osdp_completion_status status)
{
    CHECK(arg == &completions && event == &own_event && status == OSDP_COMPLETION_OK);
    if (++completions == 1)
        CHECK_EQ(osdp_pd_submit_event(pd.ctx, event), 0);
}

TEST(a_command_comes_back_as_the_same_pointer_and_can_be_submitted_again_there)
{
    const struct osdp_cmd samples[] = {led(), buzzer(), output()};
    start_panel(0, NULL);
    start_reader(0, NULL);
    osdp_cp_set_command_completion_callback(cp.ctx, count_command, &completions);
    come_online();
    completions = 0;
    memcpy(own_commands, samples, sizeof samples);
    for (int i = 0; i < 3; i++) {
        memset(&own_commands[i]._node, 0xEE, sizeof own_commands[i]._node);
        CHECK_EQ(osdp_cp_submit_command(cp.ctx, 0, &own_commands[i]), 0);
    }
    CHECK_EQ(completions, 0);
    RUN_FOR(1000);
    CHECK_EQ(completions, 6);
    CHECK_TRACE(&pd.trace, "led buzzer output led buzzer output");
    for (int i = 0; i < 3; i++)
        CHECK_BYTES(&own_commands[i].id, &samples[i].id,
                    sizeof samples[i] - offsetof(struct osdp_cmd, id));
}

TEST(an_event_comes_back_as_the_same_pointer_and_can_be_submitted_again_there)
{
    start_panel(0, NULL);
    start_reader(0, NULL);
    osdp_pd_set_event_completion_callback(pd.ctx, count_event, &completions);
    completions = 0;
    own_event = card();
    CHECK_EQ(osdp_pd_submit_event(pd.ctx, &own_event), 0);
    CHECK_EQ(completions, 0);
    RUN_FOR(1000);
    CHECK_EQ(completions, 2);
    CHECK_TRACE(&cp.trace, "card card");
}

TEST(nothing_can_be_submitted_without_a_completion_callback)
{
    start_panel(0, NULL);
    start_reader(0, NULL);
    osdp_cp_set_command_completion_callback(cp.ctx, NULL, NULL);
    osdp_pd_set_event_completion_callback(pd.ctx, NULL, NULL);
    come_online();
    CHECK_EQ(submit(led()), -1);
    CHECK_EQ(submit(file_tx(10)), -1);
    CHECK_EQ(report(card()), -1);
    RUN_FOR(200);
    CHECK_TRACE(&cp.trace, "");
    CHECK_TRACE(&pd.trace, "");
}

static int expected_count;

static int expect_next_count(struct osdp_cmd *cmd)
{
    CHECK_EQ(cmd->output.timer_count, expected_count++);
    return 0;
}

TEST(a_queue_has_no_bound_and_keeps_its_order)
{
    connect_pair(ENFORCE, KEY);
    pd.on_command = expect_next_count;
    expected_count = 0;
    struct osdp_cmd cmd = output();
    for (cmd.output.timer_count = 0; cmd.output.timer_count < 500; cmd.output.timer_count++)
        CHECK_EQ(submit(cmd), 0);
    RUN_UNTIL(cp.lent == 0);
    CHECK_EQ(expected_count, 500);
    CHECK_EQ(times_seen(&cp.trace, "output=ok"), 500);
}

TEST(flush_completes_the_queue_at_once_and_leaves_the_command_in_flight)
{
    connect_pair(0, NULL);
    submit(led());
    submit(buzzer());
    submit(text());
    RUN_UNTIL(line.commands[LED] == 1);
    CHECK_EQ(osdp_cp_flush_commands(cp.ctx, 0), 2);
    CHECK_TRACE(&cp.trace, "buzzer=flushed text=flushed");
    CHECK_EQ(osdp_cp_flush_commands(cp.ctx, 0), 0);
    RUN_FOR(200);
    CHECK_TRACE(&cp.trace, "led=ok");
    CHECK_TRACE(&pd.trace, "led");
}

TEST(flush_leaves_a_file_and_a_keyset_that_was_sent)
{
    connect_pair(ENFORCE, KEY);
    submit(file_tx(3000));
    CHECK_EQ(osdp_cp_flush_commands(cp.ctx, 0), 0);
    RUN_UNTIL(cp.lent == 0);
    submit(keyset(OTHER_KEY));
    RUN_UNTIL(line.commands[CHLNG] == 2);
    CHECK_EQ(osdp_cp_flush_commands(cp.ctx, 0), 0);
    RUN_UNTIL(cp.lent == 0);
    CHECK_TRACE(&cp.trace, "open read file=ok close keyset=ok");
}

static void submit_when_flushed(const char *word)
{
    if (!strcmp(word, "led=flushed"))
        CHECK_EQ(submit(output()), 0);
    if (!strcmp(word, "card=flushed"))
        CHECK_EQ(report(mfgrep()), 0);
}

TEST(flush_leaves_what_its_completions_submit)
{
    connect_pair(0, NULL);
    cp.on_word = pd.on_word = submit_when_flushed;
    submit(led());
    submit(buzzer());
    CHECK_EQ(osdp_cp_flush_commands(cp.ctx, 0), 2);
    RUN_FOR(200);
    CHECK_TRACE(&cp.trace, "led=flushed buzzer=flushed output=ok");
    forget(&pd.trace);
    report(card());
    report(keys());
    CHECK_EQ(osdp_pd_flush_events(pd.ctx), 2);
    RUN_FOR(200);
    CHECK_TRACE(&pd.trace, "card=flushed keys=flushed mfgrep=ok");
}

static void submit_and_flush_when_flushed(const char *word)
{
    submit_when_flushed(word);
    if (!strcmp(word, "led=flushed")) {
        CHECK_EQ(osdp_cp_flush_commands(cp.ctx, 0), 1);
        CHECK(saw(&cp.trace, "output=flushed"));
    }
    if (!strcmp(word, "card=flushed")) {
        CHECK_EQ(osdp_pd_flush_events(pd.ctx), 1);
        CHECK(saw(&pd.trace, "mfgrep=flushed"));
    }
}

TEST(a_flush_inside_a_flush_has_completed_its_own_when_it_returns)
{
    connect_pair(0, NULL);
    cp.on_word = pd.on_word = submit_and_flush_when_flushed;
    submit(led());
    submit(buzzer());
    report(card());
    report(keys());
    CHECK_EQ(osdp_cp_flush_commands(cp.ctx, 0), 2);
    CHECK_EQ(osdp_pd_flush_events(pd.ctx), 2);
    CHECK_EQ(cp.lent + pd.lent, 0);
}

TEST(the_queue_survives_an_outage_and_can_be_flushed_during_one)
{
    connect_pair(0, NULL);
    pd.port.is_cut = true;
    submit(led());
    submit(buzzer());
    RUN_UNTIL(!is_online(0));
    CHECK_TRACE(&cp.trace, "led=failed");
    RUN_FOR(10000);
    pd.port.is_cut = false;
    RUN_WITHIN(2000, cp.lent == 0);
    CHECK_TRACE(&cp.trace, "buzzer=ok");

    pd.port.is_cut = true;
    submit(led());
    submit(buzzer());
    RUN_UNTIL(!is_online(0));
    CHECK_EQ(osdp_cp_flush_commands(cp.ctx, 0), 1);
    CHECK_TRACE(&cp.trace, "led=failed buzzer=flushed");
}

static void note_close(struct port *port, const char *function)
{
    if (!strcmp(function, "close"))
        note(port == &cp.port ? &cp.trace : &pd.trace, "channel-close");
}

TEST(teardown_aborts_the_queue_then_what_is_under_way_then_closes)
{
    connect_pair(NOTIFY, NULL);
    cp.port.on_call = note_close;
    submit(led());
    RUN_UNTIL(line.commands[LED] == 1);
    submit(pivdata());
    submit(buzzer());
    submit(text());
    int sends = cp.port.sends;
    stop_panel();
    CHECK_TRACE(&cp.trace, "buzzer=aborted text=aborted pivdata=aborted led=aborted channel-close");
    CHECK_EQ(cp.port.sends, sends);
}

TEST(teardown_aborts_a_keyset_that_is_being_proved)
{
    connect_pair(ENFORCE, KEY);
    submit(keyset(OTHER_KEY));
    submit(led());
    RUN_UNTIL(line.commands[CHLNG] == 2);
    stop_panel();
    CHECK_TRACE(&cp.trace, "led=aborted keyset=aborted");
}

TEST(a_readers_teardown_aborts_the_queue_then_the_unsent_reply_then_closes)
{
    connect_pair(NOTIFY, NULL);
    pd.port.on_call = note_close;
    pd.port.busy_sends = 1000;
    report(card());
    report(keys());
    report(mfgrep());
    RUN_UNTIL(pd.port.busy_sends < 1000);
    stop_reader(&pd);
    CHECK_TRACE(&pd.trace, "keys=aborted mfgrep=aborted card=aborted channel-close");
}

TEST(an_event_is_ok_only_once_the_panel_has_confirmed_it)
{
    start_reader(0, NULL);
    report(card());
    CHECK_EQ(ask(POLL, NO_BYTES), RAW);
    CHECK_TRACE(&pd.trace, "");
    CHECK_EQ(ask(POLL, NO_BYTES), ACK);
    CHECK_TRACE(&pd.trace, "card=ok");

    report(card());
    CHECK_EQ(ask(POLL, NO_BYTES), RAW);
    RUN_UNTIL(pd.lent == 0);
    CHECK_TRACE(&pd.trace, "card=failed");
}

TEST(a_stale_credential_fails_and_a_status_report_keeps)
{
    start_reader(0, NULL);
    report(card());
    report(status_report(OSDP_STATUS_REPORT_LOCAL));
    report(keys());
    RUN_FOR(7900);
    CHECK_TRACE(&pd.trace, "");
    RUN_FOR(200);
    CHECK_TRACE(&pd.trace, "card=failed keys=failed");
    start_panel(0, NULL);
    RUN_UNTIL(pd.lent == 0);
    CHECK_TRACE(&cp.trace, "report");
}
