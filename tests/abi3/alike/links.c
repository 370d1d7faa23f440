/* Connecting, keys, flags and channels. */
#include "rig.h"

static struct reader *const reader = &readers[0];

TEST(connecting_notifies_the_session_and_then_the_link)
{
    prepare(KEY);
    bring_up();
    CHECK_TRACE(&panel.seen, "sc-on online");
    CHECK_TRACE(&reader->seen, "");
}

TEST(a_reader_without_a_key_is_in_install_mode)
{
    prepare(KEY);
    reader->info.scbk = NULL;
    bring_up();
    CHECK(saw(&panel.seen, "sc-on-default") && saw(&panel.seen, "keyset=1"));
    CHECK(!saw(&panel.seen, "ok") && !saw(&panel.seen, "offline"));
    CHECK_EQ(secure_mask(), 1);
    CHECK_TRACE(&reader->seen, "keyset");
    CHECK_BYTES(reader->last_command.keyset.data, KEY, 16);
}

TEST(install_mode_replaces_a_key)
{
    prepare(KEY);
    reader->info.scbk = OTHER_KEY;
    reader->info.flags |= OSDP_FLAG_INSTALL_MODE;
    bring_up();
    CHECK_EQ(secure_mask(), 1);
    CHECK_TRACE(&reader->seen, "keyset");
}

TEST(a_key_change_is_no_outage)
{
    connect_pair(KEY);
    run_command(keyset(OTHER_KEY));
    CHECK_TRACE(&panel.seen, "sc-off keyset=1 ok sc-on online");
    CHECK_TRACE(&reader->seen, "keyset");
    stop_reader(0);
    reader->info.scbk = OTHER_KEY;
    CHECK_EQ(osdp_cp_disable_pd(panel.ctx, 0), 0);
    RUN_UNTIL(online_mask() == 0);
    start_reader(0);
    CHECK_EQ(osdp_cp_enable_pd(panel.ctx, 0), 0);
    RUN_UNTIL(secure_mask() == 1);
    CHECK_TRACE(&reader->seen, "");
}

TEST(any_key_and_any_flags_are_taken)
{
    static const uint8_t ZEROS[16], DEFAULT_KEY[16] = {48, 49, 50, 51, 52, 53, 54, 55,
                                                       56, 57, 58, 59, 60, 61, 62, 63};
    const uint8_t *keys[] = {ZEROS, DEFAULT_KEY};
    for (int i = 0; i < COUNT(keys); i++) {
        prepare(keys[i]);
        reader->info.flags |= OSDP_FLAG_ENFORCE_SECURE | OSDP_FLAG_INSTALL_MODE;
        reader->as_known.flags = reader->info.flags;
        bring_up();
        run_command(UNLOCK);
        CHECK_TRACE(&panel.seen, "sc-on online output=1 ok");
    }
}

TEST(a_reader_that_never_answers_is_reported_offline)
{
    prepare(NULL);
    start_panel(1);
    RUN_FOR(5000);
    CHECK_TRACE(&panel.seen, "");
    RUN_FOR(25000);
    CHECK_TRACE(&panel.seen, "sc-off offline");
    CHECK_EQ(osdp_cp_disable_pd(panel.ctx, 0), 0);
    RUN_FOR(1000);
    CHECK_TRACE(&panel.seen, "sc-off offline");
}

TEST(a_lost_link_fails_the_command_first)
{
    connect_pair(KEY);
    RUN_UNTIL(reader->panel_port.input_len > 0);
    reader->port.is_cut = true;
    CHECK_EQ(submit_to(0, UNLOCK), 0);
    RUN_UNTIL(online_mask() == 0);
    CHECK_TRACE(&panel.seen, "output=0 failed sc-off offline");
}

TEST(every_flag_but_capture_can_be_set_and_cleared)
{
    const uint32_t all = OSDP_FLAG_ENFORCE_SECURE | OSDP_FLAG_INSTALL_MODE |
                         OSDP_FLAG_IGN_UNSOLICITED | OSDP_FLAG_ENABLE_NOTIFICATION |
                         OSDP_FLAG_ALLOW_EMPTY_ENCRYPTED_DATA_BLOCK;
    struct osdp_cmd broadcast = UNLOCK;
    broadcast.flags = OSDP_CMD_FLAG_BROADCAST;
    connect_pair(KEY);
    CHECK_EQ(osdp_cp_modify_flag(panel.ctx, 0, all | OSDP_FLAG_CAPTURE_PACKETS, false), -1);
    CHECK_EQ(osdp_cp_modify_flag(panel.ctx, 0, all, true), 0);
    CHECK_EQ(submit_to(0, broadcast), -1);
    CHECK_EQ(osdp_cp_modify_flag(panel.ctx, 0, all, false), 0);
    run_command(UNLOCK);
    CHECK_TRACE(&panel.seen, "ok");
    CHECK_EQ(submit_to(0, broadcast), 0);
}

TEST(enforced_security_without_a_key_keeps_a_reader_offline)
{
    prepare(NULL);
    start_panel(1);
    start_reader(0);
    CHECK_EQ(osdp_cp_modify_flag(panel.ctx, 0, OSDP_FLAG_ENFORCE_SECURE, true), 0);
    RUN_FOR(5000);
    CHECK_TRACE(&panel.seen, "sc-off offline");
}

TEST(set_up_fails_without_recv_or_a_key_to_enforce)
{
    prepare(NULL);
    osdp_pd_info_t infos[] = {readers[1].as_known, reader->as_known};
    infos[1].channel.recv = NULL;
    CHECK(!osdp_cp_setup(2, infos));
    infos[1] = reader->as_known;
    infos[1].flags = reader->info.flags = OSDP_FLAG_ENFORCE_SECURE;
    CHECK(!osdp_cp_setup(2, infos));
    CHECK_EQ(reader->panel_port.closes + readers[1].panel_port.closes, 0);
    CHECK(!osdp_pd_setup(&reader->info));
    CHECK_EQ(reader->port.closes, 1);
}

static void start_all(void)
{
    start_panel(READERS);
    for (int i = 0; i < READERS; i++)
        start_reader(i);
    RUN_UNTIL(online_mask() == 7);
    forget(&panel.seen);
}

TEST(each_reader_has_its_own_channel_whatever_its_id)
{
    prepare(KEY);
    for (int i = 0; i < READERS; i++)
        readers[i].info.address = readers[i].as_known.address = 0;
    start_all();
    CHECK_EQ(submit_to(2, UNLOCK), 0);
    run_event(CARD);
    CHECK(saw(&panel.seen, "2:output=1 2:ok") && saw(&panel.seen, "card"));
    CHECK_TRACE(&readers[1].seen, "");
    CHECK_TRACE(&readers[2].seen, "output");
}

TEST(a_shared_channel_is_closed_once_for_each_reader)
{
    prepare(KEY);
    for (int i = 1; i < READERS; i++) {
        bus_attach(&reader->line, &readers[i].port);
        readers[i].as_known.channel = reader->as_known.channel;
    }
    start_all();
    stop_panel();
    CHECK_EQ(reader->panel_port.closes, READERS);
}

/* How many of the panel's ports carry a frame while no reader answers. */
static int ports_used_at_once(int first_id, int second_id, int third_id)
{
    prepare(NULL);
    readers[0].as_known.channel.id = first_id;
    readers[1].as_known.channel.id = second_id;
    readers[2].as_known.channel.id = third_id;
    start_panel(READERS);
    RUN_FOR(16);
    int used = 0;
    for (int i = 0; i < READERS; i++)
        used += readers[i].panel_port.sends > 0;
    return used;
}

TEST(buses_with_different_ids_run_side_by_side)
{
    CHECK_EQ(ports_used_at_once(4, 5, 6), 3);
}

TEST(a_short_send_is_continued_at_once)
{
    connect_pair(KEY);
    reader->port.send_limit = reader->panel_port.send_limit = 3;
    run_command(LED);
    run_event(CARD);
    CHECK_TRACE(&panel.seen, "led=1 ok card");
}
