/* Speeds that the port lacks, which Linux replaces without an error. */
#include "device.h"
#include "uart.h"

TEST(open_refuses_a_speed_that_the_port_lacks)
{
    for (int is_usb = 0; is_usb < 2; is_usb++) {
        plug_in();
        device.is_usb = is_usb;
        struct osdp_channel channel;
        CHECK_EQ(osdp_ext_open_serial(device.path, 230400, 0, &channel), OSDP_EXT_ERR_UNSUPPORTED);
        CHECK(saw(&logged, "cannot run at 230400 baud"));
    }
}

TEST(drivers_rounding_is_no_refusal)
{
    static const int errors[] = { -35, 21, -85, 85 };
    for (int i = 0; i < COUNT(errors); i++) {
        test_case("%d thousandths off", errors[i]);
        plug_in();
        device.speed_error = errors[i];
        struct osdp_channel channel;
        enum osdp_ext_status status = osdp_ext_open_serial(device.path, 115200, 0, &channel);
        CHECK_EQ(status, i < 2 ? OSDP_EXT_OK : OSDP_EXT_ERR_UNSUPPORTED);
        if (status == OSDP_EXT_OK)
            channel.close(channel.data);
    }
}

TEST(change_of_speed_is_answered_at_once_and_spares_the_frame_in_flight)
{
    plug_in();
    device.is_usb = true;
    struct osdp_channel channel = open_device(19200, 0);
    CHECK_EQ(device.baud, 19200);
    send_frame(&channel);
    CHECK_EQ(osdp_ext_channel_set_baud(&channel, 230400), OSDP_EXT_ERR_UNSUPPORTED);
    CHECK_EQ(info_of(&channel).baud_rate, 19200);
    OK(osdp_ext_channel_set_baud(&channel, 38400));
    CHECK_EQ(device.baud, 19200);
    advance_us(100000);
    receive(&channel);
    CHECK_EQ(device.baud, 38400);
    CHECK_EQ(device.spoilt_frames, 0);
    channel.close(channel.data);
}

TEST(refused_speed_outside_the_standard_leaves_the_port_as_it_was)
{
    plug_in();
    device.is_usb = true;
    struct osdp_channel channel = open_device(19200, 0);
    OK(osdp_ext_channel_set_baud(&channel, 76800));
    CHECK_EQ(osdp_ext_channel_set_baud(&channel, 460800), OSDP_EXT_ERR_UNSUPPORTED);
    CHECK_EQ(device.baud, 76800);
    /* Behind a frame it cannot be tried yet. */
    send_frame(&channel);
    OK(osdp_ext_channel_set_baud(&channel, 460800));
    advance_us(100000);
    send_frame(&channel);
    CHECK_EQ(device.baud, 76800);
    CHECK_EQ(info_of(&channel).baud_rate, 76800);
    CHECK_EQ(device.spoilt_frames, 0);
    channel.close(channel.data);
}

TEST(slower_adapter_in_the_same_socket_stays_down)
{
    plug_in();
    device.is_usb = true;
    struct osdp_channel channel = open_device(115200, 0);
    device.is_unplugged = true;
    receive(&channel);
    device.is_unplugged = false;
    device.fastest_baud = 57600;
    device.baud = 9600;
    advance_us(1000000);
    receive(&channel);
    CHECK_EQ(device.opens, 2);
    CHECK_EQ(info_of(&channel).connection, 0);
    OK(osdp_ext_channel_set_baud(&channel, 57600));
    advance_us(1000000);
    receive(&channel);
    CHECK_EQ(info_of(&channel).connection, 2);
    CHECK_EQ(osdp_ext_channel_set_baud(&channel, 115200), OSDP_EXT_ERR_UNSUPPORTED);
    channel.close(channel.data);
}

TEST(example_driver_reads_the_speed_back)
{
    plug_in();
    struct uart uart;
    struct osdp_channel channel;
    if (!CHECK(uart_open(&uart, device.path, 19200, &channel)))
        return;
    CHECK(uart_has_speed(&uart, 115200));
    CHECK(!uart_has_speed(&uart, 230400));
    CHECK_EQ(device.baud, 19200);
    channel.close(channel.data);
}
