/* A bad argument to any function gives its error value and a log line that names it. */
#include "rig.h"

static const struct osdp_pd_cap no_capabilities[1];
static struct osdp_pd_cap cap = {OSDP_PD_CAP_READERS, 0, 0};
static struct osdp_pd_id id;
static struct osdp_metrics metrics;
static struct osdp_file_ops ops;
static uint32_t size, offset;

static void call_with_panel_index(osdp_t *ctx, int index, const char *words)
{
    struct osdp_cmd cmd = led(), file = file_tx(10);
    REFUSED(osdp_cp_submit_command(ctx, index, &cmd), -1, words);
    REFUSED(osdp_cp_submit_command(ctx, index, &file), -1, words);
    REFUSED(osdp_cp_flush_commands(ctx, index), -1, words);
    REFUSED(osdp_cp_cancel(ctx, index, OSDP_MP_MSG_PIV), -1, words);
    REFUSED(osdp_cp_get_pd_id(ctx, index, &id), -1, words);
    REFUSED(osdp_cp_get_capability(ctx, index, &cap), -1, words);
    REFUSED(osdp_cp_modify_flag(ctx, index, NOTIFY, true), -1, words);
    REFUSED(osdp_cp_disable_pd(ctx, index), -1, words);
    REFUSED(osdp_cp_enable_pd(ctx, index), -1, words);
    REFUSED(osdp_cp_is_pd_enabled(ctx, index), false, words);
    REFUSED(osdp_cp_set_scbk(ctx, index, KEY), -1, words);
    REFUSED(osdp_cp_trs_scan_enable(ctx, index, NULL), -1, words);
    REFUSED(osdp_cp_trs_scan_disable(ctx, index), -1, words);
    REFUSED(osdp_cp_trs_get_max_apdu_len(ctx, index), -1, words);
}

static void call_with_either_index(osdp_t *ctx, int index, const char *words)
{
    REFUSED(osdp_get_metrics(ctx, index, &metrics), -1, words);
    REFUSED(osdp_file_register_ops(ctx, index, &ops), -1, words);
    REFUSED(osdp_get_file_tx_status(ctx, index, &size, &offset), -1, words);
}

static void call_as_panel(osdp_t *ctx)
{
    osdp_pd_info_t info = info_for(1, 0, NULL);
    call_with_panel_index(ctx, 0, "ctx");
    REFUSED(osdp_cp_add_pd(ctx, 1, &info), -1, "ctx");
    REFUSED(osdp_cp_set_event_callback(ctx, NULL, NULL), -1, "ctx");
    REFUSED(osdp_cp_set_command_completion_callback(ctx, NULL, NULL), -1, "ctx");
    IGNORED(osdp_cp_refresh(ctx), "ctx");
    IGNORED(osdp_cp_teardown(ctx), "ctx");
}

static void call_as_reader(osdp_t *ctx)
{
    struct osdp_event event = card();
    REFUSED(osdp_pd_submit_event(ctx, &event), -1, "ctx");
    REFUSED(osdp_pd_flush_events(ctx), -1, "ctx");
    REFUSED(osdp_pd_set_capabilities(ctx, no_capabilities), -1, "ctx");
    REFUSED(osdp_pd_set_command_callback(ctx, NULL, NULL), -1, "ctx");
    REFUSED(osdp_pd_set_event_completion_callback(ctx, NULL, NULL), -1, "ctx");
    REFUSED(osdp_pd_trs_get_max_apdu_len(ctx), -1, "ctx");
    IGNORED(osdp_pd_refresh(ctx), "ctx");
    IGNORED(osdp_pd_teardown(ctx), "ctx");
}

TEST(a_context_that_is_null_or_foreign_is_refused)
{
    static uint64_t foreign[2];
    osdp_t *all[] = {NULL, foreign, (char *)foreign + 1};
    for (int i = 0; i < COUNT(all); i++) {
        call_as_panel(all[i]);
        call_as_reader(all[i]);
        call_with_either_index(all[i], 0, "ctx");
        uint8_t masks[] = {0xEE, 0xEE};
        IGNORED(osdp_get_status_mask(all[i], &masks[0]), "ctx");
        IGNORED(osdp_get_sc_status_mask(all[i], &masks[1]), "ctx");
        CHECK_BYTES(masks, "\0", 2);
    }
}

TEST(a_context_of_the_other_role_is_refused_and_unharmed)
{
    connect_pair(0, NULL);
    call_as_panel(pd.ctx);
    call_as_reader(cp.ctx);
    CHECK_EQ(run_command(led()), OSDP_COMPLETION_OK);
}

TEST(an_index_out_of_range_is_refused)
{
    const int indices[] = {-1, 1, ADDRESS, INT32_MAX, INT32_MIN};
    connect_pair(0, NULL);
    for (int i = 0; i < COUNT(indices); i++) {
        call_with_panel_index(cp.ctx, indices[i], "pd ");
        call_with_either_index(cp.ctx, indices[i], "pd ");
        call_with_either_index(pd.ctx, indices[i], "pd ");
    }
}

TEST(a_null_pointer_is_refused)
{
    start_panel(0, KEY);
    start_reader(0, KEY);
    REFUSED(osdp_cp_add_pd(cp.ctx, 1, NULL), -1, "info is NULL");
    REFUSED(osdp_cp_submit_command(cp.ctx, 0, NULL), -1, "cmd is NULL");
    REFUSED(osdp_cp_get_pd_id(cp.ctx, 0, NULL), -1, "id is NULL");
    REFUSED(osdp_cp_get_capability(cp.ctx, 0, NULL), -1, "cap is NULL");
    REFUSED(osdp_cp_set_scbk(cp.ctx, 0, NULL), -1, "scbk is NULL");
    REFUSED(osdp_pd_submit_event(pd.ctx, NULL), -1, "event is NULL");
    REFUSED(osdp_pd_set_capabilities(pd.ctx, NULL), -1, "cap is NULL");
    REFUSED(osdp_get_metrics(cp.ctx, 0, NULL), -1, "out is NULL");
    REFUSED(osdp_file_register_ops(cp.ctx, 0, NULL), -1, "ops is NULL");
    REFUSED(osdp_get_file_tx_status(cp.ctx, 0, NULL, &offset), -1, "size is NULL");
    REFUSED(osdp_get_file_tx_status(cp.ctx, 0, &size, NULL), -1, "offset is NULL");
    IGNORED(osdp_get_status_mask(cp.ctx, NULL), "bitmask is NULL");
    IGNORED(osdp_get_sc_status_mask(cp.ctx, NULL), "bitmask is NULL");
}

TEST(a_value_out_of_range_is_refused)
{
    osdp_pd_info_t info = info_for(1, 0, NULL);
    start_panel(0, NULL);
    REFUSED(osdp_cp_add_pd(cp.ctx, -1, &info), -1, "num_pd");
    REFUSED(osdp_cp_add_pd(cp.ctx, 0, &info), -1, "num_pd");
    REFUSED(osdp_cp_cancel(cp.ctx, 0, 0), -1, "what");
    REFUSED(osdp_cp_modify_flag(cp.ctx, 0, 1, true), -1, "flags");
    const int codes[] = {0, -1, OSDP_PD_CAP_SENTINEL, 257};
    for (int i = 0; i < COUNT(codes); i++) {
        struct osdp_pd_cap bad = {codes[i], 0, 0};
        REFUSED(osdp_cp_get_capability(cp.ctx, 0, &bad), -1, "function_code");
    }
}

static void check_setups_fail(struct osdp_channel *channel, osdp_pd_info_t *info, const char *words)
{
    cp.port.closes = 0;
    REFUSED(osdp_cp_setup(channel, 1, info), 0, words);
    REFUSED(osdp_pd_setup(channel, info), 0, words);
    CHECK_EQ(cp.port.closes, channel ? 2 : 0);
}

TEST(setup_names_a_bad_argument_and_closes_the_channel)
{
    osdp_pd_info_t info = info_for(0, 0, NULL);
    struct osdp_channel channel = channel_for(&cp.end), deaf = channel, mute = channel;
    deaf.recv = NULL;
    mute.send = NULL;
    check_setups_fail(NULL, &info, "channel is NULL");
    check_setups_fail(&deaf, &info, "channel.recv");
    check_setups_fail(&mute, &info, "channel.send");
    check_setups_fail(&channel, NULL, "info is NULL");
    REFUSED(osdp_cp_setup(&channel, -1, &info), 0, "num_pd");
    info.address = 128;
    check_setups_fail(&channel, &info, "address");
    info.address = -1;
    check_setups_fail(&channel, &info, "address");
    info = info_for(0, ENFORCE, NULL);
    check_setups_fail(&channel, &info, "key");
    info = info_for(0, ENFORCE | INSTALL, KEY);
    check_setups_fail(&channel, &info, "flags");
}
