/* A panel or a reader: when its application refreshes, and how long it takes to read and reply. */
#ifndef SIM_DEVICE_H
#define SIM_DEVICE_H

#include "coroutine.h"
#include "library.h"
#include "port.h"

/* How a device that sleeps between refreshes learns when to wake. */
typedef nanos (*sleep_time_fn)(osdp_t *context);

/* Something that recurs at moments which depend on the seed alone, not on the traffic. */
struct recurrence {
    uint64_t random;
    nanos at, length;
};

struct device {
    struct site *site;
    const struct library *library;
    struct setup setup;
    /* NULL while switched off. */
    osdp_t *context;
    bool is_panel;
    /* All zero for a panel. */
    struct reader_habits reader_habits;
    /* If set there are no ticks: it wakes when its time is up or a byte arrives. */
    sleep_time_fn sleep_time;
    /* Called before a refresh while cards wait. It may stall the device. */
    void (*read_cards)(struct device *device);

    nanos period, wake_at, busy_until;
    struct recurrence stall, slow_reply;
    /* Only a device whose recv waits has one. */
    struct coroutine *coroutine;
    bool in_recv, stopping;
    nanos recv_deadline;
    long allocations_in_refresh;
    /* Cards up to this number have been submitted, and this many wait to be. */
    int cards_seen, cards_waiting;

    struct port port;
};

/* Starts the ticks and fills in the channel's callbacks. The caller then opens the context. */
void device_start(struct device *device, struct line *line, uint64_t seed);
/* Cuts a waiting recv short, and tears the context down. */
void device_stop(struct device *device);

/* Has a device that sleeps refresh now. Ticks are not moved. */
void device_wake(struct device *device);
/* The application makes no refresh for this long. */
void device_stall(struct device *device, nanos duration);

/* Now or earlier if the device has something to do. Otherwise when to ask again. */
static inline nanos device_due(struct device *device)
{
    if (!device->context)
        return NEVER;
    if (device->in_recv)
        return earlier(device->recv_deadline, port_next_input(&device->port));
    if (device->sleep_time)
        return earlier(device->wake_at, port_next_input(&device->port));
    return device->wake_at;
}

/* Does what is due. */
void device_run(struct device *device);

#endif
