/* The RS-485 transmitter: the board's settings, the close, and a fork. */
#include <sys/wait.h>
#include <unistd.h>

#include "device.h"

#define KERNEL OSDP_EXT_SERIAL_RS485_KERNEL
#define RTS OSDP_EXT_SERIAL_RS485_RTS
#define INVERT OSDP_EXT_SERIAL_INVERT_RTS

TEST(kernel_mode_keeps_the_boards_settings_and_puts_them_back)
{
    /* 0x01 is on, 0x02 active high, 0x04 active low, 0x20 termination. */
    static const struct {
        uint32_t board, invert, while_open, after, after_on_old_kernel;
    } rows[] = {
        { 0x00, 0, 0x03, 0x00, 0x00 },      { 0x02, 0, 0x03, 0x00, 0x02 },
        { 0x04, 0, 0x05, 0x05, 0x04 },      { 0x05, 0, 0x05, 0x05, 0x05 },
        { 0x22, 0, 0x23, 0x23, 0x22 },      { 0x00, INVERT, 0x05, 0x00, 0x00 },
        { 0x04, INVERT, 0x05, 0x05, 0x04 }, { 0x23, INVERT, 0x25, 0x23, 0x23 },
    };
    for (int i = 0; i < 2 * COUNT(rows); i++) {
        __auto_type row = rows[i / 2];
        test_case("board 0x%02x, invert %u, old kernel %d", row.board, row.invert, i % 2);
        plug_in();
        device.is_old_kernel = i % 2;
        device.rs485.flags = row.board;
        device.is_active_low = row.while_open & 0x04;
        for (int opening = 0; opening < 2; opening++) {
            struct osdp_channel channel = open_device(9600, KERNEL | row.invert);
            CHECK_EQ(device.rs485.flags, row.while_open);
            send_frame(&channel);
            channel.close(channel.data);
            CHECK_EQ(device.rs485.flags, device.is_old_kernel ? row.after_on_old_kernel : row.after);
            CHECK_EQ(device.spoilt_frames, 0);
            /* The last row's board drove the bus before we came. */
            CHECK_EQ(is_transmitting(), row.board == 0x23);
        }
    }
}

TEST(inverting_rts_once_does_not_stick)
{
    plug_in();
    struct osdp_channel channel = open_device(9600, KERNEL | INVERT);
    channel.close(channel.data);
    channel = open_device(9600, KERNEL);
    CHECK_EQ(device.rs485.flags, 0x03);
    channel.close(channel.data);
    CHECK(!is_transmitting());
}

TEST(boards_delays_outlast_the_close)
{
    plug_in();
    device.rs485 = (struct serial_rs485){ .flags = 0x02, .delay_rts_before_send = 1 };
    struct osdp_channel channel = open_device(9600, KERNEL);
    channel.close(channel.data);
    CHECK_EQ(device.rs485.delay_rts_before_send, 1);
}

TEST(failed_open_leaves_the_mode_off)
{
    struct osdp_channel channel;
    plug_in();
    device.lacks_active_low = true;
    CHECK_EQ(osdp_ext_open_serial(device.path, 9600, KERNEL | INVERT, &channel), OSDP_EXT_ERR_UNSUPPORTED);
    CHECK_EQ(device.rs485.flags, 0);
    CHECK_EQ(osdp_ext_open_serial(device.path, 230400, KERNEL, &channel), OSDP_EXT_ERR_UNSUPPORTED);
    CHECK_EQ(device.rs485.flags, 0);
    CHECK_EQ(device.descriptors, 0);
}

/* In real time, since a thread does it. */
static bool is_released_soon(void)
{
    for (int64_t end = now_ms() + 30000; is_transmitting() && now_ms() < end;)
        usleep(1000);
    return CHECK(!is_transmitting());
}

static struct osdp_channel open_with_rts(bool is_active_low)
{
    test_case("active low %d", is_active_low);
    use_real_clock();
    plug_in();
    device.is_active_low = is_active_low;
    return open_device(9600, RTS | (is_active_low ? INVERT : 0));
}

static void check_child(pid_t child)
{
    int status = -1;
    CHECK_EQ(waitpid(child, &status, 0), child);
    CHECK_EQ(status, 0);
}

TEST(rts_is_released_after_each_frame_and_at_the_close)
{
    for (int is_active_low = 0; is_active_low < 2; is_active_low++) {
        struct osdp_channel channel = open_with_rts(is_active_low);
        CHECK(!is_transmitting());
        send_frame(&channel);
        is_released_soon();
        send_frame(&channel);
        channel.close(channel.data);
        CHECK(!is_transmitting());
        CHECK_EQ(device.spoilt_frames, 0);
        CHECK_EQ(device.descriptors, 0);
    }
}

/* The child has its own copy of the stand-in, as if its parent had gone. */
TEST(rts_works_in_a_daemon_that_forked_in_the_middle_of_a_frame)
{
    for (int is_active_low = 0; is_active_low < 2; is_active_low++) {
        struct osdp_channel channel = open_with_rts(is_active_low);
        send_frame(&channel);
        pid_t child = fork();
        if (child == 0) {
            alarm(120);
            receive(&channel);
            bool works = is_released_soon();
            send_frame(&channel);
            works &= is_released_soon();
            channel.close(channel.data);
            _exit(!(works && CHECK(!is_transmitting()) && CHECK_EQ(device.spoilt_frames, 0)));
        }
        check_child(child);
        channel.close(channel.data);
    }
}

TEST(child_that_only_closes_the_port_leaves_it_to_its_parent)
{
    for (uint32_t mode = KERNEL; mode <= RTS; mode++) {
        plug_in();
        struct osdp_channel channel = open_device(9600, mode);
        uint32_t flags = device.rs485.flags;
        pid_t child = fork();
        if (child == 0) {
            alarm(120);
            channel.close(channel.data);
            _exit(!CHECK_EQ(device.rs485.flags, flags));
        }
        check_child(child);
        channel.close(channel.data);
    }
}
