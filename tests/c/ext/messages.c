/* Each command and reply that osdp_ext.h names, in both roles, plain and secure. */
#include "ext_rig.h"

struct sample {
    uint8_t code;
    const uint8_t *data;
    size_t length;
};

#define VENDOR 0xC3, 0xB2, 0xA1
#define LED_RECORD(number) 0, number, 2, 1, 1, 1, 0, 5, 0, 1, 1, 0, 2, 0

static const struct {
    struct sample command, reply;
} EXCHANGES[] = {
    {{OSDP_EXT_CMD_ID, BYTES(1)}, {OSDP_EXT_REPLY_EXT_PDID, BYTES(0, 4, 0, 'A', 'c', 'm', 'e')}},
    {{OSDP_EXT_CMD_DIAG, BYTES(7)}, {0xE1, BYTES(1, 2, 3)}},
    {{OSDP_EXT_CMD_LSTAT, NO_BYTES}, {OSDP_EXT_REPLY_LSTATR, BYTES(1, 0)}},
    {{OSDP_EXT_CMD_ISTAT, NO_BYTES},
     {OSDP_EXT_REPLY_ISTATR,
      BYTES(OSDP_EXT_INPUT_SHORT, OSDP_EXT_INPUT_OPEN, OSDP_EXT_INPUT_FAULT, 0x80)}},
    {{OSDP_EXT_CMD_OSTAT, NO_BYTES}, {OSDP_EXT_REPLY_OSTATR, BYTES(0, 1)}},
    {{OSDP_EXT_CMD_RSTAT, NO_BYTES}, {OSDP_EXT_REPLY_RSTATR, BYTES(2)}},
    {{OSDP_EXT_CMD_OUT, BYTES(1, 5, 30, 0)}, {OSDP_EXT_REPLY_OSTATR, BYTES(0, 1)}},
    {{OSDP_EXT_CMD_LED, BYTES(LED_RECORD(1))}, {0}},
    {{OSDP_EXT_CMD_BUZ, BYTES(0, 2, 1, 1, 3)}, {0}},
    {{OSDP_EXT_CMD_TEXT, BYTES(0, 1, 0, 1, 1, 2, 'H', 'i')}, {0}},
    {{OSDP_EXT_CMD_TDSET, BYTES(0xEA, 7, 12, 31, 23, 58, 59)}, {0}},
    {{OSDP_EXT_CMD_DATA, BYTES(1, 2, 0, 0, 0, 0, 8, 0xAA, 0xBB)}, {0}},
    {{OSDP_EXT_CMD_PROMPT, BYTES(0, 1, 2, 'e', 'n', '-', 'G', 'B', 2, 'H', 'i')}, {0}},
    {{OSDP_EXT_CMD_BIOREAD, BYTES(0, 1, 2, 100)},
     {OSDP_EXT_REPLY_BIOREADR, BYTES(0, 0, 1, 90, 2, 0, 7, 8)}},
    {{OSDP_EXT_CMD_BIOMATCH, BYTES(0, 1, 2, 100, 2, 0, 7, 8)},
     {OSDP_EXT_REPLY_BIOMATCHR, BYTES(0, 0, 222)}},
    {{OSDP_EXT_CMD_MFG, BYTES(VENDOR, 1)}, {OSDP_EXT_REPLY_MFGREP, BYTES(VENDOR, 2)}},
    {{OSDP_EXT_CMD_MFG, BYTES(VENDOR)}, {OSDP_EXT_REPLY_MFGSTATR, BYTES(4)}},
    {{OSDP_EXT_CMD_PIVDATA, BYTES(0x5F, 0xC1, 5, 0x70, 0)}, {OSDP_EXT_REPLY_PIVDATAR, BYTES(5, 6)}},
    {{OSDP_EXT_CMD_GENAUTH, BYTES(0x11, 0x9E, 1, 2)}, {OSDP_EXT_REPLY_GENAUTHR, BYTES(7)}},
    {{OSDP_EXT_CMD_CRAUTH, BYTES(0x11, 0x9E, 3)}, {OSDP_EXT_REPLY_CRAUTHR, BYTES(8, 9)}},
    {{OSDP_EXT_CMD_KEEPACTIVE, BYTES(0xE8, 3)}, {0}},
    {{0xE0, BYTES(9, 8, 7)}, {0xE2, NO_BYTES}},
};

static const struct sample REPORTS[] = {
    {OSDP_EXT_REPLY_RAW, BYTES(0, 1, 26, 0, 0xDE, 0xCA, 0xFB, 0xC0)},
    {OSDP_EXT_REPLY_FMT, BYTES(0, 1, 3, '4', '2', '7')},
    {OSDP_EXT_REPLY_KEYPAD, BYTES(1, 2, '7', '3')},
    {OSDP_EXT_REPLY_MFGERRR, BYTES(5)},
    {OSDP_EXT_REPLY_XRD, BYTES(1, 1, 0, 1)},
    {0xE3, BYTES(1)},
};

static void check_on_the_line(const uint8_t *seen, int seen_length, const struct sample *sample)
{
    /* A multi-part header comes before the DATA. */
    if (!is_secure(0) && CHECK(seen_length >= (int)sample->length))
        CHECK_BYTES(seen + seen_length - sample->length, sample->data, sample->length);
}

static void check_all_messages(void)
{
    for (int i = 0; i < COUNT(EXCHANGES); i++) {
        const struct sample *command = &EXCHANGES[i].command, *reply = &EXCHANGES[i].reply;
        test_case("command %02X", command->code);
        forget(&cp.trace);
        pd_ext.inline_reply = message(reply->code, reply->data, reply->length);
        CHECK_EQ(ext_run(&cp_ext, command->code, command->data, command->length), 0);
        check_message(&pd_ext, command->code, command->data, command->length);
        check_on_the_line(line.command_data, line.command_length, command);
        CHECK_EQ(times_seen(&cp.trace, "ext:"), reply->code ? 2 : 1);
        if (!reply->code)
            continue;
        check_message(&cp_ext, reply->code, reply->data, reply->length);
        check_on_the_line(line.reply_data, line.reply_length, reply);
        RUN_UNTIL(pd.lent == 0);
        CHECK_EQ(LAST(pd_ext, COMPLETED).reason, OSDP_EXT_REASON_NONE);
    }
    for (const struct sample *reply = REPORTS; reply < REPORTS + COUNT(REPORTS); reply++) {
        test_case("reply %02X", reply->code);
        CHECK_EQ(ext_run(&pd_ext, reply->code, reply->data, reply->length), 0);
        check_message(&cp_ext, reply->code, reply->data, reply->length);
        check_on_the_line(line.reply_data, line.reply_length, reply);
    }
}

TEST(each_message_crosses_in_plaintext)
{
    ext_connect(NULL);
    check_all_messages();
}

TEST(each_message_crosses_in_secure_channel)
{
    ext_connect(KEY);
    CHECK(is_secure(0));
    check_all_messages();
}

TEST(identity_and_capabilities_can_be_asked_for_again)
{
    ext_connect(KEY);
    ext_run(&cp_ext, OSDP_EXT_CMD_ID, BYTES(0));
    check_message(&cp_ext, OSDP_EXT_REPLY_PDID, BYTES(VENDOR, 7, 3, 4, 3, 2, 1, 10, 11, 12));
    ext_run(&cp_ext, OSDP_EXT_CMD_CAP, BYTES(0));
    CHECK_BYTES(cp_ext.data, "\1\1\4\2\4\2", 6);
    /* A reader without an extended identity gives the plain one. */
    pd_ext.answer = OSDP_EXT_UNHANDLED;
    ext_run(&cp_ext, OSDP_EXT_CMD_ID, BYTES(1));
    CHECK_TRACE(&cp.trace, "ext:45 ext:61=0 ext:46 ext:62=0 ext:45 ext:61=0");
}

TEST(several_records_go_in_one_frame_and_arrive_one_by_one)
{
    ext_connect(KEY);
    ext_run(&cp_ext, OSDP_EXT_CMD_OUT, BYTES(0, 1, 0, 0, 1, 2, 0, 0));
    check_message(&pd_ext, OSDP_EXT_CMD_OUT, BYTES(1, 2, 0, 0));
    ext_run(&cp_ext, OSDP_EXT_CMD_LED, BYTES(LED_RECORD(0), LED_RECORD(1)));
    ext_run(&cp_ext, OSDP_EXT_CMD_BUZ, BYTES(0, 2, 1, 1, 3, 1, 1, 0, 0, 0));
    CHECK_TRACE(&pd.trace, "ext:68 ext:68 ext:69 ext:69 ext:6A ext:6A");
    CHECK_EQ(line.commands[OUT] + line.commands[LED] + line.commands[BUZ], 3);
}

TEST(transparent_mode_can_be_driven_raw)
{
    ext_connect(KEY);
    ext_run(&cp_ext, OSDP_EXT_CMD_XWR, BYTES(0, 2, 1, 0));
    pd_ext.inline_reply = message(OSDP_EXT_REPLY_XRD, BYTES(1, 2, 0, 0, 0x90, 0));
    CHECK_EQ(ext_run(&cp_ext, OSDP_EXT_CMD_XWR, BYTES(1, 1, 0, 0, 0xA4, 0, 0)), 0);
    check_message(&pd_ext, OSDP_EXT_CMD_XWR, BYTES(1, 1, 0, 0, 0xA4, 0, 0));
    check_message(&cp_ext, OSDP_EXT_REPLY_XRD, BYTES(1, 2, 0, 0, 0x90, 0));
}

TEST(comset_is_told_to_both_ends_and_the_panel_is_asked_to_retune)
{
    ext_connect(KEY);
    ext_run(&cp_ext, OSDP_EXT_CMD_COMSET, BYTES(5, 0x80, 0x25, 0, 0));
    RUN_FOR(200);
    CHECK_TRACE(&cp.trace, "ext:line ext:6E=0 ext:speed");
    CHECK_TRACE(&pd.trace, "ext:6E ext:line");
    CHECK(LAST(cp_ext, LINE).address == 5 && LAST(cp_ext, LINE).baud_rate == 9600);
    CHECK(LAST(pd_ext, LINE).address == 5 && LAST(pd_ext, LINE).baud_rate == 9600);
    CHECK_EQ(LAST(cp_ext, SPEED).baud_rate, 9600);
    CHECK(link_of(cp.ctx).address == 5 && link_of(pd.ctx).baud_rate == 9600);
}

TEST(a_message_can_be_broadcast)
{
    ext_connect(NULL);
    struct osdp_ext_message beep = message(OSDP_EXT_CMD_BUZ, (const uint8_t *)"\0\2\1\1\3", 5);
    beep.flags = OSDP_EXT_MESSAGE_BROADCAST;
    OK(ext_send_to(&cp_ext, 0, beep));
    RUN_UNTIL(line.commands[BUZ] == 1);
    CHECK_EQ(line.last_address, 0x7F);
    ext_connect(KEY);
    REFUSED(ext_send_to(&cp_ext, 0, beep), OSDP_EXT_ERR_POLICY, "broadcast");
}

TEST(the_callbacks_answer_chooses_the_reply)
{
    /* The codes that steer the link are the library's alone. */
    const int naks[][2] = {{OSDP_EXT_ACCEPT, 0}, {OSDP_EXT_UNHANDLED, 3}, {77, 3}, {-2, 2}, {-3, 3},
                           {-7, 7}, {-9, 9}, {-0x80, 0x80}, {-1, 9}, {-4, 9}, {-6, 9}, {-256, 9}};
    struct osdp_ext_settings plaintext = settings_allowing(PLAINTEXT);
    ext_start_reader(NULL, &plaintext);
    for (int i = 0; i < COUNT(naks); i++) {
        test_case("answer %d", pd_ext.answer = naks[i][0]);
        CHECK_EQ(nak_for(0xE0, BYTES(1)), naks[i][1]);
    }
    pd_ext.answer = OSDP_EXT_BUSY;
    CHECK_EQ(ask(0xE0, BYTES(1)), BUSY);
    pd_ext.answer = OSDP_EXT_UNHANDLED;
    CHECK_EQ(nak_for(OUT, BYTES(0, 1, 0, 0)), 9);
    CHECK_EQ(ask(KEEPACTIVE, BYTES(0xE8, 3)), ACK);
}

TEST(osdp_h_gets_what_its_structs_can_hold_and_both_share_one_queue)
{
    connect_pair(ENFORCE, KEY);
    listen_to(&cp_ext, &cp.end);
    listen_to(&pd_ext, &pd.end);
    submit(led());
    ext_send(&cp_ext, OSDP_EXT_CMD_BUZ, BYTES(0, 2, 1, 1, 3));
    ext_send(&cp_ext, OSDP_EXT_CMD_KEEPACTIVE, BYTES(0xE8, 3));
    run_command(output());
    CHECK_TRACE(&pd.trace, "led buzzer ext:A7 output");
    CHECK_TRACE(&cp.trace, "led=ok ext:6A=0 ext:A7=0 output=ok");
    ext_send(&pd_ext, OSDP_EXT_REPLY_FMT, BYTES(0, 0, 1, '4'));
    ext_send(&pd_ext, OSDP_EXT_REPLY_KEYPAD, BYTES(0, 1, '4'));
    run_event(card());
    CHECK_TRACE(&cp.trace, "ext:51 keys card");
}

TEST(send_refuses_malformed_data_and_the_librarys_own_codes)
{
    const enum osdp_ext_status bad = OSDP_EXT_ERR_ARGUMENT;
    ext_connect(KEY);
    REFUSED(ext_send(&cp_ext, OUT, BYTES(0, 1, 0)), bad, "data");
    REFUSED(ext_send(&cp_ext, OUT, BYTES(0, 1, 0, 0, 1)), bad, "data");
    REFUSED(ext_send(&cp_ext, LED, NO_BYTES), bad, "data");
    REFUSED(ext_send(&cp_ext, TEXT, BYTES(0, 1, 0, 1, 1, 9, 'H')), bad, "data");
    REFUSED(ext_send(&cp_ext, CHLNG, BYTES(1, 2, 3, 4, 5, 6, 7, 8)), bad, "code");
    REFUSED(ext_send(&pd_ext, RAW, BYTES(0, 1, 26, 0, 1)), bad, "data");
    REFUSED(ext_send(&pd_ext, ACK, NO_BYTES), bad, "code");
    REFUSED(ext_send(&pd_ext, NAK, BYTES(4)), bad, "code");
    RUN_FOR(100);
    CHECK_TRACE(&pd.trace, "");
}
