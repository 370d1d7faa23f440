/* Payloads past osdp.h's arrays, and the buffers lent for them. */
#include "ext_rig.h"

#include <stdlib.h>

#define PIV_REQUEST BYTES(0x5F, 0xC1, 5, 0x70, 0)

static uint8_t payload[65535];
static uint8_t *buffers[2];

static void take_buffers_back(void)
{
    stop_panel();
    stop_reader(&pd);
    free(buffers[0]);
    free(buffers[1]);
    buffers[0] = buffers[1] = NULL;
}

/* On the heap and of the exact size, so that a write past the end shows. */
static void lend(struct end *end, size_t size)
{
    uint8_t *buffer = malloc(size), **place = &buffers[end == &cp.end];
    OK(osdp_ext_lend_buffer(end->ctx, 0, buffer, size));
    free(*place);
    *place = buffer;
    at_test_end(take_buffers_back);
}

/* The payload: these bytes, then a pattern. */
static const uint8_t *starting(const uint8_t *head, size_t length)
{
    fill(payload, sizeof payload);
    return length ? memcpy(payload, head, length) : payload;
}

static enum osdp_ext_reason read_certificate(size_t size)
{
    pd_ext.inline_reply = message(OSDP_EXT_REPLY_PIVDATAR, starting(NO_BYTES), size);
    enum osdp_ext_reason reason = ext_run(&cp_ext, OSDP_EXT_CMD_PIVDATA, PIV_REQUEST);
    RUN_UNTIL(pd.lent == 0);
    return reason;
}

TEST(a_certificate_needs_a_buffer_and_just_fits_one_of_its_size)
{
    const size_t sizes[] = {257, 262, 263, 3072, 65535};
    ext_connect(KEY);
    CHECK_EQ(read_certificate(256), OSDP_EXT_REASON_NONE);
    CHECK_EQ(read_certificate(3072), OSDP_EXT_REASON_TOO_LONG);
    CHECK_EQ(LAST(pd_ext, COMPLETED).reason, OSDP_EXT_REASON_CANCELLED);
    for (int i = 0; i < COUNT(sizes); i++) {
        test_case("%zu bytes", sizes[i]);
        lend(&cp.end, sizes[i] - 1);
        CHECK_EQ(read_certificate(sizes[i]), OSDP_EXT_REASON_TOO_LONG);
        lend(&cp.end, sizes[i]);
        CHECK_EQ(read_certificate(sizes[i]), OSDP_EXT_REASON_NONE);
        check_message(&cp_ext, OSDP_EXT_REPLY_PIVDATAR, payload, sizes[i]);
    }
    CHECK_EQ(line.commands[ID], 1);
}

TEST(a_small_buffer_takes_nothing_away)
{
    ext_connect(KEY);
    lend(&cp.end, 16);
    CHECK_EQ(read_certificate(256), OSDP_EXT_REASON_NONE);
    check_message(&cp_ext, OSDP_EXT_REPLY_PIVDATAR, payload, 256);
}

static void take_back_inside_message(const char *word)
{
    if (!strcmp(word, "ext:80"))
        CHECK_EQ(osdp_ext_lend_buffer(cp.ctx, 0, NULL, 0), OSDP_EXT_ERR_BUSY);
}

TEST(a_buffer_can_be_taken_back_but_not_while_it_is_being_filled_or_read)
{
    ext_connect(KEY);
    lend(&cp.end, 6000);
    pd_ext.inline_reply = message(OSDP_EXT_REPLY_PIVDATAR, starting(NO_BYTES), 6000);
    ext_send(&cp_ext, OSDP_EXT_CMD_PIVDATA, PIV_REQUEST);
    RUN_UNTIL(line.replies[PIVDATAR] == 2);
    cp.on_word = take_back_inside_message;
    REFUSED(osdp_ext_lend_buffer(cp.ctx, 0, NULL, 0), OSDP_EXT_ERR_BUSY, "under way");
    RUN_UNTIL(cp.lent + pd.lent == 0);
    check_message(&cp_ext, OSDP_EXT_REPLY_PIVDATAR, payload, 6000);
    OK(osdp_ext_lend_buffer(cp.ctx, 0, NULL, 0));
    CHECK_EQ(read_certificate(6000), OSDP_EXT_REASON_TOO_LONG);
}

TEST(a_long_answer_to_a_command_of_osdp_h_comes_through_osdp_ext_h)
{
    connect_pair(ENFORCE, KEY);
    listen_to(&cp_ext, &cp.end);
    listen_to(&pd_ext, &pd.end);
    lend(&cp.end, 3072);
    submit(pivdata());
    RUN_UNTIL(saw(&pd.trace, "pivdata"));
    ext_run(&pd_ext, OSDP_EXT_REPLY_PIVDATAR, starting(NO_BYTES), 3072);
    CHECK_TRACE(&cp.trace, "ext:80 pivdata=ok");
    check_message(&cp_ext, OSDP_EXT_REPLY_PIVDATAR, payload, 3072);
}

TEST(a_long_challenge_needs_a_buffer_on_the_reader)
{
    ext_connect(KEY);
    CHECK_EQ(ext_run(&cp_ext, GENAUTH, starting(BYTES(0x11, 0x9E)), 3000), OSDP_EXT_REASON_NAK);
    CHECK_TRACE(&pd.trace, "");
    lend(&pd.end, 3000);
    pd_ext.inline_reply = message(OSDP_EXT_REPLY_GENAUTHR, payload, 1);
    CHECK_EQ(ext_run(&cp_ext, GENAUTH, payload, 3000), OSDP_EXT_REASON_NONE);
    check_message(&pd_ext, GENAUTH, payload, 3000);
}

static void check_crosses(struct ext *from, uint8_t code, const uint8_t *data, size_t length)
{
    test_case("%02X of %zu bytes", code, length);
    CHECK_EQ(ext_run(from, code, data, length), OSDP_EXT_REASON_NONE);
    check_message(from == &cp_ext ? &pd_ext : &cp_ext, code, data, length);
}

TEST(a_template_a_1024_bit_card_and_a_long_mfg_fit_one_frame_and_need_no_buffer)
{
    for (int secure = 0; secure < 2; secure++) {
        connect_pair(0, secure ? KEY : NULL);
        listen_to(&cp_ext, &cp.end);
        listen_to(&pd_ext, &pd.end);
        check_crosses(&pd_ext, RAW, starting(BYTES(0, 0, 0x00, 0x04)), 4 + 128);
        check_crosses(&pd_ext, OSDP_EXT_REPLY_BIOREADR, starting(BYTES(0, 0, 1, 90, 0, 4)), 1030);
        check_crosses(&cp_ext, BIOMATCH, starting(BYTES(0, 1, 2, 90, 0, 4)), 1030);
        check_crosses(&cp_ext, MFG, starting(NO_BYTES), 1400);
        check_crosses(&pd_ext, MFGREP, payload, 1400);
    }
}

TEST(what_does_not_fit_a_frame_fails_unless_both_ends_use_legacy_fragments)
{
    ext_connect(KEY);
    lend(&cp.end, 5000);
    lend(&pd.end, 5000);
    CHECK_EQ(ext_run(&cp_ext, MFG, starting(NO_BYTES), 5000), OSDP_EXT_REASON_TOO_LONG);
    CHECK_EQ(ext_run(&pd_ext, MFGREP, payload, 5000), OSDP_EXT_REASON_TOO_LONG);
    SET(cp.ctx, options = OSDP_EXT_OPTION_LEGACY_FRAGMENTS);
    CHECK_EQ(ext_run(&cp_ext, MFG, payload, 5000), OSDP_EXT_REASON_NAK);
    SET(pd.ctx, options = OSDP_EXT_OPTION_LEGACY_FRAGMENTS);
    check_crosses(&cp_ext, MFG, payload, 5000);
    check_crosses(&pd_ext, MFGREP, payload, 5000);
    CHECK_EQ(ext_run(&cp_ext, MFG, payload, 5001), OSDP_EXT_REASON_NAK);
    CHECK_EQ(line.commands[ID], 1);
}

TEST(a_template_past_a_frame_can_be_split_as_libosdp_does)
{
    ext_connect(KEY);
    lend(&cp.end, 6 + 4096);
    SET(cp.ctx, options = OSDP_EXT_OPTION_SPLIT_BIOREADR);
    SET(pd.ctx, options = OSDP_EXT_OPTION_SPLIT_BIOREADR);
    check_crosses(&pd_ext, OSDP_EXT_REPLY_BIOREADR, starting(BYTES(0, 0, 1, 90, 0, 16)), 6 + 4096);
}
