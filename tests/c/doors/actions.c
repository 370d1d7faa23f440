/* The calls that act, and the time limit of an unlock through each way of sending one. */
#include "door_rig.h"

#define BAD(call) CHECK_EQ(call, OSDP_EXT_ERR_ARGUMENT)

TEST(each_call_sends_its_command_and_tells_its_end)
{
    char text[] = "Hi";
    start_afresh(EXT | OSDP_H);
    OK(osdp_ext_pulse_output(panel, 0, 1, 2901));
    OK(osdp_ext_set_led(panel, 0, 1, OSDP_LED_COLOR_GREEN, 30000));
    OK(osdp_ext_set_led(panel, 0, 0, OSDP_LED_COLOR_RED, 0));
    OK(osdp_ext_beep(panel, 0, 3, 200));
    OK(osdp_ext_show_text(panel, 0, text, 1500));
    OK(osdp_ext_show_text(panel, 0, "", 0));
    text[0] = 'X';
    RUN_FOR(500);
    CHECK_TRACE(&ran, "68:01051E00 69:000102010002022C010000000000 69:0000010000000000000101000101 "
                      "6A:0002020203 6B:0004020101024869 6B:000200010100");
    CHECK_TRACE(&told, "done-68=0/0 done-69=0/0 done-69=0/0 done-6A=0/0 done-6B=0/0 done-6B=0/0");
}

TEST(they_need_no_callback)
{
    start_afresh(0);
    OK(osdp_ext_pulse_output(panel, 0, 0, 6553500));
    RUN_FOR(200);
    CHECK_TRACE(&ran, "68:0005FFFF");
}

TEST(a_refusal_a_flush_and_a_teardown_are_told)
{
    start_afresh(EXT);
    verdict = -9;
    OK(osdp_ext_beep(panel, 0, 1, 1));
    RUN_FOR(200);
    OK(osdp_ext_show_text(panel, 0, "flushed", 0));
    CHECK_EQ(osdp_cp_flush_commands(panel, 0), 1);
    OK(osdp_ext_show_text(panel, 0, "aborted", 0));
    osdp_cp_teardown(panel);
    panel = NULL;
    CHECK_TRACE(&told, "done-6A=1/9 done-6B=18/0 done-6B=19/0");
}

TEST(bad_arguments_send_nothing)
{
    char long_text[257] = "";
    start_afresh(EXT);
    BAD(osdp_ext_pulse_output(panel, 0, -1, 100));
    BAD(osdp_ext_pulse_output(panel, 0, 256, 100));
    BAD(osdp_ext_pulse_output(panel, 0, 0, 0));
    BAD(osdp_ext_pulse_output(panel, 0, 0, 6553501));
    BAD(osdp_ext_pulse_output(panel, 0, 0, UINT32_MAX));
    BAD(osdp_ext_set_led(panel, 0, 256, 1, 0));
    BAD(osdp_ext_set_led(panel, 0, 0, -1, 0));
    BAD(osdp_ext_set_led(panel, 0, 0, 8, 0));
    BAD(osdp_ext_set_led(panel, 0, 0, 1, 6553501));
    BAD(osdp_ext_beep(panel, 0, 0, 100));
    BAD(osdp_ext_beep(panel, 0, 256, 100));
    BAD(osdp_ext_beep(panel, 0, 1, 0));
    BAD(osdp_ext_beep(panel, 0, 1, 25501));
    BAD(osdp_ext_show_text(panel, 0, NULL, 0));
    BAD(osdp_ext_show_text(panel, 0, "two\nlines", 0));
    BAD(osdp_ext_show_text(panel, 0, "T\xC3\xBCr", 0));
    BAD(osdp_ext_show_text(panel, 0, "late", 255001));
    CHECK_EQ(osdp_ext_show_text(panel, 0, memset(long_text, 'a', 256), 0), OSDP_EXT_ERR_TOO_LONG);
    CHECK_EQ(osdp_ext_beep(NULL, 0, 1, 100), OSDP_EXT_ERR_HANDLE);
    CHECK_EQ(osdp_ext_beep(reader, 0, 1, 100), OSDP_EXT_ERR_HANDLE);
    CHECK_EQ(osdp_ext_beep(panel, 1, 1, 100), OSDP_EXT_ERR_INDEX);
    CHECK_EQ(osdp_ext_beep(panel, -1, 1, 100), OSDP_EXT_ERR_INDEX);
    RUN_FOR(200);
    CHECK_TRACE(&ran, "");
    CHECK_TRACE(&told, "");
}

/* Gives how many of the three were accepted. */
static int unlock_in_every_way(void)
{
    static struct osdp_cmd command = {.id = OSDP_CMD_OUTPUT,
                                      .output = {.control_code = 5, .timer_count = 30}};
    static const uint8_t record[] = {0, 5, 30, 0};
    struct osdp_ext_message message = {
        .size = sizeof message, .code = OSDP_EXT_CMD_OUT, .data = record, .length = 4};
    int accepted = osdp_cp_submit_command(panel, 0, &command) == 0;
    accepted += osdp_ext_send(panel, 0, &message) == OSDP_EXT_OK;
    return accepted + (osdp_ext_pulse_output(panel, 0, 0, 3000) == OSDP_EXT_OK);
}

#define ALL_EXPIRED "osdp.h-failed=9 completed-68=9/0 done-68=9/0"

TEST(an_unlock_expires_in_an_outage)
{
    start_afresh(EXT | OSDP_H);
    reader_port.is_cut = true;
    RUN_FOR(1000);
    CHECK_EQ(unlock_in_every_way(), 3);
    RUN_FOR(7900);
    CHECK_TRACE(&told, "offline");
    CHECK_EQ(unlock_in_every_way(), 0);
    RUN_FOR(400);
    CHECK_TRACE(&told, ALL_EXPIRED);
    reader_port.is_cut = false;
    RUN_FOR(2000);
    CHECK(is_online() && !saw(&ran, "68:00051E00"));
}

static void unlock_and_hang(const struct osdp_ext_event *event)
{
    if (event->type != OSDP_EXT_EVENT_CARD)
        return;
    CHECK_EQ(unlock_in_every_way(), 3);
    advance_us(8000000);
}

TEST(an_unlock_expires_while_the_callback_that_asked_for_it_hangs)
{
    start_afresh(EXT | OSDP_H);
    /* So the frame follows in the same refresh. */
    struct osdp_ext_settings settings = {.size = sizeof settings};
    OK(osdp_ext_get_settings(panel, 0, &settings));
    settings.idle_gap = OSDP_EXT_IDLE_GAP_NEVER;
    OK(osdp_ext_set_settings(panel, 0, &settings));
    after_event = unlock_and_hang;
    REPORT(OSDP_EXT_REPLY_RAW, 0, 1, 8, 0, 0x5A);
    RUN_FOR(2000);
    CHECK(saw(&told, ALL_EXPIRED));
    CHECK(is_online() && !saw(&ran, "68:00051E00"));
}

TEST(an_unlock_during_a_restart_is_accepted_and_runs)
{
    start_afresh(EXT | OSDP_H);
    restart_reader();
    RUN_UNTIL(!is_online());
    CHECK_EQ(unlock_in_every_way(), 3);
    RUN_FOR(500);
    CHECK(saw(&told, "offline online osdp.h-ok=0 completed-68=0/0 done-68=0/0"));
    CHECK_EQ(times_seen(&ran, "68:00051E00"), 3);
}

TEST(the_limit_is_settable_and_a_shorter_struct_leaves_it_alone)
{
    enum { RELEASED_SIZE = 76 };
    struct osdp_ext_settings settings = {.size = sizeof settings};
    struct osdp_ext_settings old = {.size = RELEASED_SIZE, .output_limit_ms = 77};
    start_afresh(EXT | OSDP_H);
    OK(osdp_ext_default_settings(&old));
    CHECK_EQ(old.output_limit_ms, 77);
    OK(osdp_ext_set_settings(panel, 0, &old));
    OK(osdp_ext_get_settings(panel, 0, &settings));
    CHECK_EQ(settings.output_limit_ms, 8000);
    old.size = RELEASED_SIZE - 4;
    BAD(osdp_ext_set_settings(panel, 0, &old));

    settings.output_limit_ms = 1000;
    OK(osdp_ext_set_settings(panel, 0, &settings));
    reader_port.is_cut = true;
    RUN_FOR(100);
    CHECK_EQ(unlock_in_every_way(), 3);
    RUN_FOR(1300);
    CHECK_TRACE(&told, ALL_EXPIRED);
}
