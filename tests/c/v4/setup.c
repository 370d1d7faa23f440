/* Set-up, sealing, and what a panel learns about its readers. */
#include "rig.h"

#include <stdlib.h>

static struct osdp_pd_cap capability(enum osdp_pd_cap_function_code_e code)
{
    struct osdp_pd_cap cap = {code, 0xEE, 0xEE};
    CHECK_EQ(osdp_cp_get_capability(cp.ctx, 0, &cap), 0);
    return cap;
}

#define CHECK_CAPABILITY(code, level, count)                                                       \
    (CHECK_EQ(capability(code).compliance_level, level),                                           \
     CHECK_EQ(capability(code).num_items, count))

TEST(setup_copies_its_arguments_and_sends_nothing)
{
    struct arguments {
        struct osdp_channel channel;
        osdp_pd_info_t info;
        uint8_t key[16];
        struct osdp_pd_cap cap[2];
    } *given = calloc(1, sizeof *given);
    given->cap[0] = (struct osdp_pd_cap){OSDP_PD_CAP_READER_LED_CONTROL, 1, 2};
    given->info = info_for(0, ENFORCE, memcpy(given->key, KEY, 16));
    given->info.cap = given->cap;
    given->channel = channel_for(&cp.end);
    cp.ctx = osdp_cp_setup(&given->channel, 1, &given->info);
    given->channel = channel_for(&pd.end);
    pd.ctx = osdp_pd_setup(&given->channel, &given->info);
    explicit_bzero(given, sizeof *given);
    free(given);
    CHECK_EQ(cp.port.sends + cp.port.recvs + pd.port.sends + pd.port.recvs, 0);

    equip_panel(1);
    equip_reader(&pd);
    come_online();
    CHECK(is_secure(0));
    CHECK_EQ(run_command(led()), OSDP_COMPLETION_OK);
}

TEST(setup_refuses_enforced_security_without_a_key_or_with_install_mode)
{
    const struct {
        uint32_t flags;
        const uint8_t *key;
    } rows[] = {
        {ENFORCE | INSTALL, KEY}, {ENFORCE, NULL}, {ENFORCE, ZERO_KEY}, {ENFORCE, DEFAULT_KEY}};
    for (int i = 0; i < COUNT(rows); i++) {
        test_case("row %d", i);
        osdp_pd_info_t info = info_for(0, rows[i].flags, rows[i].key);
        struct osdp_channel channel = channel_for(&cp.end);
        CHECK(!osdp_cp_setup(&channel, 1, &info));
        CHECK_EQ(cp.port.closes, 1);
        channel = channel_for(&pd.end);
        CHECK(!osdp_pd_setup(&channel, &info));
        CHECK_EQ(pd.port.closes, 1);
    }
}

TEST(setup_passes_over_duplicates_unknown_flags_and_a_baud_rate_of_zero)
{
    osdp_pd_info_t info[2] = {info_for(0, 0x80000001, NULL), info_for(0, 0, NULL)};
    start_panel_with(2, info);
    info[0].baud_rate = 0;
    start_panel_with(1, info);
    start_reader_with(&pd, info);
    come_online();
    CHECK_EQ(run_command(led()), OSDP_COMPLETION_OK);
}

TEST(a_panel_without_readers_runs_and_has_an_empty_mask)
{
    start_panel_with(0, NULL);
    RUN_FOR(100);
    uint8_t mask[2] = {0xEE, 0xEE};
    osdp_get_status_mask(cp.ctx, mask);
    CHECK_BYTES(mask, "\x00\xEE", 2);
    mask[0] = 0xEE;
    osdp_get_sc_status_mask(cp.ctx, mask);
    CHECK_BYTES(mask, "\x00\xEE", 2);
    CHECK_EQ(cp.port.sends, 0);
}

TEST(add_pd_continues_the_indices_and_adds_all_or_none)
{
    osdp_pd_info_t info[] = {info_for(1, 0, NULL), info_for(2, ENFORCE, NULL)};
    struct osdp_pd_id id;
    start_panel(0, NULL);
    CHECK_EQ(osdp_cp_add_pd(cp.ctx, 0, info), -1);
    CHECK_EQ(osdp_cp_add_pd(cp.ctx, 1, NULL), -1);
    CHECK_EQ(osdp_cp_add_pd(cp.ctx, 2, info), -1);
    CHECK_EQ(osdp_cp_get_pd_id(cp.ctx, 1, &id), -1);

    info[1].scbk = KEY;
    CHECK_EQ(osdp_cp_add_pd(cp.ctx, 2, info), 0);
    start_reader(0, NULL);
    start_reader_with(readers[1], &info[0]);
    start_reader_with(readers[2], &info[1]);
    RUN_UNTIL(mask_of(cp.ctx) == 7);
    CHECK_EQ(sc_mask_of(cp.ctx), 4);
    CHECK_EQ(report_from(readers[2], card()), 0);
    RUN_UNTIL(saw(&cp.trace, "card"));
    CHECK_EQ(cp.index, 2);
    CHECK_EQ(submit_to(1, led()), 0);
    RUN_UNTIL(cp.lent == 0);
    CHECK_EQ(cp.index, 1);
    CHECK_TRACE(&readers[1]->trace, "led");
}

TEST(the_first_refresh_seals_the_configuration)
{
    connect_pair(0, NULL);
    osdp_pd_info_t info = info_for(1, 0, NULL);
    struct osdp_file_ops ops = file_ops_for(&readers[1]->end);
    const struct osdp_pd_cap no_leds[] = {{OSDP_PD_CAP_READER_LED_CONTROL, 0, 0}, {0}};
    CHECK_EQ(osdp_cp_set_event_callback(cp.ctx, NULL, NULL), -1);
    CHECK_EQ(osdp_cp_set_command_completion_callback(cp.ctx, NULL, NULL), -1);
    CHECK_EQ(osdp_cp_add_pd(cp.ctx, 1, &info), -1);
    CHECK_EQ(osdp_file_register_ops(cp.ctx, 0, &ops), -1);
    CHECK_EQ(osdp_pd_set_command_callback(pd.ctx, NULL, NULL), -1);
    CHECK_EQ(osdp_pd_set_event_completion_callback(pd.ctx, NULL, NULL), -1);
    CHECK_EQ(osdp_pd_set_capabilities(pd.ctx, no_leds), -1);
    CHECK_EQ(osdp_file_register_ops(pd.ctx, 0, &ops), -1);

    run_command(led());
    run_event(card());
    run_command(file_tx(10));
    CHECK_TRACE(&cp.trace, "led=ok card open read file=ok close");
    CHECK_TRACE(&pd.trace, "led card=ok file open write finalize close");
}

TEST(a_callback_can_be_cleared_before_the_first_refresh)
{
    start_panel(NOTIFY, NULL);
    start_reader(NOTIFY, NULL);
    CHECK_EQ(osdp_cp_set_event_callback(cp.ctx, NULL, NULL), 0);
    CHECK_EQ(osdp_pd_set_command_callback(pd.ctx, NULL, NULL), 0);
    RUN_UNTIL(is_online(0));
    run_event(card());
    run_command(led());
    CHECK_EQ(line.last_nak, OSDP_PD_NAK_RECORD);
    CHECK_TRACE(&cp.trace, "led=failed");
    CHECK_TRACE(&pd.trace, "card=ok");
}

TEST(the_identity_is_zeros_at_first_and_outlasts_the_link)
{
    const struct osdp_pd_id zeros = {0};
    struct osdp_pd_id id = IDENTITY;
    start_panel(0, NULL);
    CHECK_EQ(osdp_cp_get_pd_id(cp.ctx, 0, &id), 0);
    CHECK_BYTES(&id, &zeros, sizeof id);
    CHECK_CAPABILITY(OSDP_PD_CAP_READER_LED_CONTROL, 0, 0);

    start_reader(0, NULL);
    come_online();
    stop_reader(&pd);
    RUN_UNTIL(!is_online(0));
    CHECK_EQ(osdp_cp_get_pd_id(cp.ctx, 0, &id), 0);
    CHECK_BYTES(&id, &IDENTITY, sizeof id);
}

TEST(the_identity_has_libosdps_byte_order_on_the_wire)
{
    start_reader(0, NULL);
    CHECK_EQ(ask(ID, BYTES(0)), PDID);
    CHECK_EQ(line.reply_length, 12);
    CHECK_BYTES(line.reply_data, "\xC3\xB2\xA1\x07\x03\x04\x03\x02\x01\x0A\x0B\x0C", 12);
}

TEST(a_capability_array_may_end_in_three_ways_and_later_duplicates_win)
{
    const int ends[] = {0, -1, OSDP_PD_CAP_SENTINEL, 255};
    for (int i = 0; i < COUNT(ends); i++) {
        test_case("ended by %d", ends[i]);
        const struct osdp_pd_cap cap[] = {{OSDP_PD_CAP_OUTPUT_CONTROL, 1, 1},
                                          {OSDP_PD_CAP_OUTPUT_CONTROL, 2, 3},
                                          {ends[i], 1, 1},
                                          {OSDP_PD_CAP_READER_LED_CONTROL, 1, 1}};
        osdp_pd_info_t info = info_for(0, 0, NULL);
        info.cap = cap;
        start_panel(0, NULL);
        start_reader_with(&pd, &info);
        come_online();
        CHECK_CAPABILITY(OSDP_PD_CAP_OUTPUT_CONTROL, 2, 3);
        CHECK_CAPABILITY(OSDP_PD_CAP_READER_LED_CONTROL, 0, 0);
    }
}

TEST(setup_forces_four_capabilities_and_reports_them_in_order)
{
    const struct osdp_pd_cap cap[] = {{OSDP_PD_CAP_OSDP_VERSION, 9, 9},
                                      {OSDP_PD_CAP_RECEIVE_BUFFERSIZE, 9, 9},
                                      {OSDP_PD_CAP_COMMUNICATION_SECURITY, 9, 9},
                                      {OSDP_PD_CAP_CHECK_CHARACTER_SUPPORT, 9, 9},
                                      {OSDP_PD_CAP_OUTPUT_CONTROL, 1, 2},
                                      {0}};
    const uint8_t wanted[] = {2, 1, 2, 8, 1, 0, 9, 1, 0, 10, 1440 % 256, 1440 / 256, 16, 2, 0};
    osdp_pd_info_t info = info_for(0, 0, KEY);
    info.cap = cap;
    start_reader_with(&pd, &info);
    CHECK_EQ(ask(CAP, BYTES(0)), PDCAP);
    CHECK_EQ(line.reply_length, sizeof wanted);
    CHECK_BYTES(line.reply_data, wanted, sizeof wanted);
}

TEST(set_capabilities_merges_and_can_switch_security_off)
{
    const struct osdp_pd_cap changes[] = {{OSDP_PD_CAP_OUTPUT_CONTROL, 1, 8},
                                          {OSDP_PD_CAP_COMMUNICATION_SECURITY, 0, 0},
                                          {OSDP_PD_CAP_RECEIVE_BUFFERSIZE, 128, 0},
                                          {0}};
    start_panel(0, KEY);
    start_reader(0, KEY);
    CHECK_EQ(osdp_pd_set_capabilities(pd.ctx, changes), 0);
    come_online();
    CHECK(!is_secure(0));
    CHECK_CAPABILITY(OSDP_PD_CAP_OUTPUT_CONTROL, 1, 8);
    CHECK_CAPABILITY(OSDP_PD_CAP_RECEIVE_BUFFERSIZE, 128, 0);
    CHECK_CAPABILITY(OSDP_PD_CAP_READER_LED_CONTROL, 4, 2);
}

TEST(enforced_security_cannot_be_switched_off_by_a_capability)
{
    const struct osdp_pd_cap off[] = {{OSDP_PD_CAP_COMMUNICATION_SECURITY, 0, 0}, {0}};
    start_reader(ENFORCE, KEY);
    REFUSED(osdp_pd_set_capabilities(pd.ctx, off), -1, "enforced security");
}

TEST(the_panel_reads_past_an_unknown_capability_and_forgets_stale_ones)
{
    connect_pair(0, NULL);
    CHECK_CAPABILITY(OSDP_PD_CAP_OUTPUT_CONTROL, 4, 2);
    replace_reply(CAP, 1, PDCAP, BYTES(99, 1, 1, 4, 1, 6, 8, 1, 0));
    start_reader(0, NULL);
    RUN_UNTIL(line.commands[CAP] == 2 && is_online(0));
    CHECK_CAPABILITY(OSDP_PD_CAP_READER_LED_CONTROL, 1, 6);
    CHECK_CAPABILITY(OSDP_PD_CAP_OUTPUT_CONTROL, 0, 0);
}

TEST(modify_flag_changes_only_some_flags_and_all_or_none)
{
    const uint32_t free_flags =
        OSDP_FLAG_IGN_UNSOLICITED | NOTIFY | OSDP_FLAG_ALLOW_EMPTY_ENCRYPTED_DATA_BLOCK;
    const uint32_t fixed[] = {INSTALL, OSDP_FLAG_CAPTURE_PACKETS, OSDP_FLAG_BIOREADR_MULTIPART, 1,
                              ENFORCE};
    start_panel(0, NULL);
    start_reader(0, NULL);
    CHECK_EQ(osdp_cp_modify_flag(cp.ctx, 0, free_flags, true), 0);
    CHECK_EQ(osdp_cp_modify_flag(cp.ctx, 0, free_flags, false), 0);
    for (int i = 0; i < COUNT(fixed); i++) {
        test_case("flag %#x", (unsigned)fixed[i]);
        CHECK_EQ(osdp_cp_modify_flag(cp.ctx, 0, fixed[i] | NOTIFY, true), -1);
        CHECK_EQ(osdp_cp_modify_flag(cp.ctx, 0, fixed[i], false), -1);
    }
    RUN_UNTIL(is_online(0));
    CHECK_TRACE(&cp.trace, "");
    CHECK_EQ(osdp_cp_modify_flag(cp.ctx, 0, NOTIFY, true), 0);
    CHECK_EQ(osdp_cp_disable_pd(cp.ctx, 0), 0);
    RUN_FOR(200);
    CHECK_TRACE(&cp.trace, "sc:off offline");
}
