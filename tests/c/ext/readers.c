/* Readers that are added and removed while the bus runs. */
#include "ext_rig.h"

static int add(int index)
{
    int given = -1;
    struct osdp_ext_device device = device_for(index, KEY, NULL);
    OK(osdp_ext_add_reader(cp.ctx, &device, &given));
    return given;
}

static void power_on(int index)
{
    osdp_pd_info_t info = info_for(index, ENFORCE, KEY);
    start_reader_with(readers[index], &info);
}

TEST(a_reader_can_be_added_while_running_and_serves_all_of_osdp_h)
{
    connect_pair(ENFORCE | NOTIFY, KEY);
    int index = -1;
    struct osdp_ext_device device = device_for(1, KEY, NULL);
    struct osdp_file_ops ops = file_ops_for(&cp.end);
    device.flags = OSDP_EXT_DEVICE_NOTIFY;
    OK(osdp_ext_add_reader(cp.ctx, &device, &index));
    CHECK_EQ(index, 1);
    power_on(1);
    RUN_WITHIN(2000, is_secure(1));
    CHECK_EQ(osdp_file_register_ops(cp.ctx, 1, &ops), 0);
    submit_to(1, file_tx(10));
    RUN_UNTIL(cp.lent == 0);
    CHECK_TRACE(&cp.trace, "id sc:on online open start:file read done:ok file=ok close");
    REFUSED(osdp_ext_add_reader(cp.ctx, &device, NULL), OSDP_EXT_ERR_ARGUMENT, "address");
}

TEST(a_removed_reader_gives_everything_back_and_frees_its_index)
{
    connect_pair(ENFORCE, KEY);
    listen_to(&cp_ext, &cp.end);
    power_on(add(1));
    RUN_UNTIL(is_secure(1));
    submit(file_tx(5000));
    RUN_UNTIL(saw(&pd.trace, "write"));
    submit(led());
    forget(&cp.trace);
    OK(osdp_ext_remove_reader(cp.ctx, 0));
    CHECK_TRACE(&cp.trace, "");
    CHECK_EQ(submit(led()), -1);
    REFUSED(osdp_ext_remove_reader(cp.ctx, 0), OSDP_EXT_ERR_INDEX, "pd ");
    RUN_WITHIN(500, saw(&cp.trace, "ext:removed"));
    CHECK_TRACE(&cp.trace, "file=aborted close ext:offline led=aborted ext:removed");
    CHECK_EQ(LAST(cp_ext, REMOVED).pd, 0);
    CHECK_EQ(mask_of(cp.ctx), 2);
    CHECK_EQ(submit_to(1, led()), 0);

    CHECK_EQ(add(2), 0);
    power_on(2);
    RUN_WITHIN(2000, mask_of(cp.ctx) == 3);
    CHECK_TRACE(&readers[1]->trace, "led");
}

static void replace_reader(const char *word)
{
    if (!strcmp(word, "card"))
        OK(osdp_ext_remove_reader(cp.ctx, 0));
    if (!strcmp(word, "ext:removed"))
        CHECK_EQ(add(0), 0);
}

TEST(readers_can_be_removed_and_added_from_inside_callbacks)
{
    connect_pair(ENFORCE, KEY);
    listen_to(&cp_ext, &cp.end);
    cp.on_word = replace_reader;
    report(card());
    RUN_FOR(2000);
    CHECK_TRACE(&cp.trace, "card ext:offline ext:removed ext:online");
}

TEST(a_mask_shrinks_again_when_the_last_reader_is_removed)
{
    start_panel_with(0, NULL);
    listen_to(&cp_ext, &cp.end);
    for (int i = 0; i < 9; i++)
        CHECK_EQ(add(i), i);
    OK(osdp_ext_remove_reader(cp.ctx, 8));
    RUN_UNTIL(saw(&cp.trace, "ext:removed"));
    uint8_t mask[2] = {0xEE, 0xEE};
    osdp_get_status_mask(cp.ctx, mask);
    CHECK_BYTES(mask, "\x00\xEE", 2);
}

TEST(a_panel_can_lose_all_its_readers_and_be_torn_down_at_any_point)
{
    for (int ticks = 0; ticks < 6; ticks++) {
        ext_connect(KEY);
        ext_send(&cp_ext, OUT, BYTES(0, 2, 0, 0));
        ext_send(&cp_ext, OUT, BYTES(1, 2, 0, 0));
        tick();
        OK(osdp_ext_remove_reader(cp.ctx, 0));
        RUN_FOR(ticks * ticks);
        stop_panel();
        CHECK(cp.lent == 0 && cp.port.closes == 1);
    }
}

TEST(the_configuration_address_reaches_a_lone_reader)
{
    struct osdp_ext_device device = device_for(0, KEY, NULL);
    device.address = 0x7F;
    start_panel_with(0, NULL);
    OK(osdp_ext_add_reader(cp.ctx, &device, NULL));
    power_on(0);
    come_online();
    CHECK_EQ(run_command(led()), OSDP_COMPLETION_OK);
}

static uint32_t reader_baud, panel_baud;

/* Ends at different speeds hear nothing, and the answer to COMSET is lost. */
static int mind_the_speeds(struct frame *frame, uint8_t *bytes, int len)
{
    (void)bytes;
    panel_baud = LAST(cp_ext, SPEED).baud_rate ? LAST(cp_ext, SPEED).baud_rate : BAUD;
    reader_baud = LAST(pd_ext, LINE).baud_rate ? LAST(pd_ext, LINE).baud_rate : BAUD;
    return panel_baud != reader_baud || (frame->is_reply && frame->code == COM) ? 0 : len;
}

TEST(a_panel_that_follows_speed_finds_a_reader_whose_answer_to_comset_was_lost)
{
    struct osdp_channel channel = channel_for(&cp.end);
    OK(osdp_ext_cp_setup(&channel, OSDP_EXT_CP_FOLLOWS_SPEED, &cp.ctx));
    listen_to(&cp_ext, &cp.end);
    add(0);
    ext_start_reader(KEY, NULL);
    come_online();
    line.meddle = mind_the_speeds;
    CHECK_EQ(ext_run(&cp_ext, COMSET, BYTES(ADDRESS, 0x80, 0x25, 0, 0)), OSDP_EXT_REASON_NONE);
    CHECK(is_secure(0) && panel_baud == 9600 && reader_baud == 9600);
}
