/* Calls on a context from inside each of its callbacks: event, command, completion, file, channel
 * and log. One script reaches them all, and is run again for each call and each callback. */
#include "rig.h"

static const char *const PANEL_CALLBACKS[] = {
    "recv",     "send",    "flush",   "log",      "id",         "sc:on",   "online",
    "card",     "report",  "led=ok",  "open",     "start:file", "read",    "progress",
    "done:ok",  "file=ok", "close",   "keyset=ok", "offline",   "pivdatar", "buzzer=flushed",
};
static const char *const READER_CALLBACKS[] = {
    "recv",    "send",     "flush",    "log",   "online",  "sc:on", "led",    "status",
    "card=ok", "file",     "open",     "write", "progress", "finalize", "close", "keyset",
    "pivdata", "comset",   "comset-done", "keys=flushed",
};

/* The action is taken once, when `end` next makes the callback `trigger`. */
static struct end *end;
static const char *trigger;
static void (*action)(void);

static void on_word(const char *word)
{
    if (trigger && end->ctx && !strcmp(word, trigger)) {
        trigger = NULL;
        action();
    }
}

static void on_channel_call(struct port *port, const char *function)
{
    (void)port;
    if (strcmp(function, "close"))
        on_word(function);
}

static void on_log(int address, int level, const char *text, const char *file, unsigned long at)
{
    (void)level, (void)file, (void)at;
    if (address == ADDRESS && !strncmp(text, "CP: ", 4) == (end == &cp.end))
        on_word("log");
}

static void try_command(struct osdp_cmd cmd)
{
    if (!cp.ctx || !pd.ctx)
        return;
    submit(cmd);
    RUN_UNTIL(!cp.ctx || !pd.ctx || (cp.lent == 0 && is_online(0)));
}

static void run_script(void)
{
    start_panel(ENFORCE | NOTIFY, KEY);
    start_reader(ENFORCE | NOTIFY, KEY);
    osdp_set_log_callback(on_log);
    cp.on_word = pd.on_word = NULL;
    end->on_word = on_word;
    end->port.on_call = on_channel_call;
    RUN_UNTIL(!cp.ctx || !pd.ctx || is_online(0));
    RUN_FOR(100);
    if (cp.ctx && submit(buzzer()) == 0)
        osdp_cp_flush_commands(cp.ctx, 0);
    if (pd.ctx && report(keys()) == 0)
        osdp_pd_flush_events(pd.ctx);
    if (pd.ctx)
        report(card());
    try_command(led());
    try_command(status_query(OSDP_STATUS_REPORT_LOCAL));
    try_command(file_tx(3000));
    pd.inline_reply = piv_reply(OSDP_EVENT_PIVDATAR, 9);
    try_command(pivdata());
    pd.inline_reply.type = 0;
    try_command(keyset(OTHER_KEY));
    try_command(comset(ADDRESS, 9600));
    RUN_FOR(100);
}

static void from_each_callback(struct end *chosen, void (*call)(void), void (*afterwards)(void))
{
    bool is_panel = chosen == &cp.end;
    for (int i = 0; i < (is_panel ? COUNT(PANEL_CALLBACKS) : COUNT(READER_CALLBACKS)); i++) {
        trigger = is_panel ? PANEL_CALLBACKS[i] : READER_CALLBACKS[i];
        test_case("inside the %s's %s", is_panel ? "panel" : "reader", trigger);
        end = chosen;
        action = call;
        forget(&cp.trace);
        forget(&pd.trace);
        run_script();
        CHECK(!trigger);
        afterwards();
        stop_panel();
        stop_reader(&pd);
        CHECK_EQ(cp.lent + pd.lent, 0);
        CHECK_EQ(cp.port.closes + pd.port.closes, 2);
        CHECK_EQ(times_seen(&end->trace, "open"), times_seen(&end->trace, "close"));
    }
}

static void check_script_ran(void)
{
    CHECK(saw(&cp.trace, "file=ok") && saw(&cp.trace, "keyset=ok") && saw(&cp.trace, "comset=ok"));
}

static int was_accepted;

static void submit_something(void)
{
    /* The script's only outage is a short restart. */
    bool must_work = end != &cp.end || is_online(0) || saw(&cp.trace, "online");
    was_accepted = (end == &cp.end ? submit(text()) : report(mfgrep())) == 0;
    CHECK_EQ(was_accepted, must_work);
}

static void check_it_arrived(void)
{
    check_script_ran();
    CHECK_EQ(times_seen(&end->trace, end == &cp.end ? "text=ok" : "mfgrep=ok"), was_accepted);
}

TEST(submit_works_inside_each_callback)
{
    from_each_callback(&cp.end, submit_something, check_it_arrived);
    from_each_callback(&pd.end, submit_something, check_it_arrived);
}

static void submit_and_flush(void)
{
    submit_something();
    int count = end == &cp.end ? osdp_cp_flush_commands(cp.ctx, 0) : osdp_pd_flush_events(pd.ctx);
    CHECK(count >= was_accepted);
    CHECK_EQ(saw(&end->trace, end == &cp.end ? "text=flushed" : "mfgrep=flushed"), was_accepted);
}

static void check_link_is_up(void)
{
    CHECK(is_secure(0));
}

TEST(flush_works_inside_each_callback)
{
    from_each_callback(&cp.end, submit_and_flush, check_link_is_up);
    from_each_callback(&pd.end, submit_and_flush, check_link_is_up);
}

static void ask_everything(void)
{
    struct osdp_metrics metrics;
    struct osdp_pd_id id;
    uint32_t size, offset;
    CHECK(sc_mask_of(end->ctx) <= 1 && mask_of(end->ctx) <= 1);
    CHECK_EQ(osdp_get_metrics(end->ctx, 0, &metrics), 0);
    CHECK(osdp_get_file_tx_status(end->ctx, 0, &size, &offset) == -1 || size == 3000);
    if (end != &cp.end)
        return;
    CHECK_EQ(osdp_cp_get_pd_id(cp.ctx, 0, &id), 0);
    CHECK(osdp_cp_is_pd_enabled(cp.ctx, 0));
    CHECK_EQ(osdp_cp_modify_flag(cp.ctx, 0, OSDP_FLAG_IGN_UNSOLICITED, true), 0);
    CHECK_EQ(osdp_cp_trs_scan_disable(cp.ctx, 0), 0);
}

TEST(status_and_flags_work_inside_each_callback)
{
    from_each_callback(&cp.end, ask_everything, check_script_ran);
    from_each_callback(&pd.end, ask_everything, check_script_ran);
}

static void refresh_and_configure(void)
{
    struct osdp_file_ops ops = file_ops_for(end);
    osdp_pd_info_t info = info_for(1, 0, NULL);
    int recvs = end->port.recvs;
    (end == &cp.end ? osdp_cp_refresh : osdp_pd_refresh)(end->ctx);
    CHECK_EQ(end->port.recvs, recvs);
    CHECK_EQ(osdp_file_register_ops(end->ctx, 0, &ops), -1);
    CHECK_EQ(osdp_cp_add_pd(cp.ctx, 1, &info), -1);
}

TEST(refresh_does_nothing_inside_each_callback)
{
    from_each_callback(&cp.end, refresh_and_configure, check_script_ran);
    from_each_callback(&pd.end, refresh_and_configure, check_script_ran);
}

static void tear_down(void)
{
    osdp_t *ctx = end->ctx;
    end->ctx = NULL;
    (end == &cp.end ? osdp_cp_teardown : osdp_pd_teardown)(ctx);
    CHECK_EQ(end->port.closes, 0);
}

static void check_torn_down(void)
{
    CHECK_EQ(end->lent, 0);
    CHECK_EQ(end->port.closes, 1);
}

TEST(teardown_inside_each_callback_is_done_when_the_outer_call_returns)
{
    from_each_callback(&cp.end, tear_down, check_torn_down);
    from_each_callback(&pd.end, tear_down, check_torn_down);
}

TEST(a_file_is_refused_if_its_open_tore_the_panel_down)
{
    connect_pair(0, NULL);
    end = &cp.end;
    trigger = "open";
    action = tear_down;
    cp.on_word = on_word;
    CHECK_EQ(submit(file_tx(10)), -1);
    CHECK_TRACE(&cp.trace, "open close");
}

static int calls_during_teardown;

static void call_during_teardown(const char *word)
{
    (void)word;
    calls_during_teardown++;
    int recvs = end->port.recvs;
    ask_everything();
    if (end == &cp.end) {
        CHECK_EQ(submit(text()), -1);
        CHECK_EQ(osdp_cp_flush_commands(cp.ctx, 0), -1);
        CHECK_EQ(osdp_cp_cancel(cp.ctx, 0, OSDP_MP_MSG_FILE_TRANSFER), -1);
        osdp_cp_teardown(cp.ctx);
    } else {
        CHECK_EQ(report(card()), -1);
        CHECK_EQ(osdp_pd_flush_events(pd.ctx), -1);
        osdp_pd_teardown(pd.ctx);
    }
    refresh_and_configure();
    CHECK_EQ(end->port.recvs, recvs);
}

static void call_during_close(struct port *port, const char *function)
{
    (void)port;
    call_during_teardown(function);
}

TEST(a_callback_of_teardown_may_ask_but_not_submit)
{
    connect_pair(0, NULL);
    submit(file_tx(3000));
    RUN_UNTIL(saw(&pd.trace, "write"));
    submit(led());
    report(card());
    calls_during_teardown = 0;
    cp.on_word = pd.on_word = call_during_teardown;
    cp.port.on_call = pd.port.on_call = call_during_close;
    end = &pd.end;
    stop_reader(&pd);
    CHECK_EQ(calls_during_teardown, 3);
    end = &cp.end;
    stop_panel();
    CHECK_EQ(calls_during_teardown, 3 + 4);
}
