/* The two ways to get the log. */
#include "rig.h"

static struct trace lines, messages;

static int put_line(const char *text)
{
    CHECK(strlen(text) < 200);
    CHECK(strchr(text, '\n') == text + strlen(text) - 1);
    note(&lines, "%s", text);
    return 0;
}

static void take_message(int address, int level, const char *text, const char *file,
                         unsigned long at)
{
    CHECK(*file && !strchr(file, '/') && at > 0);
    CHECK_EQ(strchr(text, '\n') != NULL, address == -1);
    note(&messages, "%d/%d/%s", address, level, text);
}

static void begin(void)
{
    rig_begin();
    forget(&lines);
    forget(&messages);
}

TEST(the_callback_gets_every_level_with_the_address_and_a_prefix)
{
    begin();
    osdp_set_log_callback(take_message);
    connect_pair(0, NULL);
    pd.verdict = -1;
    run_command(led());
    osdp_cp_refresh(NULL);
    CHECK(saw(&messages, "101/6/CP: PD[101]: online"));
    CHECK(saw(&messages, "101/7/PD[101]: sent a NAK"));
    CHECK(saw(&messages, "-1/3/osdp_cp_refresh: "));
}

TEST(a_line_has_name_time_place_level_and_text)
{
    begin();
    osdp_logger_init("door", OSDP_LOG_INFO, put_line);
    osdp_cp_refresh(NULL);
    CHECK(!strncmp(lines.text, "door: 2026-01-31T12:00:00", 25));
    CHECK(saw(&lines, ".rs:") && saw(&lines, " [ERROR] osdp_cp_refresh: "));
    forget(&lines);
    connect_pair(0, NULL);
    CHECK(saw(&lines, "CP: PD[101]: online\n") && !saw(&lines, "door"));
}

TEST(lines_pass_up_to_the_level_given)
{
    for (int level = -1; level <= OSDP_LOG_MAX_LEVEL; level++) {
        test_case("level %d", level);
        begin();
        osdp_logger_init(NULL, level, put_line);
        connect_pair(ENFORCE, WEAK_KEY);
        pd.verdict = -1;
        run_command(led());
        osdp_cp_refresh(NULL);
        CHECK_EQ(saw(&lines, "osdp_cp_refresh"), level >= OSDP_LOG_ERROR);
        CHECK_EQ(saw(&lines, "easy to guess"), level >= OSDP_LOG_WARNING);
        CHECK_EQ(saw(&lines, "online"), level >= OSDP_LOG_INFO);
        CHECK_EQ(saw(&lines, "sent a NAK"), level >= OSDP_LOG_DEBUG);
    }
}

TEST(the_name_is_copied_and_cannot_break_a_line)
{
    char name[300];
    memset(name, '\n', sizeof name - 1);
    name[0] = 'x';
    name[sizeof name - 1] = 0;
    begin();
    osdp_logger_init(name, OSDP_LOG_ERROR, put_line);
    name[0] = 'y';
    osdp_cp_refresh(NULL);
    CHECK(lines.text[0] == 'x' && saw(&lines, "osdp_cp_refresh: ctx"));
}

TEST(a_context_keeps_the_choice_in_force_at_its_setup)
{
    begin();
    osdp_logger_init("door", OSDP_LOG_DEBUG, put_line);
    start_panel(0, NULL);
    osdp_set_log_callback(take_message);
    start_reader(0, NULL);
    come_online();
    osdp_cp_refresh(NULL);
    CHECK(saw(&lines, "CP: PD[101]: online") && !saw(&messages, "CP: "));
    CHECK(saw(&messages, "/PD[101]: online"));
    CHECK(saw(&messages, "osdp_cp_refresh") && !saw(&lines, "osdp_cp_refresh"));
}

TEST(a_new_callback_or_null_also_serves_the_contexts_that_use_one)
{
    begin();
    start_panel(0, NULL);
    osdp_set_log_callback(take_message);
    start_reader(0, NULL);
    come_online();
    CHECK(saw(&messages, "CP: PD[101]: online"));
    CHECK_TRACE(&logs, "");
    osdp_set_log_callback(NULL);
    forget(&messages);
    osdp_cp_disable_pd(cp.ctx, 0);
    RUN_FOR(100);
    CHECK_TRACE(&messages, "");
}

static void fail_a_call(int address, int level, const char *text, const char *file,
                        unsigned long at)
{
    take_message(address, level, text, file, at);
    osdp_pd_refresh(NULL);
}

TEST(a_call_that_fails_inside_the_log_callback_does_not_call_it_again)
{
    begin();
    osdp_set_log_callback(fail_a_call);
    osdp_cp_refresh(NULL);
    CHECK_EQ(times_seen(&messages, "refresh"), 1);
}
