#include "uart.h"

#include <errno.h>
#include <fcntl.h>
#include <stdio.h>
#include <termios.h>
#include <unistd.h>

// Turns the result of read() or write() into what the library expects: 0 is "nothing now".
static int transferred(struct uart *uart, ssize_t count)
{
    if (count > 0)
        return (int)count;
    if (count < 0 && (errno == EAGAIN || errno == EINTR))
        return 0;
    uart->lost = true;
    return -1;
}

static int uart_recv(void *data, uint8_t *bytes, int room)
{
    struct uart *uart = data;
    return transferred(uart, read(uart->fd, bytes, (size_t)room));
}

// A short write is fine: the library offers the rest again.
static int uart_send(void *data, uint8_t *bytes, int length)
{
    struct uart *uart = data;
    return transferred(uart, write(uart->fd, bytes, (size_t)length));
}

static void uart_close(void *data)
{
    struct uart *uart = data;
    close(uart->fd);
    uart->fd = -1;
}

static speed_t speed_for(uint32_t baud_rate)
{
    switch (baud_rate) {
    case 9600: return B9600;
    case 19200: return B19200;
    case 38400: return B38400;
    case 57600: return B57600;
    case 115200: return B115200;
    case 230400: return B230400;
    default: return B0;
    }
}

bool uart_set_speed(struct uart *uart, uint32_t baud_rate)
{
    // Raw 8N1: no echo, no translation, no flow control. With VMIN at 1, a read of 0 is a hang-up.
    struct termios settings = { .c_cflag = CS8 | CREAD | CLOCAL, .c_cc = { [VMIN] = 1 } };
    speed_t speed = speed_for(baud_rate);
    errno = EINVAL;
    // Linux reports no error for a speed that the port lacks, so it is read back.
    if (speed == B0 || cfsetspeed(&settings, speed) != 0 || tcsetattr(uart->fd, TCSADRAIN, &settings) != 0 ||
        tcgetattr(uart->fd, &settings) != 0 || cfgetospeed(&settings) != speed)
        return false;
    uart->baud_rate = baud_rate;
    return true;
}

bool uart_has_speed(struct uart *uart, uint32_t baud_rate)
{
    uint32_t present = uart->baud_rate;
    bool has_it = uart_set_speed(uart, baud_rate);
    return uart_set_speed(uart, present) && has_it;
}

bool uart_open(struct uart *uart, const char *path, uint32_t baud_rate, struct osdp_channel *channel)
{
    *uart = (struct uart){ .fd = open(path, O_RDWR | O_NOCTTY | O_NONBLOCK | O_CLOEXEC) };
    if (uart->fd < 0 || !uart_set_speed(uart, baud_rate)) {
        perror(path);
        uart_close(uart);
        return false;
    }
    *channel = (struct osdp_channel){ .data = uart, .recv = uart_recv, .send = uart_send, .close = uart_close };
    return true;
}
