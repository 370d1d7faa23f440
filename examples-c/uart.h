// A hand-written channel driver for a POSIX serial port. Copy it where the ready channels do not fit.

#ifndef UART_H
#define UART_H

#include <osdp.h>

struct uart {
    int fd;
    uint32_t baud_rate;
    // The other end hung up, or the adapter was unplugged.
    bool lost;
};

// `uart` must outlive the context that is given `channel`. Failures are printed.
bool uart_open(struct uart *uart, const char *path, uint32_t baud_rate, struct osdp_channel *channel);
// Tries the speed out, so call it only while the line is idle, as it is before a reply.
bool uart_has_speed(struct uart *uart, uint32_t baud_rate);
// Waits until pending output has left, which is a few milliseconds after a COMSET reply.
bool uart_set_speed(struct uart *uart, uint32_t baud_rate);

#endif
