/* What submit refuses: it gives -1, says why, keeps nothing and sends nothing. */
#include "rig.h"

/* `change` spoils a valid sample, which is `it`. */
#define BAD_COMMAND(sample, change, words)                                                         \
    do {                                                                                           \
        struct osdp_cmd it = sample;                                                               \
        change;                                                                                    \
        REFUSED(submit(it), -1, words);                                                            \
    } while (0)
#define BAD_EVENT(sample, change, words)                                                           \
    do {                                                                                           \
        struct osdp_event it = sample;                                                             \
        change;                                                                                    \
        REFUSED(report(it), -1, words);                                                            \
    } while (0)

static void check_nothing_happens(void)
{
    RUN_FOR(200);
    CHECK_TRACE(&cp.trace, "");
    CHECK_TRACE(&pd.trace, "");
}

TEST(submit_needs_a_reader_that_is_online)
{
    start_panel(0, NULL);
    REFUSED(submit(led()), -1, "not online");
    REFUSED(submit(file_tx(10)), -1, "not online");
    start_reader(0, NULL);
    come_online();
    osdp_cp_disable_pd(cp.ctx, 0);
    RUN_UNTIL(!osdp_cp_is_pd_enabled(cp.ctx, 0));
    REFUSED(submit(led()), -1, "not online");
    check_nothing_happens();
}

TEST(submit_refuses_unknown_commands_and_values_that_are_no_byte)
{
    const int ids[] = {0, -1, OSDP_CMD_COMSET_DONE, OSDP_CMD_NOTIFICATION, OSDP_CMD_SENTINEL};
    connect_pair(0, NULL);
    for (int i = 0; i < COUNT(ids); i++)
        BAD_COMMAND(led(), it.id = ids[i], "cmd.id");
    BAD_COMMAND(led(), it.flags = 2, "cmd.flags");
    BAD_COMMAND(status_query(4), , "status.type");
    BAD_COMMAND(output(), it.output.control_code = 0x102, "control_code");
    BAD_COMMAND(buzzer(), it.buzzer.control_code = -1, "control_code");
    BAD_COMMAND(text(), it.text.control_code = 0x101, "control_code");
    BAD_COMMAND(led(), it.led.permanent.on_color = 0x102, "color");
    BAD_COMMAND(bioread(), it.bioread.format = 0x100, "format");
    BAD_COMMAND(trs(0), , "trs.command");
    check_nothing_happens();
}

TEST(submit_refuses_a_length_past_its_array)
{
    connect_pair(ENFORCE, KEY);
    BAD_COMMAND(text(), it.text.length = OSDP_CMD_TEXT_MAX_LEN + 1, "text.length");
    BAD_COMMAND(mfg(), it.mfg.length = OSDP_CMD_MFG_MAX_DATALEN + 1, "mfg.length");
    BAD_COMMAND(biomatch(), it.biomatch.length = OSDP_CMD_BIOMATCH_MAX_TEMPLATE_LEN + 1,
                "biomatch.length");
    BAD_COMMAND(auth(OSDP_CMD_GENAUTH, 1), it.auth.length = 257, "auth.length");
    BAD_COMMAND(auth(OSDP_CMD_CRAUTH, 0), , "length");
    BAD_COMMAND(keyset(OTHER_KEY), it.keyset.length = 33, "keyset.length");
    check_nothing_happens();
}

TEST(submit_refuses_a_reader_number_above_the_capability)
{
    connect_pair(0, NULL);
    BAD_COMMAND(led(), it.led.reader = 2, "reader");
    BAD_COMMAND(buzzer(), it.buzzer.reader = 2, "reader");
    BAD_COMMAND(text(), it.text.reader = 2, "reader");
    BAD_COMMAND(bioread(), it.bioread.reader = 2, "reader");
    BAD_COMMAND(biomatch(), it.biomatch.reader = 2, "reader");
    BAD_COMMAND(trs(OSDP_TRS_CMD_START), it.trs.reader = 2, "reader");
    check_nothing_happens();
}

TEST(a_broadcast_needs_a_lone_reader_without_enforced_security)
{
    struct osdp_cmd broadcast = led();
    broadcast.flags = OSDP_CMD_FLAG_BROADCAST;
    connect_pair(0, NULL);
    CHECK_EQ(submit(broadcast), 0);
    RUN_UNTIL(line.commands[LED] == 1);
    CHECK_EQ(line.last_address, 0x7F);
    RUN_UNTIL(cp.lent == 0);
    CHECK_TRACE(&cp.trace, "led=ok");

    connect_pair(ENFORCE, KEY);
    REFUSED(submit(broadcast), -1, "broadcast");
    osdp_pd_info_t info[] = {info_for(0, 0, KEY), info_for(1, 0, NULL)};
    start_panel_with(2, info);
    come_online();
    REFUSED(submit(broadcast), -1, "broadcast");
    check_nothing_happens();
}

TEST(keyset_needs_a_usable_key_secure_channel_and_no_other_keyset)
{
    connect_pair(0, NULL);
    BAD_COMMAND(keyset(OTHER_KEY), , "Secure Channel");
    connect_pair(ENFORCE, KEY);
    BAD_COMMAND(keyset(OTHER_KEY), it.keyset.type = 0, "type");
    BAD_COMMAND(keyset(OTHER_KEY), it.keyset.length = 15, "length");
    BAD_COMMAND(keyset(ZERO_KEY), , "key");
    BAD_COMMAND(keyset(DEFAULT_KEY), , "key");
    check_nothing_happens();
    CHECK_EQ(submit(keyset(OTHER_KEY)), 0);
    BAD_COMMAND(keyset(KEY), , "under way");
}

TEST(one_multi_part_operation_runs_at_a_time)
{
    const struct osdp_cmd all[] = {file_tx(3000), pivdata(), auth(OSDP_CMD_GENAUTH, 8),
                                   auth(OSDP_CMD_CRAUTH, 8)};
    for (int first = 0; first < COUNT(all); first++) {
        connect_pair(0, NULL);
        CHECK_EQ(submit(all[first]), 0);
        for (int second = 0; second < COUNT(all); second++)
            BAD_COMMAND(all[second], , "under way");
        CHECK_EQ(submit(led()), 0);
    }
}

TEST(the_panel_leaves_other_capability_checks_to_the_reader)
{
    osdp_pd_info_t info = info_for(0, 0, NULL);
    info.cap = NULL;
    start_panel(0, NULL);
    start_reader_with(&pd, &info);
    come_online();
    CHECK_EQ(run_command(led()), OSDP_COMPLETION_FAILED);
    CHECK_EQ(line.last_nak, OSDP_PD_NAK_CMD_UNKNOWN);
    BAD_COMMAND(trs(OSDP_TRS_CMD_START), , "transparent");
}

TEST(a_reader_refuses_events_of_unknown_types_and_formats)
{
    const int types[] = {0, -1, OSDP_EVENT_NOTIFICATION, OSDP_EVENT_SENTINEL};
    connect_pair(0, NULL);
    for (int i = 0; i < COUNT(types); i++)
        BAD_EVENT(card(), it.type = types[i], "event.type");
    BAD_EVENT(card(), it.cardread.format = OSDP_CARD_FMT_ASCII, "format");
    BAD_EVENT(card(), it.cardread.format = -1, "format");
    BAD_EVENT(status_report(0), it.status.type = 4, "status.type");
    BAD_EVENT(biomatchr(), it.biomatchr.status = 0x100, "status");
    BAD_EVENT(trs_reply(0), , "trs.reply");
    BAD_EVENT(trs_reply(OSDP_TRS_REPLY_CARD_INFO), it.trs.card_info.protocol = 0, "protocol");
    BAD_EVENT(trs_reply(OSDP_TRS_REPLY_CARD_PRESENT), it.trs.card_present.status = 5, "status");
    check_nothing_happens();
}

TEST(a_reader_refuses_events_with_a_length_past_its_array)
{
    connect_pair(0, NULL);
    BAD_EVENT(card(), it.cardread.length = 8 * OSDP_EVENT_CARDREAD_MAX_DATALEN + 1, "length");
    BAD_EVENT(keys(), it.keypress.length = OSDP_EVENT_KEYPRESS_MAX_DATALEN + 1, "length");
    BAD_EVENT(keys(), it.keypress.length = -1, "length");
    BAD_EVENT(mfgrep(), it.mfgrep.length = OSDP_EVENT_MFGREP_MAX_DATALEN + 1, "length");
    BAD_EVENT(mfgstat(OSDP_EVENT_MFGSTATR), it.mfgstatr.length = 129, "length");
    BAD_EVENT(mfgstat(OSDP_EVENT_MFGERRR), it.mfgerrr.length = 129, "length");
    BAD_EVENT(bioreadr(1), it.bioreadr.length = 257, "length");
    BAD_EVENT(piv_reply(OSDP_EVENT_PIVDATAR, 1), it.piv_reply.length = 257, "length");
    BAD_EVENT(piv_reply(OSDP_EVENT_GENAUTHR, 0), , "length");
    BAD_EVENT(status_report(0), it.status.nr_entries = 65, "nr_entries");
    BAD_EVENT(status_report(0), it.status.nr_entries = -1, "nr_entries");
    BAD_EVENT(trs_reply(OSDP_TRS_REPLY_CARD_INFO), it.trs.card_info.csn_len = 33, "length");
    BAD_EVENT(trs_reply(OSDP_TRS_REPLY_CARD_INFO), it.trs.card_info.protocol_data_len = 65,
              "length");
    BAD_EVENT(trs_reply(OSDP_TRS_REPLY_CARD_DATA), it.trs.card_data.apdu.length = 217, "length");
    check_nothing_happens();
}

TEST(a_reader_refuses_events_that_its_capabilities_contradict)
{
    connect_pair(0, NULL);
    for (int type = 0; type < 4; type++) {
        BAD_EVENT(status_report(type), it.status.nr_entries++, "nr_entries");
        BAD_EVENT(status_report(type), it.status.nr_entries--, "nr_entries");
    }
    BAD_EVENT(card(), it.cardread.reader_no = 2, "reader");
    BAD_EVENT(card(), it.cardread.reader_no = 256, "reader");
    BAD_EVENT(keys(), it.keypress.reader_no = -1, "reader");
    BAD_EVENT(bioreadr(1), it.bioreadr.reader = 2, "reader");
    BAD_EVENT(biomatchr(), it.biomatchr.reader = 2, "reader");
    BAD_EVENT(trs_reply(OSDP_TRS_REPLY_CARD_DATA), it.trs.card_data.reader = 2, "reader");
    check_nothing_happens();
}
