/* A port that fails without an error, beside a bus that is merely silent. */
#include <unistd.h>

#include "device.h"

static osdp_t *panel, *reader;
static struct osdp_channel channel;
static struct port far_port;

void tick(void)
{
    if (panel)
        osdp_cp_refresh(panel);
    if (reader)
        osdp_pd_refresh(reader);
    advance_us(5000);
    /* A thread may be closing the port. */
    if (!panel && !reader)
        usleep(100);
}

static void stop(void)
{
    if (panel)
        osdp_cp_teardown(panel);
    if (reader)
        osdp_pd_teardown(reader);
    panel = reader = NULL;
}

static bool is_secure(void)
{
    struct osdp_ext_link link = { .size = sizeof link };
    return osdp_ext_get_link(panel, 0, &link) == OSDP_EXT_OK && link.online && link.secure;
}

static int completion;

static void on_completion(void *arg, int pd, struct osdp_cmd *command, enum osdp_completion_status status)
{
    (void)arg, (void)pd, (void)command;
    completion = status;
}

static int accept_command(void *arg, struct osdp_cmd *command)
{
    (void)arg, (void)command;
    return 0;
}

/* One end on the device, and the other on the bus itself. */
static void connect_ends(bool device_has_panel)
{
    test_case("the device has the %s", device_has_panel ? "panel" : "reader");
    stop();
    plug_in();
    at_test_end(stop);
    device.is_usb = true;
    channel = open_device(9600, 0);
    bus_attach(&bus, &far_port);
    struct osdp_channel far = { .data = &far_port, .recv = port_recv, .send = port_send };
    uint8_t key[16];
    static const struct osdp_pd_id id = { .version = 1 };
    struct osdp_ext_device link = { .size = sizeof link, .address = 1, .baud_rate = 9600, .key = key };
    int index;
    OK(osdp_ext_generate_key(key));
    OK(osdp_ext_cp_setup(device_has_panel ? &channel : &far, 0, &panel));
    OK(osdp_ext_add_reader(panel, &link, &index));
    link.id = &id;
    OK(osdp_ext_pd_setup(device_has_panel ? &far : &channel, &link, &reader));
    osdp_cp_set_command_completion_callback(panel, on_completion, NULL);
    osdp_pd_set_command_callback(reader, accept_command, NULL);
    RUN_UNTIL(is_secure());
}

TEST(deaf_adapter_is_reopened_and_a_working_one_never)
{
    for (int device_has_panel = 0; device_has_panel < 2; device_has_panel++) {
        connect_ends(device_has_panel);
        RUN_FOR(30000);
        CHECK_EQ(device.opens, 1);
        device.is_deaf = true;
        RUN_WITHIN(15000, device.opens == 2);
        RUN_FOR(10000);
        CHECK(is_secure());
        CHECK_EQ(device.opens, 2);
    }
}

TEST(silent_bus_notices_nothing_of_the_reopening)
{
    for (int device_has_panel = 0; device_has_panel < 2; device_has_panel++) {
        connect_ends(device_has_panel);
        far_port.is_cut = true;
        forget(&logged);
        RUN_FOR(120000);
        CHECK_BETWEEN(device.opens, 6, 13);
        CHECK(!saw(&logged, device.path));
        CHECK_EQ(info_of(&channel).connection, 1);
        CHECK_EQ(device.dtr_drops + device.spoilt_frames, 0);
        far_port.is_cut = false;
        RUN_UNTIL(is_secure());
        stop();
        CHECK_EQ(device.dtr_drops, 1);
    }
}

static int change_speed(uint32_t baud)
{
    static struct osdp_cmd command;
    command = (struct osdp_cmd){ .id = OSDP_CMD_COMSET, .comset = { .address = 1, .baud_rate = baud } };
    completion = -1;
    CHECK_EQ(osdp_cp_submit_command(panel, 0, &command), 0);
    RUN_UNTIL(completion != -1);
    RUN_FOR(1000);
    return completion;
}

TEST(comset_cannot_move_a_reader_out_of_reach)
{
    for (int device_has_panel = 0; device_has_panel < 2; device_has_panel++) {
        connect_ends(device_has_panel);
        CHECK_EQ(change_speed(230400), OSDP_COMPLETION_FAILED);
        CHECK_EQ(device.baud, 9600);
        CHECK_EQ(change_speed(115200), OSDP_COMPLETION_OK);
        CHECK_EQ(device.baud, 115200);
        CHECK(is_secure());
    }
}

TEST(reopening_takes_neither_a_frame_nor_its_reply)
{
    plug_in();
    device.is_usb = true;
    channel = open_device(9600, 0);
    for (int frames = 1; frames <= 200; frames++) {
        send_frame(&channel);
        CHECK_EQ(device.port.sends, frames);
        int opens = device.opens;
        for (int i = 0; i < 30; i++, advance_us(10000))
            receive(&channel);
        CHECK_EQ(device.opens, opens);
    }
    CHECK(device.opens > 1);
    /* Input that the application was too slow to fetch. */
    port_inject(&device.port, "late", 4);
    advance_us(60000000);
    uint8_t bytes[8];
    CHECK_EQ(channel.recv(channel.data, bytes, sizeof bytes), 4);
    channel.close(channel.data);
}

TEST(silent_port_is_kept_if_it_could_not_be_had_again)
{
    plug_in();
    channel = open_device(9600, 0);
    /* A forked child's copy holds the lock too. */
    int fd;
    OK(osdp_ext_channel_get_fd(&channel, &fd));
    int copy = dup(fd);
    advance_us(11000000);
    receive(&channel);
    CHECK_EQ(device.opens, 2);
    CHECK_EQ(info_of(&channel).connection, 1);
    close(copy);
    /* As after a chroot. */
    unlink(device.path);
    advance_us(11000000);
    receive(&channel);
    CHECK_EQ(info_of(&channel).connection, 1);
    channel.close(channel.data);
}

TEST(relative_path_outlasts_a_change_of_directory)
{
    plug_in();
    char before[4096];
    CHECK(getcwd(before, sizeof before) && chdir("/tmp") == 0);
    OK(osdp_ext_open_serial(device.path + strlen("/tmp/"), 9600, 0, &channel));
    CHECK_EQ(chdir(before), 0);
    advance_us(11000000);
    receive(&channel);
    CHECK_EQ(device.opens, 2);
    channel.close(channel.data);
}

static uint32_t connection_after_a_frame(void)
{
    send_frame(&channel);
    advance_us(100000);
    return info_of(&channel).connection;
}

TEST(stuck_output_is_dropped_and_the_port_reopened_without_blocking)
{
    for (int is_usb = 0; is_usb < 2; is_usb++) {
        test_case("USB %d", is_usb);
        plug_in();
        device.is_usb = is_usb;
        channel = open_device(9600, 0);
        device.is_stuck = true;
        RUN_WITHIN(2000, connection_after_a_frame() == 0 || device.opens > 1);
        CHECK(saw(&logged, "output is stuck"));
        CHECK(is_usb || device.queued == 0);
        /* Generous, since virtual time races ahead of the thread that closes. */
        RUN_WITHIN(36000000, connection_after_a_frame() == 2);
        CHECK_EQ(device.queued, 0);
        CHECK_EQ(device.blocked_ms, 0);
        int sent = device.port.sends;
        send_frame(&channel);
        CHECK_EQ(device.port.sends, sent + 1);
        channel.close(channel.data);
    }
}

TEST(slow_output_is_not_stuck)
{
    plug_in();
    channel = open_device(9600, 0);
    device.is_stuck = true;
    for (int i = 0; i < 100; i++) {
        CHECK_EQ(connection_after_a_frame(), 1);
        device.queued -= 40;
    }
    channel.close(channel.data);
    CHECK_EQ(device.blocked_ms, 0);
}
