/* Each struct against its bytes on the wire, and whole at the other end, padding included. */
#include "rig.h"

#define FROM(type, field, object) (const char *)(object) + offsetof(type, field)
#define CHECK_SAME(type, field, got, wanted)                                                       \
    CHECK_BYTES(FROM(type, field, got), FROM(type, field, wanted),                                 \
                sizeof(type) - offsetof(type, field))

static void check_command(struct osdp_cmd cmd, uint8_t code, const uint8_t *data, size_t length)
{
    test_case("%s", command_word(&cmd));
    int before = line.commands[code];
    CHECK_EQ(run_command(cmd), OSDP_COMPLETION_OK);
    CHECK_EQ(line.commands[code], before + 1);
    CHECK_SAME(struct osdp_cmd, id, &pd.command, &cmd);
    if (data && !is_secure(0) && CHECK_EQ(line.command_length, length))
        CHECK_BYTES(line.command_data, data, length);
}

static void check_event(struct osdp_event event, uint8_t code, const uint8_t *data, size_t length)
{
    test_case("%s", event_word(&event));
    int before = line.replies[code];
    CHECK_EQ(run_event(event), OSDP_COMPLETION_OK);
    CHECK_EQ(line.replies[code], before + 1);
    CHECK_SAME(struct osdp_event, type, &cp.event, &event);
    if (data && !is_secure(0) && CHECK_EQ(line.reply_length, length))
        CHECK_BYTES(line.reply_data, data, length);
}

static void check_commands(void)
{
    check_command(output(), OUT, BYTES(1, 5, 0x32, 0x01));
    check_command(led(), LED, BYTES(0, 1, 2, 10, 11, 3, 4, 0x23, 0x01, 1, 12, 13, 5, 6));
    check_command(buzzer(), BUZ, BYTES(1, 2, 3, 4, 5));
    check_command(text(), TEXT, BYTES(0, 4, 9, 1, 3, 2, 'H', 'i'));
    check_command(tdset(), TDSET, BYTES(0xEA, 0x07, 12, 31, 23, 58, 59));
    check_command(mfg(), MFG, BYTES(0xC3, 0xB2, 0xA1, 1, 8));
    check_command(bioread(), BIOREAD, BYTES(1, 6, 2, 200));
    check_command(biomatch(), BIOMATCH, BYTES(1, 6, 2, 200, 3, 0, 1, 8, 15));
    check_command(status_query(OSDP_STATUS_REPORT_INPUT), ISTAT, NO_BYTES);
    check_command(status_query(OSDP_STATUS_REPORT_OUTPUT), OSTAT, NO_BYTES);
    check_command(status_query(OSDP_STATUS_REPORT_LOCAL), LSTAT, NO_BYTES);
    check_command(status_query(OSDP_STATUS_REPORT_READER), RSTAT, NO_BYTES);
}

static void check_events(void)
{
    check_event(card(), RAW, BYTES(0, 1, 26, 0, 0xDE, 0xCA, 0xFB, 0xC0));
    check_event(keys(), 0x53, BYTES(1, 6, '7', '3', '9', '1', '4', '6'));
    check_event(mfgrep(), MFGREP, BYTES(0xC3, 0xB2, 0xA1, 1, 8, 15));
    check_event(mfgstat(OSDP_EVENT_MFGSTATR), 0x83, BYTES(1, 8));
    check_event(mfgstat(OSDP_EVENT_MFGERRR), 0x84, BYTES(1, 8));
    check_event(bioreadr(2), 0x57, BYTES(1, 0, 6, 180, 2, 0, 1, 8));
    check_event(biomatchr(), 0x58, BYTES(0, 1, 222));
    check_event(status_report(OSDP_STATUS_REPORT_INPUT), ISTATR, BYTES(0, 0, 0, 1));
    check_event(status_report(OSDP_STATUS_REPORT_OUTPUT), OSTATR, BYTES(0, 1));
    check_event(status_report(OSDP_STATUS_REPORT_LOCAL), LSTATR, BYTES(0, 1));
    check_event(status_report(OSDP_STATUS_REPORT_READER), RSTATR, BYTES(1));
}

TEST(each_command_and_event_arrives_whole_in_plaintext)
{
    connect_pair(0, NULL);
    check_commands();
    check_events();
}

TEST(each_command_and_event_arrives_whole_in_secure_channel)
{
    connect_pair(ENFORCE, KEY);
    check_commands();
    check_events();
}

TEST(full_arrays_arrive_whole)
{
    connect_pair(ENFORCE, KEY);
    struct osdp_cmd cmd = text();
    fill(cmd.text.data, cmd.text.length = sizeof cmd.text.data);
    check_command(cmd, TEXT, NO_BYTES);
    cmd = mfg();
    fill(cmd.mfg.data, cmd.mfg.length = sizeof cmd.mfg.data);
    check_command(cmd, MFG, NO_BYTES);
    cmd = biomatch();
    fill(cmd.biomatch.data, cmd.biomatch.length = sizeof cmd.biomatch.data);
    check_command(cmd, BIOMATCH, NO_BYTES);

    struct osdp_event event = card();
    fill(event.cardread.data, sizeof event.cardread.data);
    event.cardread.length = 8 * sizeof event.cardread.data;
    check_event(event, RAW, NO_BYTES);
    event = keys();
    fill(event.keypress.data, event.keypress.length = sizeof event.keypress.data);
    check_event(event, 0x53, NO_BYTES);
    event = mfgrep();
    fill(event.mfgrep.data, event.mfgrep.length = sizeof event.mfgrep.data);
    check_event(event, MFGREP, NO_BYTES);
    check_event(bioreadr(OSDP_EVENT_BIOREADR_MAX_TEMPLATE_LEN), 0x57, NO_BYTES);
}

TEST(a_notification_has_no_stray_bytes)
{
    connect_pair(ENFORCE | NOTIFY, KEY);
    struct osdp_notification wanted;
    memset(&wanted, 0, sizeof wanted);
    wanted.type = OSDP_NOTIFICATION_PD_STATUS;
    wanted.pd_status.online = true;
    CHECK_BYTES(&cp.notified[wanted.type], &wanted, sizeof wanted);
    CHECK_BYTES(&pd.notified[wanted.type], &wanted, sizeof wanted);
    CHECK_BYTES(&cp.notified[OSDP_NOTIFICATION_PD_ID].pd_id, &IDENTITY, sizeof IDENTITY);
}
