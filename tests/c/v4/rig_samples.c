/* Valid keys, commands and events. No two fields are alike, so that a swap shows. */
#include "rig.h"

const uint8_t KEY[16] = {0x9C, 0x41, 0xE7, 0x0B, 0x5A, 0xD3, 0x28, 0x76,
                         0xBF, 0x14, 0x8D, 0x62, 0xF9, 0x37, 0xA0, 0xCE};
const uint8_t OTHER_KEY[16] = {0x6B, 0xF2, 0x19, 0x84, 0xCD, 0x50, 0xA7, 0x3E,
                               0x91, 0x2C, 0xE5, 0x78, 0x03, 0xBA, 0x4F, 0xD6};
const uint8_t WEAK_KEY[16] = {0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15};
const uint8_t ZERO_KEY[16];
const uint8_t DEFAULT_KEY[16] = {0x30, 0x31, 0x32, 0x33, 0x34, 0x35, 0x36, 0x37,
                                 0x38, 0x39, 0x3A, 0x3B, 0x3C, 0x3D, 0x3E, 0x3F};

const struct osdp_pd_id IDENTITY = {3, 7, 0xA1B2C3, 0x01020304, 0x0A0B0C};

const struct osdp_pd_cap CAPABILITIES[] = {
    {OSDP_PD_CAP_CONTACT_STATUS_MONITORING, 1, 4},
    {OSDP_PD_CAP_OUTPUT_CONTROL, 4, 2},
    {OSDP_PD_CAP_READER_LED_CONTROL, 4, 2},
    {OSDP_PD_CAP_READER_AUDIBLE_OUTPUT, 2, 1},
    {OSDP_PD_CAP_READER_TEXT_OUTPUT, 1, 1},
    {OSDP_PD_CAP_TIME_KEEPING, 1, 0},
    {OSDP_PD_CAP_SMART_CARD_SUPPORT, 3, 0},
    {OSDP_PD_CAP_READERS, 0, 1},
    {OSDP_PD_CAP_BIOMETRICS, 1, 1},
    {OSDP_PD_CAP_SENTINEL, 0, 0},
};

void fill(uint8_t *bytes, size_t len)
{
    for (size_t i = 0; i < len; i++)
        bytes[i] = 1 + i * 7 + i / 251;
}

/* These are built field by field on zeros, so that whole structs can be compared, padding too. */
#define COMMAND(kind)                                                                              \
    struct osdp_cmd cmd;                                                                           \
    memset(&cmd, 0, sizeof cmd);                                                                   \
    cmd.id = (kind)
#define EVENT(kind)                                                                                \
    struct osdp_event event;                                                                       \
    memset(&event, 0, sizeof event);                                                               \
    event.type = (kind)

struct osdp_cmd led(void)
{
    COMMAND(OSDP_CMD_LED);
    cmd.led.led_number = 1;
    cmd.led.temporary.control_code = OSDP_CMD_LED_TEMPORARY_CC_SET;
    cmd.led.temporary.on_count = 10;
    cmd.led.temporary.off_count = 11;
    cmd.led.temporary.on_color = OSDP_LED_COLOR_AMBER;
    cmd.led.temporary.off_color = OSDP_LED_COLOR_BLUE;
    cmd.led.temporary.timer_count = 0x0123;
    cmd.led.permanent.control_code = OSDP_CMD_LED_PERMANENT_CC_SET;
    cmd.led.permanent.on_count = 12;
    cmd.led.permanent.off_count = 13;
    cmd.led.permanent.on_color = OSDP_LED_COLOR_MAGENTA;
    cmd.led.permanent.off_color = OSDP_LED_COLOR_CYAN;
    return cmd;
}

struct osdp_cmd buzzer(void)
{
    COMMAND(OSDP_CMD_BUZZER);
    cmd.buzzer.reader = 1;
    cmd.buzzer.control_code = OSDP_CMD_BUZZER_CC_DEFAULT_TONE;
    cmd.buzzer.on_count = 3;
    cmd.buzzer.off_count = 4;
    cmd.buzzer.rep_count = 5;
    return cmd;
}

struct osdp_cmd text(void)
{
    COMMAND(OSDP_CMD_TEXT);
    cmd.text.control_code = OSDP_CMD_TEXT_CC_TEMPORARY_WRAP;
    cmd.text.temp_time = 9;
    cmd.text.offset_row = 1;
    cmd.text.offset_col = 3;
    cmd.text.length = 2;
    memcpy(cmd.text.data, "Hi", 2);
    return cmd;
}

struct osdp_cmd output(void)
{
    COMMAND(OSDP_CMD_OUTPUT);
    cmd.output.output_no = 1;
    cmd.output.control_code = OSDP_CMD_OUTPUT_CC_TEMPORARY_ON;
    cmd.output.timer_count = 0x0132;
    return cmd;
}

struct osdp_cmd tdset(void)
{
    COMMAND(OSDP_CMD_TDSET);
    cmd.tdset.year = 2026;
    cmd.tdset.month = 12;
    cmd.tdset.day = 31;
    cmd.tdset.hour = 23;
    cmd.tdset.minute = 58;
    cmd.tdset.second = 59;
    return cmd;
}

struct osdp_cmd mfg(void)
{
    COMMAND(OSDP_CMD_MFG);
    cmd.mfg.vendor_code = 0xA1B2C3;
    fill(cmd.mfg.data, cmd.mfg.length = 2);
    return cmd;
}

struct osdp_cmd bioread(void)
{
    COMMAND(OSDP_CMD_BIOREAD);
    cmd.bioread.reader = 1;
    cmd.bioread.type = OSDP_BIO_TYPE_LEFT_THUMB_PRINT;
    cmd.bioread.format = OSDP_BIO_FMT_ANSI_INCITS_378;
    cmd.bioread.quality = 200;
    return cmd;
}

struct osdp_cmd biomatch(void)
{
    COMMAND(OSDP_CMD_BIOMATCH);
    cmd.biomatch.reader = 1;
    cmd.biomatch.type = OSDP_BIO_TYPE_LEFT_THUMB_PRINT;
    cmd.biomatch.format = OSDP_BIO_FMT_ANSI_INCITS_378;
    cmd.biomatch.quality = 200;
    fill(cmd.biomatch.data, cmd.biomatch.length = 3);
    return cmd;
}

struct osdp_cmd pivdata(void)
{
    COMMAND(OSDP_CMD_PIVDATA);
    cmd.pivdata = (struct osdp_cmd_pivdata){{0x5F, 0xC1, 0x05}, 0x70, 4};
    return cmd;
}

struct osdp_cmd status_query(enum osdp_status_report_type type)
{
    COMMAND(OSDP_CMD_STATUS);
    cmd.status.type = type;
    return cmd;
}

struct osdp_cmd keyset(const uint8_t *key)
{
    COMMAND(OSDP_CMD_KEYSET);
    cmd.keyset.type = 1;
    memcpy(cmd.keyset.data, key, cmd.keyset.length = 16);
    return cmd;
}

struct osdp_cmd comset(uint8_t address, uint32_t baud_rate)
{
    COMMAND(OSDP_CMD_COMSET);
    cmd.comset.address = address;
    cmd.comset.baud_rate = baud_rate;
    return cmd;
}

/* Also gives the panel a file of that size. */
struct osdp_cmd file_tx(uint32_t size)
{
    COMMAND(OSDP_CMD_FILE_TX);
    cmd.file_tx.id = 9;
    fill(cp.file.bytes, cp.file.size = size);
    return cmd;
}

struct osdp_cmd auth(enum osdp_cmd_e id, int length)
{
    COMMAND(id);
    cmd.auth.algorithm = 0x11;
    cmd.auth.key = 0x9E;
    fill(cmd.auth.data, cmd.auth.length = length);
    return cmd;
}

struct osdp_cmd trs(enum osdp_trs_cmd_e step)
{
    COMMAND(OSDP_CMD_XWR);
    cmd.trs.command = step;
    struct osdp_trs_pin_entry *pin = &cmd.trs.pin_entry;
    if (step == OSDP_TRS_CMD_SEND_APDU)
        fill(cmd.trs.apdu.data, cmd.trs.apdu.length = 5);
    if (step != OSDP_TRS_CMD_ENTER_PIN)
        return cmd;
    pin->timeout_initial = 30;
    pin->timeout_digit = 5;
    pin->pin_block.format = OSDP_TRS_PIN_FORMAT_ASCII;
    pin->pin_block.right_justify = true;
    pin->pin_block.offset_bits = 24;
    pin->pin_block.size_bytes = 8;
    pin->pin_length_field.size_bits = 4;
    pin->pin_length_field.offset_bits = 3;
    pin->min_digits = 6;
    pin->max_digits = 9;
    pin->complete_on = OSDP_TRS_PIN_COMPLETE_ON_KEY;
    pin->num_messages = 1;
    pin->language_id = 0x0409;
    pin->msg_index = 7;
    fill(pin->teo_prologue, 3);
    fill(pin->apdu.data, pin->apdu.length = 13);
    return cmd;
}

struct osdp_event card(void)
{
    EVENT(OSDP_EVENT_CARDREAD);
    event.cardread.format = OSDP_CARD_FMT_RAW_WIEGAND;
    event.cardread.length = 26;
    memcpy(event.cardread.data, "\xDE\xCA\xFB\xC0", 4);
    return event;
}

struct osdp_event keys(void)
{
    EVENT(OSDP_EVENT_KEYPRESS);
    event.keypress.reader_no = 1;
    memcpy(event.keypress.data, "739146", event.keypress.length = 6);
    return event;
}

struct osdp_event mfgrep(void)
{
    EVENT(OSDP_EVENT_MFGREP);
    event.mfgrep.vendor_code = 0xA1B2C3;
    fill(event.mfgrep.data, event.mfgrep.length = 3);
    return event;
}

struct osdp_event mfgstat(enum osdp_event_type type)
{
    EVENT(type);
    fill(event.mfgstatr.data, event.mfgstatr.length = 2);
    return event;
}

struct osdp_event status_report(enum osdp_status_report_type type)
{
    static const int counts[] = {4, 2, 2, 1};
    EVENT(OSDP_EVENT_STATUS);
    event.status.type = type;
    event.status.nr_entries = counts[type];
    event.status.report[counts[type] - 1] = 1;
    return event;
}

struct osdp_event bioreadr(int length)
{
    EVENT(OSDP_EVENT_BIOREADR);
    event.bioreadr.reader = 1;
    event.bioreadr.type = OSDP_BIO_TYPE_LEFT_THUMB_PRINT;
    event.bioreadr.quality = 180;
    fill(event.bioreadr.data, event.bioreadr.length = length);
    return event;
}

struct osdp_event biomatchr(void)
{
    EVENT(OSDP_EVENT_BIOMATCHR);
    event.biomatchr.status = OSDP_BIO_STATUS_TIMEOUT;
    event.biomatchr.score = 222;
    return event;
}

struct osdp_event piv_reply(enum osdp_event_type type, int length)
{
    EVENT(type);
    fill(event.piv_reply.data, event.piv_reply.length = length);
    return event;
}

struct osdp_event trs_reply(enum osdp_trs_reply_e reply)
{
    EVENT(OSDP_EVENT_TRS);
    struct osdp_trs_reply *out = &event.trs;
    switch (out->reply = reply) {
    case OSDP_TRS_REPLY_CARD_INFO:
        out->card_info.protocol = OSDP_TRS_CARD_PROTOCOL_CONTACTLESS;
        memcpy(out->card_info.csn, "\xDE\xCA\xFB\xC0", out->card_info.csn_len = 4);
        fill(out->card_info.protocol_data, out->card_info.protocol_data_len = 2);
        break;
    case OSDP_TRS_REPLY_CARD_PRESENT:
        out->card_present.status = OSDP_TRS_CARD_PRESENT_CONTACT;
        break;
    case OSDP_TRS_REPLY_CARD_DATA:
        out->card_data.reader_status = 3;
        memcpy(out->card_data.apdu.data, "\x90\x00", out->card_data.apdu.length = 2);
        break;
    case OSDP_TRS_REPLY_PIN_COMPLETE:
        out->pin_complete = (struct osdp_trs_pin_complete){0, 3, 2};
        break;
    case OSDP_TRS_REPLY_ERROR:
        out->error.code = OSDP_TRS_ERR_CARD_SILENT;
    }
    return event;
}
