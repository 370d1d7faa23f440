/* File transfers, which programs follow by their status. */
#include "rig.h"

static struct reader *const reader = &readers[0];

static void send_whole_file(int size)
{
    forget(&panel.seen);
    forget(&reader->seen);
    memset(reader->file.bytes, 0, FILE_ROOM);
    panel.file.size = size;
    CHECK_EQ(submit_to(0, SEND_FILE), 0);
    CHECK_TRACE(&panel.seen, "open-7");
    CHECK_EQ(file_progress(panel.ctx), 0);
    RUN_UNTIL(file_progress(panel.ctx) == size);
    RUN_FOR(1000);
    CHECK_TRACE(&panel.seen, "close");
    CHECK_TRACE(&reader->seen, "file open-7 close");
    CHECK_BYTES(reader->file.bytes, panel.file.bytes, size);
    CHECK_EQ(file_progress(panel.ctx), size);
    CHECK_EQ(file_progress(reader->ctx), size);
}

static void start_file(void)
{
    connect_pair(KEY);
    offer_file(FILE_ROOM);
    CHECK_EQ(submit_to(0, SEND_FILE), 0);
    RUN_UNTIL(file_progress(panel.ctx) > 0);
}

TEST(a_file_never_completes_and_its_status_stays)
{
    const uint8_t *keys[] = {NULL, KEY};
    for (int mode = 0; mode < COUNT(keys); mode++) {
        connect_pair(keys[mode]);
        offer_file(0);
        CHECK(file_progress(panel.ctx) == -1 && file_progress(reader->ctx) == -1);
        send_whole_file(5001);
        send_whole_file(1);
        offer_file(1);
        CHECK(file_progress(panel.ctx) == -1 && file_progress(reader->ctx) == -1);
    }
}

TEST(a_file_is_cancelled_by_its_id)
{
    struct osdp_cmd cancel = {.id = OSDP_CMD_FILE_TX, .file_tx = {8, OSDP_CMD_FILE_TX_FLAG_CANCEL}};
    start_file();
    CHECK_EQ(submit_to(0, SEND_FILE), -1);
    CHECK_EQ(submit_to(0, cancel), -1);
    cancel.file_tx.id = 7;
    run_command(cancel);
    CHECK_TRACE(&panel.seen, "open-7 close");
    CHECK_TRACE(&reader->seen, "file open-7 close");
    CHECK(file_progress(panel.ctx) == -1 && file_progress(reader->ctx) == -1);
    CHECK_EQ(submit_to(0, cancel), -1);
    send_whole_file(700);
}

TEST(a_read_of_nothing_aborts_at_once)
{
    start_file();
    panel.file.fails_at = 1;
    RUN_FOR(100);
    CHECK(file_progress(panel.ctx) == -1 && file_progress(reader->ctx) == -1);
}

TEST(a_file_needs_functions_and_a_size)
{
    connect_pair(NULL);
    CHECK_EQ(submit_to(0, SEND_FILE), -1);
    offer_file(0);
    CHECK_EQ(submit_to(0, SEND_FILE), -1);
    offer_file(-5);
    CHECK_EQ(submit_to(0, SEND_FILE), -1);
}

/* libosdp's panel goes on where it was, after 300 s; ours starts over at once. */
TEST(an_outage_does_not_end_a_file)
{
    start_file();
    RUN_UNTIL(reader->panel_port.input_len > 0);
    reader->port.is_cut = true;
    RUN_UNTIL(online_mask() == 0);
    CHECK_BETWEEN(file_progress(panel.ctx), 0, FILE_ROOM - 1);
    reader->port.is_cut = false;
    RUN_WITHIN(400000, file_progress(panel.ctx) == FILE_ROOM);
    RUN_FOR(100);
    CHECK_TRACE(&panel.seen, "open-7 sc-off offline sc-on online close");
    CHECK_EQ(file_progress(reader->ctx), FILE_ROOM);
    CHECK_BYTES(reader->file.bytes, panel.file.bytes, FILE_ROOM);
}
