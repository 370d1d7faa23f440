/* Each reason for a failure, and the counters of a link. NO_RANDOM is in host/memory.c. */
#include "ext_rig.h"

#define BEEP OSDP_EXT_CMD_BUZ, BYTES(0, 2, 1, 1, 3)
#define REASON(name) OSDP_EXT_REASON_##name

TEST(a_nak_comes_with_its_code)
{
    ext_connect(KEY);
    pd_ext.answer = -OSDP_PD_NAK_BIO_FMT;
    CHECK_EQ(ext_run(&cp_ext, BEEP), REASON(NAK));
    CHECK_EQ(LAST(cp_ext, COMPLETED).nak_code, OSDP_PD_NAK_BIO_FMT);
    CHECK_EQ(LAST(cp_ext, COMPLETED).length, 5);
    CHECK_EQ(link_of(cp.ctx).naks + link_of(pd.ctx).naks, 2);
}

static void note_reason(const char *word)
{
    if (strchr(word, '='))
        note(&cp.trace, "%d/%u", link_of(cp.ctx).completion_reason,
             (unsigned)link_of(cp.ctx).completion_nak_code);
}

TEST(a_completion_of_osdp_h_can_ask_for_its_reason)
{
    connect_pair(0, NULL);
    cp.on_word = note_reason;
    pd.verdict = -1;
    run_command(led());
    pd.verdict = 0;
    run_command(led());
    CHECK_TRACE(&cp.trace, "led=failed 1/9 led=ok 0/0");
    cp.file = (struct file){.fault = -1, .faults = 1};
    run_command(file_tx(10));
    CHECK_EQ(link_of(cp.ctx).completion_reason, REASON(FILE));
}

TEST(silence_is_a_timeout_at_both_ends)
{
    ext_connect(KEY);
    pd.port.is_cut = true;
    CHECK_EQ(ext_run(&cp_ext, BEEP), REASON(TIMEOUT));
    RUN_FOR(500);
    CHECK_TRACE(&cp.trace, "ext:trouble ext:6A=2 ext:offline");
    CHECK_TRACE(&pd.trace, "ext:trouble ext:offline");
    struct osdp_ext_link panel = link_of(cp.ctx), reader = link_of(pd.ctx);
    CHECK(panel.trouble == REASON(TIMEOUT) && reader.trouble == REASON(TIMEOUT));
    CHECK(!panel.online && !panel.secure && !reader.online && !reader.secure);
    CHECK(panel.timeouts > 0 && panel.repeats > 0);
    REFUSED(ext_send(&cp_ext, BEEP), OSDP_EXT_ERR_OFFLINE, "not online");

    pd.port.is_cut = false;
    RUN_WITHIN(2000, is_online(0));
    CHECK_TRACE(&cp.trace, "ext:online");
    panel = link_of(cp.ctx), reader = link_of(pd.ctx);
    CHECK(panel.trouble == REASON(NONE) && reader.trouble == REASON(NONE));
    CHECK(panel.online && panel.secure && reader.online && reader.secure);
    CHECK(panel.sessions == 2 && reader.sessions == 2);
}

TEST(busy_for_too_long_is_its_own_reason)
{
    ext_connect(KEY);
    pd_ext.answer = OSDP_EXT_BUSY;
    CHECK_EQ(ext_run(&cp_ext, BEEP), REASON(BUSY));
    CHECK_EQ(link_of(cp.ctx).busy_replies, line.replies[BUSY]);
    CHECK_EQ(link_of(pd.ctx).busy_replies, line.replies[BUSY]);
}

TEST(a_reboot_is_a_restarted_link)
{
    ext_connect(KEY);
    ext_start_reader(KEY, NULL);
    CHECK_EQ(ext_run(&cp_ext, BEEP), REASON(LINK_RESTARTED));
}

TEST(a_reply_without_a_mac_is_a_bad_mac)
{
    ext_connect(KEY);
    replace_reply(BUZ, 1, ACK, NO_BYTES);
    CHECK_EQ(ext_run(&cp_ext, BEEP), REASON(BAD_MAC));
    CHECK_EQ(LAST(cp_ext, TROUBLE).reason, REASON(BAD_MAC));
    CHECK_EQ(link_of(cp.ctx).bad_macs, 1);
}

TEST(a_link_that_cannot_come_up_says_why_once)
{
    struct osdp_ext_settings plaintext = settings_allowing(PLAINTEXT);
    struct osdp_ext_settings install = settings_allowing(OSDP_EXT_ALLOW_DEFAULT_KEY);
    const struct {
        const uint8_t *key;
        const struct osdp_ext_settings *settings;
        enum osdp_ext_reason reason;
    } rows[] = {{OTHER_KEY, NULL, REASON(WRONG_KEY)},
                {NULL, &install, REASON(HANDSHAKE_REFUSED)},
                {NULL, &plaintext, REASON(DOWNGRADE_REFUSED)}};
    for (int i = 0; i < COUNT(rows); i++) {
        ext_start_panel(KEY, NULL);
        ext_start_reader(rows[i].key, rows[i].settings);
        RUN_FOR(4000);
        CHECK_TRACE(&cp.trace, "ext:trouble");
        CHECK_EQ(LAST(cp_ext, TROUBLE).reason, rows[i].reason);
        CHECK_EQ(link_of(cp.ctx).trouble, rows[i].reason);
    }
}

TEST(a_stale_card_has_expired)
{
    ext_start_reader(KEY, NULL);
    CHECK_EQ(ext_run(&pd_ext, OSDP_EXT_REPLY_FMT, BYTES(0, 0, 1, '4')), REASON(EXPIRED));
}

TEST(a_reply_that_is_no_answer_and_a_vendors_error_are_told_apart)
{
    ext_connect(NULL);
    replace_reply(BUZ, 1, LSTATR, BYTES(0, 0));
    CHECK_EQ(ext_run(&cp_ext, BEEP), REASON(BAD_REPLY));
    pd_ext.inline_reply = message(OSDP_EXT_REPLY_MFGERRR, (const uint8_t *)"\5", 1);
    CHECK_EQ(ext_run(&cp_ext, MFG, BYTES(1, 2, 3)), REASON(DEVICE_ERROR));
}

TEST(a_key_that_the_reader_did_not_store_is_unchanged)
{
    uint8_t command[18] = {1, 16};
    memcpy(command + 2, OTHER_KEY, 16);
    ext_connect(KEY);
    pd_ext.answer = OSDP_EXT_UNHANDLED;
    CHECK_EQ(ext_run(&cp_ext, OSDP_EXT_CMD_KEYSET, command, 18), REASON(UNCHANGED));
    pd_ext.answer = OSDP_EXT_ACCEPT;
    CHECK_EQ(ext_run(&cp_ext, OSDP_EXT_CMD_KEYSET, command, 18), REASON(NONE));
    check_message(&pd_ext, OSDP_EXT_CMD_KEYSET, command, 18);
}

static void begin_piv_read(void)
{
    ext_connect(KEY);
    OK(ext_send(&cp_ext, PIVDATA, BYTES(0x5F, 0xC1, 5, 0x70, 0)));
    RUN_FOR(100);
}

TEST(the_applications_own_calls_are_reasons_too)
{
    begin_piv_read();
    osdp_cp_cancel(cp.ctx, 0, OSDP_MP_MSG_PIV);
    RUN_UNTIL(cp.lent == 0);
    CHECK_EQ(LAST(cp_ext, COMPLETED).reason, REASON(CANCELLED));

    begin_piv_read();
    ext_send(&cp_ext, BEEP);
    CHECK_EQ(osdp_cp_flush_commands(cp.ctx, 0), 1);
    CHECK_EQ(LAST(cp_ext, COMPLETED).reason, REASON(FLUSHED));
    osdp_cp_disable_pd(cp.ctx, 0);
    RUN_UNTIL(cp.lent == 0);
    CHECK_EQ(LAST(cp_ext, COMPLETED).reason, REASON(DISABLED));
    CHECK_EQ(link_of(cp.ctx).trouble, REASON(DISABLED));

    begin_piv_read();
    ext_send(&pd_ext, OSDP_EXT_REPLY_LSTATR, BYTES(0, 0));
    stop_panel();
    stop_reader(&pd);
    CHECK_EQ(LAST(cp_ext, COMPLETED).reason, REASON(ABORTED));
    CHECK_EQ(LAST(pd_ext, COMPLETED).reason, REASON(ABORTED));
}

TEST(each_reason_and_status_has_words_of_its_own)
{
    CHECK_TEXT(osdp_ext_reason_text(REASON(WRONG_KEY)), "the peer holds another key");
    CHECK_TEXT(osdp_ext_status_text(OSDP_EXT_ERR_PARITY), "wrong parity");
    for (int i = 0; i <= REASON(STORE) + 1; i++)
        for (int j = 0; j < i; j++)
            CHECK(strcmp(osdp_ext_reason_text(i), osdp_ext_reason_text(j)));
    for (int i = 0; i >= OSDP_EXT_ERR_INTERNAL - 1; i--)
        for (int j = 0; j > i; j--)
            CHECK(strcmp(osdp_ext_status_text(i), osdp_ext_status_text(j)));
    const int unknown[] = {INT32_MIN, INT32_MAX};
    for (int i = 0; i < COUNT(unknown); i++) {
        CHECK_TEXT(osdp_ext_reason_text(unknown[i]), "unknown reason");
        CHECK_TEXT(osdp_ext_status_text(unknown[i]), "unknown status");
    }
    CHECK_TEXT(osdp_ext_status_text(1), "unknown status");
}

TEST(a_link_counts_what_is_wrong_with_its_line)
{
    ext_connect(NULL);
    uint8_t bytes[FRAME_ROOM];
    struct frame stray = {.has_crc = true, .address = ADDRESS, .code = POLL};
    /* Behind a reply, since a CP reads only while one is due. */
    RUN_UNTIL(cp.port.input_len);
    port_inject(&cp.port, "\1\2\3", 3);
    port_inject(&cp.port, bytes, frame_build(&stray, bytes));
    stray.is_reply = true;
    int len = frame_build(&stray, bytes);
    port_inject(&cp.port, bytes, len);
    bytes[len - 1] ^= 1;
    port_inject(&cp.port, bytes, len);
    RUN_FOR(200);
    struct osdp_ext_link link = link_of(cp.ctx);
    CHECK(link.junk_bytes >= 3);
    CHECK_EQ(link.wrong_way_frames, 1);
    CHECK_EQ(link.late_replies, 1);
    CHECK_EQ(link.check_errors, 1);
    CHECK_EQ(link.frames_sent, cp.port.sends);
    CHECK_EQ(link_of(pd.ctx).frames_received, cp.port.sends);
}
