/* Copying queues, and calls from inside callbacks. libosdp has no one build that passes these. */
#include <stdlib.h>

#include "rig.h"

static struct reader *const reader = &readers[0];

TEST(what_is_submitted_may_be_freed_at_once)
{
    connect_pair(KEY);
    struct osdp_cmd *cmd = malloc(sizeof *cmd);
    struct osdp_event *event = malloc(sizeof *event);
    *cmd = keyset(OTHER_KEY);
    *event = CARD;
    CHECK_EQ(osdp_pd_submit_event(reader->ctx, event), 0);
    free(memset(event, 0xEE, sizeof *event));
    RUN_FOR(100);
    CHECK_EQ(osdp_cp_submit_command(panel.ctx, 0, cmd), 0);
    free(memset(cmd, 0xEE, sizeof *cmd));
    RUN_FOR(1000);
    CHECK_TRACE(&panel.seen, "card sc-off keyset=1 ok sc-on online");
    CHECK_BYTES(&panel.last_event.cardread, &CARD.cardread, sizeof CARD.cardread);
    CHECK_BYTES(reader->last_command.keyset.data, OTHER_KEY, 16);
}

TEST(one_struct_may_be_reused_and_may_be_read_only)
{
    struct osdp_cmd cmd = UNLOCK;
    connect_pair(NULL);
    CHECK_EQ(osdp_cp_submit_command(panel.ctx, 0, &cmd), 0);
    cmd = MFG;
    CHECK_EQ(osdp_cp_submit_command(panel.ctx, 0, &cmd), 0);
    CHECK_EQ(osdp_cp_submit_command(panel.ctx, 0, &LED), 0);
    RUN_FOR(1000);
    CHECK_TRACE(&reader->seen, "output mfg led");
    CHECK(panel.last_done == &LED);
}

TEST(without_completions_a_queue_has_a_limit)
{
    int commands = 0, events = 0;
    connect_pair(NULL);
    for (int i = 0; i < 1100; i++)
        CHECK(submit_to(0, UNLOCK) == 0 && report(CARD) == 0);
    osdp_cp_set_command_completion_callback(panel.ctx, NULL, NULL);
    osdp_pd_set_event_completion_callback(reader->ctx, NULL, NULL);
    CHECK_EQ(osdp_cp_flush_commands(panel.ctx, 0), 1100);
    CHECK_EQ(osdp_pd_flush_events(reader->ctx), 1100);
    for (int i = 0; i < 1100; i++) {
        commands += submit_to(0, UNLOCK) == 0;
        events += report(CARD) == 0;
    }
    CHECK(commands == 1024 && events == 1024);
    CHECK(strstr(logged.text, "the queue is full"));
}

TEST(an_event_that_cannot_be_sent_fails_and_the_link_stays)
{
    struct osdp_event text = CARD;
    text.cardread.format = OSDP_CARD_FMT_ASCII;
    connect_pair(KEY);
    run_event(text);
    run_event(status_event(OSDP_STATUS_REPORT_INPUT, 2));
    run_event(status_event(OSDP_STATUS_REPORT_OUTPUT, -1));
    run_event(CARD);
    CHECK_TRACE(&reader->seen, "failed failed failed ok");
    CHECK_TRACE(&panel.seen, "card");
    CHECK(strstr(logged.text, "status.nr_entries differs"));
}

TEST(malformed_structs_are_refused)
{
    const struct osdp_cmd commands[] = {
        {.id = 0},
        {.id = OSDP_CMD_COMSET_DONE},
        {.id = OSDP_CMD_TEXT, .text.length = 33},
        {.id = OSDP_CMD_MFG, .mfg.length = 65},
        {.id = OSDP_CMD_STATUS, .status.type = 4},
        {.id = OSDP_CMD_KEYSET, .keyset = {1, 15, {1}}},
        {.id = OSDP_CMD_KEYSET, .keyset = {0, 16, {1}}},
    };
    const struct osdp_event events[] = {
        {.type = 0},
        {.type = OSDP_EVENT_NOTIFICATION},
        {.type = OSDP_EVENT_CARDREAD, .cardread.length = 513},
        {.type = OSDP_EVENT_CARDREAD, .cardread.length = 65536 + 26},
        {.type = OSDP_EVENT_CARDREAD, .cardread.length = -1},
        {.type = OSDP_EVENT_KEYPRESS, .keypress.length = 65},
        {.type = OSDP_EVENT_MFGREP, .mfgrep.length = 129},
        {.type = OSDP_EVENT_STATUS, .status.type = 4},
    };
    connect_pair(KEY);
    for (int i = 0; i < COUNT(commands); i++)
        CHECK_EQ(submit_to(0, commands[i]), -1);
    for (int i = 0; i < COUNT(events); i++)
        CHECK_EQ(report(events[i]), -1);
    RUN_FOR(500);
    CHECK_TRACE(&panel.seen, "");
    CHECK_TRACE(&reader->seen, "");
}

TEST(null_and_the_other_role_are_refused)
{
    int number;
    connect_pair(NULL);
    CHECK(!osdp_cp_setup(1, NULL) && !osdp_cp_setup(-1, &reader->info) && !osdp_pd_setup(NULL));
    CHECK_EQ(osdp_cp_submit_command(panel.ctx, 0, NULL), -1);
    CHECK_EQ(osdp_pd_submit_event(reader->ctx, NULL), -1);
    CHECK_EQ(osdp_file_register_ops(panel.ctx, 0, NULL), -1);
    CHECK_EQ(osdp_get_file_tx_status(panel.ctx, 0, &number, &number), -1);
    CHECK(!osdp_cp_is_pd_enabled(panel.ctx, 1));
    for (int i = 0; i < 2; i++) {
        osdp_t *no_panel = i ? reader->ctx : NULL, *no_reader = i ? panel.ctx : NULL;
        CHECK_EQ(osdp_cp_submit_command(no_panel, 0, &UNLOCK), -1);
        CHECK_EQ(osdp_cp_submit_command(no_panel, 0, &SEND_FILE), -1);
        CHECK_EQ(osdp_cp_add_pd(no_panel, 1, &readers[1].as_known), -1);
        CHECK_EQ(osdp_pd_submit_event(no_reader, &CARD), -1);
        osdp_cp_set_event_callback(no_panel, NULL, NULL);
        osdp_pd_set_command_callback(no_reader, NULL, NULL);
        osdp_pd_set_capabilities(no_reader, reader->info.cap);
    }
    run_command(UNLOCK);
    CHECK_TRACE(&panel.seen, "output=1 ok");
}

static bool is_notice(const struct osdp_event *event, enum osdp_event_notification_type type)
{
    return event->type == OSDP_EVENT_NOTIFICATION && event->notif.type == type;
}

static void unlock_when_online(int pd, struct osdp_event *event)
{
    osdp_cp_refresh(panel.ctx);
    if (is_notice(event, OSDP_EVENT_NOTIFICATION_PD_STATUS))
        CHECK(online_mask() == 1 && submit_to(pd, UNLOCK) == 0);
}

TEST(submit_works_inside_the_online_notification)
{
    prepare(KEY);
    panel.on_event = unlock_when_online;
    bring_up();
    CHECK_TRACE(&panel.seen, "sc-on online output=1 ok");
}

static void add_the_others(int pd, struct osdp_event *event)
{
    if (pd == 0 && is_notice(event, OSDP_EVENT_NOTIFICATION_PD_STATUS)) {
        CHECK_EQ(osdp_cp_add_pd(panel.ctx, 1, &readers[1].as_known), 0);
        CHECK_EQ(osdp_cp_add_pd(panel.ctx, 1, &readers[2].as_known), 0);
    }
}

TEST(readers_added_from_a_callback_take_the_next_indices)
{
    prepare(KEY);
    readers[2].as_known.channel.id = 9;
    start_panel(0);
    RUN_FOR(50);
    CHECK_EQ(online_mask(), 0);
    panel.on_event = add_the_others;
    CHECK_EQ(osdp_cp_add_pd(panel.ctx, 1, &reader->as_known), 0);
    for (int i = 0; i < READERS; i++)
        start_reader(i);
    RUN_UNTIL(online_mask() == 7);
    forget(&panel.seen);
    CHECK_EQ(osdp_pd_submit_event(readers[2].ctx, &CARD), 0);
    RUN_FOR(500);
    CHECK_TRACE(&panel.seen, "2:card");
    stop_panel();
    for (int i = 0; i < READERS; i++)
        CHECK_EQ(readers[i].panel_port.closes, 1);
}

static void stop_on_event(int pd, struct osdp_event *event)
{
    (void)pd, (void)event;
    stop_panel();
}

static void stop_on_done(const struct osdp_cmd *cmd)
{
    (void)cmd;
    stop_panel();
}

static void mute_completions(int pd, struct osdp_event *event)
{
    (void)pd, (void)event;
    osdp_cp_set_command_completion_callback(panel.ctx, NULL, NULL);
}

static void mute_events(const struct osdp_cmd *cmd)
{
    (void)cmd;
    osdp_cp_set_event_callback(panel.ctx, NULL, NULL);
}

TEST(each_callback_of_one_reply_may_end_or_change_the_next)
{
    const struct {
        void (*on_event)(int, struct osdp_event *);
        void (*on_done)(const struct osdp_cmd *);
        const char *trace;
    } rows[] = {
        {stop_on_event, NULL, "status=1 ok aborted"},
        {NULL, stop_on_done, "status=1 ok aborted"},
        {mute_completions, NULL, "status=1 report led=1"},
        {NULL, mute_events, "status=1 ok ok"},
    };
    for (int i = 0; i < COUNT(rows); i++) {
        connect_pair(KEY);
        panel.on_event = rows[i].on_event;
        panel.on_done = rows[i].on_done;
        CHECK_EQ(submit_to(0, LOCAL_STATUS), 0);
        run_command(LED);
        CHECK_TRACE(&panel.seen, rows[i].trace);
    }
}

static int report_and_stop(struct osdp_cmd *cmd)
{
    (void)cmd;
    osdp_pd_refresh(reader->ctx);
    CHECK_EQ(report(CARD), 0);
    stop_reader(0);
    return 0;
}

TEST(a_reader_may_be_torn_down_from_its_callback)
{
    connect_pair(KEY);
    reader->on_command = report_and_stop;
    run_command(LOCAL_STATUS);
    CHECK_TRACE(&reader->seen, "status aborted");
    CHECK_EQ(reader->port.closes, 1);
}
