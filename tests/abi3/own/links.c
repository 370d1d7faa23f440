/* Where a link does better than libosdp's, channels that lend frames, and logging. */
#include <stdlib.h>

#include "rig.h"

static struct reader *const reader = &readers[0];

static int refuse(struct osdp_cmd *cmd)
{
    (void)cmd;
    return -1;
}

TEST(a_refusal_leaves_the_reader_online)
{
    connect_pair(KEY);
    reader->on_command = refuse;
    run_command(UNLOCK);
    run_event(CARD);
    CHECK_TRACE(&panel.seen, "output=0 failed card");
}

TEST(a_refused_key_fails_and_the_old_one_stays)
{
    connect_pair(KEY);
    reader->on_command = refuse;
    run_command(keyset(OTHER_KEY));
    CHECK_TRACE(&panel.seen, "sc-off keyset=0 failed sc-on online");
    CHECK_EQ(secure_mask(), 1);
}

static int take_key_and_vanish(struct osdp_cmd *cmd)
{
    (void)cmd;
    reader->port.is_cut = true;
    return 0;
}

TEST(a_reader_lost_during_a_key_change_is_offline_until_it_shows_its_key)
{
    connect_pair(KEY);
    reader->on_command = take_key_and_vanish;
    run_command(keyset(OTHER_KEY));
    RUN_FOR(20000);
    CHECK_TRACE(&panel.seen, "sc-off offline");
    reader->port.is_cut = false;
    RUN_WITHIN(3000, online_mask() == 1);
    CHECK_TRACE(&panel.seen, "keyset=1 ok sc-on online");
}

TEST(enrolment_is_notified_once_the_key_has_worked)
{
    prepare(KEY);
    reader->info.scbk = NULL;
    bring_up();
    CHECK_TRACE(&panel.seen, "sc-on-default sc-off sc-on keyset=1 online");
    CHECK(strstr(logged.text, "default key"));
}

TEST(a_reader_that_was_secure_is_enrolled_again_only_on_request)
{
    connect_pair(KEY);
    stop_reader(0);
    reader->info.scbk = NULL;
    start_reader(0);
    RUN_FOR(20000);
    CHECK_TRACE(&panel.seen, "sc-off offline");
    CHECK_TRACE(&reader->seen, "");
    CHECK_EQ(osdp_cp_disable_pd(panel.ctx, 0), 0);
    RUN_FOR(100);
    CHECK_EQ(osdp_cp_enable_pd(panel.ctx, 0), 0);
    RUN_WITHIN(1000, secure_mask() == 1);
}

TEST(enforcing_security_ends_plaintext_until_it_is_cleared)
{
    connect_pair(NULL);
    CHECK_EQ(osdp_cp_modify_flag(panel.ctx, 0, OSDP_FLAG_ENFORCE_SECURE, true), 0);
    RUN_FOR(5000);
    CHECK_TRACE(&panel.seen, "sc-off offline");
    CHECK_EQ(osdp_cp_modify_flag(panel.ctx, 0, OSDP_FLAG_ENFORCE_SECURE, false), 0);
    RUN_FOR(2000);
    CHECK_TRACE(&panel.seen, "online");
}

TEST(a_send_that_takes_nothing_is_tried_again)
{
    connect_pair(KEY);
    reader->panel_port.busy_sends = reader->port.failed_sends = 3;
    run_command(UNLOCK);
    CHECK_TRACE(&panel.seen, "output=1 ok");
}

TEST(readers_with_equal_ids_take_turns_on_their_own_channels)
{
    prepare(NULL);
    start_panel(READERS);
    RUN_FOR(16);
    CHECK_EQ(reader->panel_port.sends, 1);
    CHECK_EQ(readers[1].panel_port.sends + readers[2].panel_port.sends, 0);
}

static uint8_t *lent;
static int longest_packet;

/* Each send is one frame, and the other end reads before the next. */
static int lend_packet(void *data, const uint8_t **bytes, int *len)
{
    struct port *port = data;
    CHECK(!lent);
    if (!port->input_len)
        return -1;
    *bytes = lent = memcpy(malloc(port->input_len), port->input, port->input_len);
    *len = port->input_len;
    port->input_len = 0;
    longest_packet = *len > longest_packet ? *len : longest_packet;
    return 0;
}

static void release_packet(void *data, const uint8_t *bytes)
{
    (void)data;
    CHECK(bytes && bytes == lent);
    free(lent);
    lent = NULL;
}

TEST(lent_frames_replace_recv_and_are_released_once)
{
    prepare(KEY);
    reader->info.channel.recv_pkt = reader->as_known.channel.recv_pkt = lend_packet;
    reader->info.channel.release_pkt = reader->as_known.channel.release_pkt = release_packet;
    reader->info.channel.recv = NULL;
    bring_up();
    offer_file(FILE_ROOM);
    run_command(SEND_FILE);
    run_event(CARD);
    CHECK_TRACE(&panel.seen, "sc-on online open-7 close card");
    CHECK_BYTES(reader->file.bytes, panel.file.bytes, FILE_ROOM);
    CHECK(!lent && longest_packet > 1400);
    CHECK_EQ(reader->panel_port.recvs, 0);
}

TEST(recv_pkt_without_release_pkt_is_not_used)
{
    prepare(NULL);
    reader->info.channel.recv_pkt = lend_packet;
    bring_up();
    CHECK(reader->port.recvs > 0);
    osdp_pd_info_t info = readers[1].info;
    info.channel.recv = NULL;
    info.channel.recv_pkt = lend_packet;
    CHECK(!osdp_pd_setup(&info));
}

static struct trace lines;

static void on_line(int level, const char *file, unsigned long line, const char *text)
{
    CHECK(*file && !strchr(file, '/') && line > 0);
    note(&lines, "%d %s", level, text);
}

TEST(a_context_keeps_the_log_callback_of_its_set_up)
{
    prepare(NULL);
    osdp_set_log_callback(on_line);
    start_panel(1);
    osdp_set_log_callback(NULL);
    start_reader(0);
    RUN_UNTIL(online_mask() == 1);
    CHECK_TRACE(&lines, "6 online\n");
    osdp_set_log_callback(on_line);
    CHECK_EQ(osdp_cp_submit_command(panel.ctx, 0, NULL), -1);
    CHECK_TRACE(&lines, "3 osdp_cp_submit_command: cmd is NULL\n");
}
