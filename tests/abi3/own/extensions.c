/* osdp_ext.h on contexts and channels of this ABI. */
#include <osdp_ext.h>

#include "rig.h"

static struct reader *const reader = &readers[0];

static int on_ext(void *arg, const struct osdp_ext_event *event)
{
    static const uint8_t SCORE[] = {0, 0, 200};
    if (event->type == OSDP_EXT_EVENT_REMOVED)
        note(arg, "removed");
    if (event->type == OSDP_EXT_EVENT_COMPLETED)
        note(arg, "sent-%02x=%d", event->code, event->reason);
    if (event->type != OSDP_EXT_EVENT_MESSAGE)
        return OSDP_EXT_UNHANDLED;
    note(arg, "got-%02x", event->code);
    struct osdp_ext_message score = {
        .size = sizeof score, .code = OSDP_EXT_REPLY_BIOMATCHR, .data = SCORE, .length = 3};
    if (event->code == OSDP_EXT_CMD_BIOMATCH)
        CHECK_EQ(osdp_ext_send(reader->ctx, 0, &score), OSDP_EXT_OK);
    return OSDP_EXT_ACCEPT;
}

TEST(messages_that_this_abi_lacks_travel_through_the_extension)
{
    static const uint8_t TEMPLATE[] = {0, 0, 2, 50, 1, 0, 0xAB};
    const struct osdp_pd_cap scanner[] = {{OSDP_PD_CAP_BIOMETRICS, 1, 1}, {0, 0, 0}};
    struct osdp_ext_message match = {
        .size = sizeof match, .code = OSDP_EXT_CMD_BIOMATCH, .data = TEMPLATE, .length = 7};
    connect_pair(KEY);
    osdp_pd_set_capabilities(reader->ctx, scanner);
    CHECK_EQ(osdp_ext_set_callback(panel.ctx, on_ext, &panel.seen), OSDP_EXT_OK);
    CHECK_EQ(osdp_ext_set_callback(reader->ctx, on_ext, &reader->seen), OSDP_EXT_OK);
    CHECK_EQ(osdp_ext_send(panel.ctx, 0, &match), OSDP_EXT_OK);
    run_command(UNLOCK);
    CHECK_TRACE(&panel.seen, "got-58 sent-74=0 output=1 ok");
    CHECK_TRACE(&reader->seen, "got-74 sent-58=0 output status status");
}

static void note_nak_code(const struct osdp_cmd *cmd)
{
    (void)cmd;
    struct osdp_ext_link link = {.size = sizeof link};
    CHECK_EQ(osdp_ext_get_link(panel.ctx, 0, &link), OSDP_EXT_OK);
    note(&panel.seen, "nak-%u", link.completion_nak_code);
}

TEST(settings_survive_a_round_trip_and_failures_have_reasons)
{
    struct osdp_ext_settings settings = {.size = sizeof settings};
    struct osdp_cmd no_such_output = {.id = OSDP_CMD_OUTPUT, .output.output_no = 2};
    connect_pair(KEY);
    CHECK_EQ(osdp_ext_get_settings(panel.ctx, 0, &settings), OSDP_EXT_OK);
    CHECK_EQ(osdp_ext_set_settings(panel.ctx, 0, &settings), OSDP_EXT_OK);
    run_command(keyset(OTHER_KEY));
    CHECK_TRACE(&panel.seen, "sc-off keyset=1 ok sc-on online");
    panel.on_done = note_nak_code;
    run_command(no_such_output);
    CHECK_TRACE(&panel.seen, "output=0 failed nak-3");
}

TEST(a_strict_reader_joins_the_first_bus_and_channels_close_at_teardown)
{
    struct osdp_ext_device device = {.size = sizeof device,
                                     .flags = OSDP_EXT_DEVICE_NOTIFY,
                                     .address = readers[1].info.address,
                                     .baud_rate = 115200,
                                     .key = KEY};
    int pd = -1;
    connect_pair(KEY);
    bus_attach(&reader->line, &readers[1].port);
    CHECK_EQ(osdp_ext_pd_setup(&readers[1].info.channel, &device, &readers[1].ctx), OSDP_EXT_OK);
    CHECK_EQ(osdp_ext_add_reader(panel.ctx, &device, &pd), OSDP_EXT_OK);
    CHECK_EQ(osdp_ext_set_callback(panel.ctx, on_ext, &panel.seen), OSDP_EXT_OK);
    RUN_UNTIL(online_mask() == 3);
    CHECK_EQ(osdp_ext_remove_reader(panel.ctx, 0), OSDP_EXT_OK);
    RUN_FOR(500);
    CHECK_EQ(submit_to(pd, MFG), 0);
    RUN_FOR(500);
    CHECK_TRACE(&panel.seen, "1:sc-on 1:online sc-off offline removed 1:mfg=1 1:ok");
    CHECK_EQ(reader->panel_port.closes, 0);
    stop_panel();
    CHECK_EQ(reader->panel_port.closes, 1);
}

TEST(each_ready_channel_is_a_bus_of_its_own_and_may_be_shared)
{
    struct osdp_channel first, second;
    prepare(NULL);
    CHECK_EQ(osdp_ext_open_tcp_server("127.0.0.1", 0, &first), OSDP_EXT_OK);
    CHECK_EQ(osdp_ext_open_tcp_server("127.0.0.1", 0, &second), OSDP_EXT_OK);
    CHECK(first.id != second.id && first.id != 0);
    readers[0].as_known.channel = readers[1].as_known.channel = first;
    readers[2].as_known.channel = second;
    start_panel(READERS);
    RUN_FOR(100);
    stop_panel();
    int fd;
    CHECK(osdp_ext_channel_get_fd(&first, &fd) != OSDP_EXT_OK);
    CHECK(osdp_ext_channel_get_fd(&second, &fd) != OSDP_EXT_OK);
}
