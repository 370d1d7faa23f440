#include "device.h"

#include "heap.h"
#include "random.h"

static void plan_recurrence(struct recurrence *next, nanos every, nanos shortest, nanos longest)
{
    next->at = every ? next->at + random_between(&next->random, every / 2, every * 3 / 2) : NEVER;
    next->length = random_between(&next->random, shortest, longest);
}

static void plan_stall(struct device *device)
{
    const struct driver_habits *habits = &device->port.habits;
    plan_recurrence(&device->stall, habits->stall_every, habits->stall / 2, habits->stall);
}

static void plan_slow_reply(struct device *device)
{
    const struct reader_habits *habits = &device->reader_habits;
    plan_recurrence(&device->slow_reply, habits->slow_reply_every, habits->slow_reply_min,
                    habits->slow_reply_max);
}

static int device_recv(void *data, uint8_t *buffer, int room)
{
    struct device *device = data;
    struct port *port = &device->port;
    nanos wait = port->habits.recv_wait;
    port->counts.reads_after_frame += port->has_whole_frame;
    if (wait && !device->stopping && port_next_input(port) > now) {
        device->recv_deadline = wait == NEVER ? NEVER : now + wait;
        device->in_recv = true;
        if (trace_level > 1)
            trace(port->name, "waits in recv");
        coroutine_yield(device->coroutine);
        device->in_recv = false;
    }
    return port_read(port, buffer, room);
}

static int device_send(void *data, uint8_t *bytes, int count)
{
    struct device *device = data;
    nanos start = now + device->reader_habits.think;
    struct frame_header header;
    if (device->slow_reply.at <= now && frame_header(bytes, count, &header)) {
        nanos command_end = device->port.line->command_end[header.address % ADDRESSES];
        start = later(start, command_end + device->slow_reply.length);
        trace(device->port.name, "is slow: %.1f ms", in_milliseconds(device->slow_reply.length));
        while (device->slow_reply.at <= now)
            plan_slow_reply(device);
    }
    device->busy_until = later(device->busy_until, start);
    return port_write(&device->port, start, bytes, count);
}

static void device_flush(void *data)
{
    port_flush(&((struct device *)data)->port);
}

void device_stall(struct device *device, nanos duration)
{
    trace(device->port.name, "stalls for %.1f ms", in_milliseconds(duration));
    device->busy_until = later(device->busy_until, now + duration);
}

static void refresh(void *data)
{
    struct device *device = data;
    long allocations = heap_allocations;
    (device->is_panel ? device->library->cp_refresh : device->library->pd_refresh)(device->context);
    device->allocations_in_refresh += heap_allocations - allocations;
}

static bool is_free(struct device *device)
{
    for (; device->stall.at <= now; plan_stall(device))
        device_stall(device, later(0, device->stall.at + device->stall.length - now));
    if (device->busy_until <= now && device->cards_waiting)
        device->read_cards(device);
    return device->busy_until <= now;
}

void device_run(struct device *device)
{
    trace_speaker = device->port.name;
    if (!device->in_recv && !is_free(device))
        port_receive(&device->port);
    else if (device->coroutine)
        coroutine_resume(device->coroutine);
    else
        refresh(device);

    if (device->in_recv)
        return;
    if (device->sleep_time)
        device->wake_at = now + device->sleep_time(device->context);
    while (!device->sleep_time && device->wake_at <= now)
        device->wake_at += device->period;
    /* A library need not read at every refresh. */
    if (device->port.line->written - device->port.line_position > LINE_HISTORY / 8)
        port_receive(&device->port);
}

void device_wake(struct device *device)
{
    if (device->sleep_time)
        device->wake_at = now;
}

void device_start(struct device *device, struct line *line, uint64_t seed)
{
    const struct driver_habits *habits = &device->port.habits;
    port_connect(&device->port, line);
    device->setup.callbacks.recv = device_recv;
    device->setup.callbacks.send = device_send;
    device->setup.callbacks.flush = habits->no_flush ? NULL : device_flush;
    device->coroutine = habits->recv_wait ? coroutine_open(refresh, device) : NULL;
    device->stopping = false;

    device->period = habits->tick ? habits->tick : MILLISECOND;
    device->wake_at = now + (device->period - now % SECOND % device->period) % device->period;
    if (habits->own_clock) {
        device->period -= random_below(&seed, device->period / 5);
        device->wake_at += random_below(&seed, device->period);
    }
    device->stall = (struct recurrence){ random_stream(seed, 's'), now, 0 };
    device->slow_reply = (struct recurrence){ random_stream(seed, 'r'), now, 0 };
    plan_stall(device);
    plan_slow_reply(device);
}

void device_stop(struct device *device)
{
    if (!device->context)
        return;
    device->stopping = true;
    if (device->in_recv)
        coroutine_resume(device->coroutine);
    const struct library *library = device->library;
    (device->is_panel ? library->cp_teardown : library->pd_teardown)(device->context);
    device->context = NULL;
    coroutine_close(device->coroutine);
}
