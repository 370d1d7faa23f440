/* Files where libosdp would lose, spoil or never close them. */
#include "rig.h"

static struct reader *const reader = &readers[0];

static void start_file(void)
{
    connect_pair(KEY);
    offer_file(FILE_ROOM);
    CHECK_EQ(submit_to(0, SEND_FILE), 0);
    RUN_UNTIL(file_progress(panel.ctx) > 0);
}

static void reboot_reader(void)
{
    stop_reader(0);
    memset(reader->file.bytes, 0, FILE_ROOM);
    start_reader(0);
    offer_file(FILE_ROOM);
    RUN_UNTIL(file_progress(panel.ctx) <= 0);
}

TEST(a_rebooted_reader_gets_the_whole_file)
{
    start_file();
    reboot_reader();
    RUN_UNTIL(file_progress(panel.ctx) == FILE_ROOM);
    CHECK_BYTES(reader->file.bytes, panel.file.bytes, FILE_ROOM);
}

TEST(the_fourth_outage_ends_a_file)
{
    start_file();
    for (int outages = 1; outages <= 3; outages++) {
        reboot_reader();
        RUN_UNTIL(file_progress(panel.ctx) > 0);
    }
    reboot_reader();
    CHECK_EQ(file_progress(panel.ctx), -1);
    CHECK_EQ(times_seen(&panel.seen, "close"), 1);
}

TEST(a_file_that_the_reader_may_have_taken_is_not_sent_again)
{
    start_file();
    RUN_UNTIL(reader->file.written == FILE_ROOM);
    reader->port.is_cut = true;
    reader->panel_port.input_len = 0;
    RUN_UNTIL(online_mask() == 0);
    reader->port.is_cut = false;
    RUN_FOR(3000);
    CHECK_EQ(file_progress(panel.ctx), -1);
    CHECK_TRACE(&reader->seen, "file open-7 close");
}

TEST(disabling_ends_a_file)
{
    start_file();
    CHECK_EQ(osdp_cp_disable_pd(panel.ctx, 0), 0);
    RUN_FOR(100);
    CHECK_TRACE(&panel.seen, "open-7 sc-off close offline");
    CHECK_EQ(osdp_cp_enable_pd(panel.ctx, 0), 0);
    RUN_FOR(1000);
    CHECK_TRACE(&reader->seen, "file open-7 close");
}

TEST(a_file_that_the_reader_cannot_close_fails)
{
    start_file();
    reader->file.close_result = -1;
    RUN_FOR(1000);
    CHECK_TRACE(&reader->seen, "file open-7 close");
    CHECK(file_progress(panel.ctx) == -1 && file_progress(reader->ctx) == -1);
}

TEST(teardown_closes_an_open_file)
{
    start_file();
    stop_panel();
    stop_reader(0);
    CHECK_TRACE(&panel.seen, "open-7 close");
    CHECK_TRACE(&reader->seen, "file open-7 close");
}
