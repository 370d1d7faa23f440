/* Each rule names the kernel function whose behaviour it follows. */
#define _GNU_SOURCE
#include "device.h"

#include <asm/termbits.h>
#include <dlfcn.h>
#include <errno.h>
#include <fcntl.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/ioctl.h>
#include <sys/syscall.h>
#include <unistd.h>

#define CLOSING_WAIT_MS 30000
#define POLARITY (SER_RS485_RTS_ON_SEND | SER_RS485_RTS_AFTER_SEND)

struct device device;
struct bus bus;
struct trace logged;
static int master = -1;
static _Atomic bool is_device[1024];

static bool is_ours(int fd) { return fd >= 0 && fd < COUNT(is_device) && is_device[fd]; }
static bool is_main_thread(void) { return gettid() == getpid(); }
static bool is_busy(void) { return device.queued > 0 || now_us() < device.busy_until_us; }
static int fail(int error) { return errno = error, -1; }

static struct termios2 termios_of(int fd)
{
    struct termios2 settings = { 0 };
    syscall(SYS_ioctl, fd, TCGETS2, &settings);
    return settings;
}

/* uart_update_mctrl: in RS-485 mode the driver alone moves RTS. */
bool is_transmitting(void)
{
    if (!(device.rs485.flags & SER_RS485_ENABLED))
        return device.rts != device.is_active_low;
    bool is_right = !!(device.rs485.flags & SER_RS485_RTS_AFTER_SEND) == device.is_active_low;
    return is_busy() == is_right;
}

/* uart_get_baud_rate keeps the old speed, and the FTDI driver falls back to 9600. Neither fails. */
static void apply_speed(int fd)
{
    struct termios2 settings = termios_of(fd);
    uint32_t asked = settings.c_ospeed, baud = asked + (int)asked / 1000 * device.speed_error;
    if (asked == device.baud)
        return;
    if (asked > device.fastest_baud)
        baud = device.is_usb ? 9600 : device.baud;
    device.spoilt_frames += baud != device.baud && is_busy();
    device.baud = settings.c_ispeed = settings.c_ospeed = baud;
    if (baud != asked) {
        settings.c_cflag = (settings.c_cflag & ~CBAUD) | BOTHER;
        syscall(SYS_ioctl, fd, TCSETS2, &settings);
    }
}

/* uart_sanitize_serial_rs485 */
static int set_rs485(struct serial_rs485 *mode)
{
    if (!(mode->flags & SER_RS485_ENABLED)) {
        if (!device.is_old_kernel)
            *mode = (struct serial_rs485){ 0 };
    } else if (device.lacks_active_low || (mode->flags & POLARITY) != SER_RS485_RTS_AFTER_SEND) {
        mode->flags = (mode->flags & ~POLARITY) | SER_RS485_RTS_ON_SEND;
    }
    device.spoilt_frames += is_busy();
    device.rs485 = *mode;
    return 0;
}

int ioctl(int fd, unsigned long request, ...)
{
    va_list arguments;
    va_start(arguments, request);
    int *number = va_arg(arguments, void *);
    va_end(arguments);
    if (!is_ours(fd))
        return syscall(SYS_ioctl, fd, request, number);
    if (device.is_unplugged)
        return fail(EIO);
    switch ((unsigned)request) {
    case TIOCGRS485:
        return device.is_usb ? fail(ENOTTY) : (memcpy(number, &device.rs485, sizeof device.rs485), 0);
    case TIOCSRS485:
        return device.is_usb ? fail(ENOTTY) : set_rs485((void *)number);
    case TIOCMGET:
        return *number = device.rts ? TIOCM_RTS : 0, 0;
    case TIOCMBIS:
    case TIOCMBIC:
        if (*number & TIOCM_RTS)
            device.rts = request == TIOCMBIS;
        return 0;
    case FIONREAD:
        return *number = device.is_deaf ? 0 : device.port.input_len, 0;
    case TIOCOUTQ:
    case TIOCSERGETLSR:
        /* Asking takes time, so that a wait for the last bit ends in virtual time too. */
        if (is_main_thread() && is_busy())
            advance_us(500);
        return *number = request == TIOCOUTQ ? device.queued : !is_busy(), 0;
    }
    int result = syscall(SYS_ioctl, fd, request, number);
    if ((unsigned)request == TCSETS2)
        apply_speed(fd);
    return result;
}

/* The C library does not go through `ioctl` for these two. */
int tcsetattr(int fd, int when, const void *settings)
{
    int (*real)(int, int, const void *) = dlsym(RTLD_NEXT, "tcsetattr");
    int result = real(fd, when, settings);
    if (is_ours(fd))
        apply_speed(fd);
    return result;
}

/* The USB serial core has no flush_buffer operation. */
int tcflush(int fd, int which)
{
    if (!is_ours(fd))
        return syscall(SYS_ioctl, fd, TCFLSH, which);
    if (which != TCOFLUSH)
        port_flush(&device.port);
    if (which != TCIFLUSH && !device.is_usb)
        device.queued = 0;
    return 0;
}

/* tty_port_block_til_ready raises RTS at each open. */
int open(const char *path, int flags, ...)
{
    va_list arguments;
    va_start(arguments, flags);
    int mode = flags & O_CREAT ? va_arg(arguments, int) : 0;
    va_end(arguments);
    bool is_port = strcmp(path, device.path) == 0;
    if (is_port && device.is_unplugged)
        return fail(ENOENT);
    int fd = syscall(SYS_openat, AT_FDCWD, path, flags, mode);
    if (is_port && fd >= 0) {
        is_device[fd] = device.rts = true;
        device.opens++;
        /* tty_open needs the lock that a waiting close holds. */
        if (device.descriptors++ > 0 && device.queued > 0)
            device.blocked_ms += CLOSING_WAIT_MS;
        apply_speed(fd);
    }
    return fd;
}
int open64(const char *path, int flags, ...) __attribute__((alias("open")));

/* tty_port_close_start waits for the output, and tty_port_shutdown obeys HUPCL. */
int close(int fd)
{
    if (!is_ours(fd))
        return syscall(SYS_close, fd);
    if (device.queued > 0 && is_main_thread())
        device.blocked_ms += CLOSING_WAIT_MS;
    else
        for (int64_t end = now_ms() + CLOSING_WAIT_MS; device.queued > 0 && now_ms() < end;)
            usleep(100);
    if (termios_of(fd).c_cflag & HUPCL) {
        device.rts = false;
        device.dtr_drops++;
    }
    device.is_deaf = device.is_stuck = is_device[fd] = false;
    device.queued = 0;
    int result = syscall(SYS_close, fd);
    device.descriptors--;
    return result;
}

/* usb_serial_generic_read_bulk_callback submits no further read after -EPIPE. */
ssize_t read(int fd, void *bytes, size_t room)
{
    if (!is_ours(fd))
        return syscall(SYS_read, fd, bytes, room);
    if (device.is_unplugged)
        return 0;
    if (device.is_deaf)
        port_flush(&device.port);
    int count = port_recv(&device.port, bytes, (int)room);
    return count > 0 ? count : fail(EAGAIN);
}

ssize_t write(int fd, const void *bytes, size_t length)
{
    if (!is_ours(fd))
        return syscall(SYS_write, fd, bytes, length);
    if (device.is_unplugged)
        return fail(EIO);
    if (device.is_stuck)
        return (void)(device.queued += length), length;
    device.busy_until_us = now_us() + 10000000 * (int64_t)length / device.baud;
    /* A USB adapter switches by itself. */
    if (!device.is_usb && !(device.rs485.flags & SER_RS485_ENABLED))
        device.spoilt_frames += !is_transmitting();
    uint8_t copy[FRAME_ROOM];
    return port_send(&device.port, memcpy(copy, bytes, length), (int)length);
}

static int log_line(const char *line)
{
    note(&logged, "%s", line);
    return 0;
}

static void remove_device(void)
{
    unlink(device.path);
    close(master);
    master = -1;
}

void plug_in(void)
{
    if (master >= 0)
        remove_device();
    at_test_end(remove_device);
    device = (struct device){ .fastest_baud = 115200, .baud = 9600 };
    bus = (struct bus){ 0 };
    bus_attach(&bus, &device.port);
    master = posix_openpt(O_RDWR | O_NOCTTY);
    snprintf(device.path, sizeof device.path, "/tmp/doorbus-serial-%d", getpid());
    unlink(device.path);
    CHECK(unlockpt(master) == 0 && symlink(ptsname(master), device.path) == 0);
    /* As a real port starts out. */
    struct termios2 settings = termios_of(master);
    settings.c_cflag = B9600 | CS8 | CREAD | HUPCL | CLOCAL;
    CHECK_EQ(ioctl(master, TCSETS2, &settings), 0);
    osdp_logger_init("test", OSDP_LOG_INFO, log_line);
    forget(&logged);
}

struct osdp_channel open_device(uint32_t baud, uint32_t flags)
{
    struct osdp_channel channel;
    if (!OK(osdp_ext_open_serial(device.path, baud, flags, &channel)))
        exit(1);
    return channel;
}

struct osdp_ext_channel_info info_of(const struct osdp_channel *channel)
{
    struct osdp_ext_channel_info info = { .size = sizeof info };
    OK(osdp_ext_channel_get_info(channel, &info));
    return info;
}

void send_frame(const struct osdp_channel *channel)
{
    uint8_t frame[48] = { 0 };
    CHECK_EQ(channel->send(channel->data, frame, sizeof frame), sizeof frame);
}

void receive(const struct osdp_channel *channel)
{
    uint8_t bytes[256];
    CHECK(channel->recv(channel->data, bytes, sizeof bytes) >= 0);
}
