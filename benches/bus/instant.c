#include "instant.h"

#include <stdlib.h>
#include <string.h>

#include "sim/clock.h"
#include "sim/heap.h"

static int put(struct frame *frame, const uint8_t *bytes, int length)
{
    require(length <= (int)sizeof frame->bytes, "a frame fits the instant wire");
    memcpy(frame->bytes, bytes, length);
    frame->length = length;
    frame->taken = 0;
    return length;
}

static int take(struct frame *frame, uint8_t *buffer, int room)
{
    int count = frame->length - frame->taken;
    if (count == 0)
        return 0;
    count = count < room ? count : room;
    memcpy(buffer, frame->bytes + frame->taken, count);
    frame->taken += count;
    return count;
}

static int panel_send(void *data, uint8_t *bytes, int length)
{
    struct instant_bus *bus = data;
    /* The address follows one or two mark bytes and the start of message. */
    bus->addressed = bytes[bytes[1] == 0xFF ? 3 : 2];
    return put(&bus->command, bytes, length);
}

static int panel_recv(void *data, uint8_t *buffer, int room)
{
    return take(&((struct instant_bus *)data)->reply, buffer, room);
}

static int reader_send(void *data, uint8_t *bytes, int length)
{
    struct instant_bus *bus = data;
    bus->exchanges++;
    return put(&bus->reply, bytes, length);
}

static int reader_recv(void *data, uint8_t *buffer, int room)
{
    return take(&((struct instant_bus *)data)->command, buffer, room);
}

static int on_command(void *data, struct osdp_cmd *command)
{
    ((struct instant_bus *)data)->leds_run += command->id == OSDP_CMD_LED;
    return 0;
}

static void on_done(void *data, int reader, struct osdp_cmd *command,
                    enum osdp_completion_status status)
{
    struct instant_bus *bus = data;
    (void)reader, (void)command;
    bus->led_pending = false;
    bus->leds_ok += status == OSDP_COMPLETION_OK;
}

void instant_refresh(struct instant_bus *bus)
{
    if (bus->send_leds && !bus->led_pending)
        bus->led_pending = bus->library->cp_submit_command(bus->panel, 0, &bus->led) == 0;
    bus->library->cp_refresh(bus->panel);
    bus->library->pd_refresh(bus->reader[bus->addressed]);
}

struct instant_bus *instant_open(const struct library *library, int readers)
{
    struct instant_bus *bus = calloc(1, sizeof *bus);
    require(bus, "memory for a bus");
    bus->library = library;
    bus->readers = readers;
    bus->led.id = OSDP_CMD_LED;
    bus->led.led.temporary = (struct osdp_cmd_led_params){
        .control_code = OSDP_CMD_LED_TEMPORARY_CC_SET,
        .on_count = 5,
        .on_color = OSDP_LED_COLOR_GREEN,
        .timer_count = 30,
    };
    for (int i = 0; i < readers; i++) {
        struct osdp_channel channel = { .data = bus, .recv = reader_recv, .send = reader_send };
        bus->reader[i] = library_open_reader(library, channel, INSTANT_BAUD, i);
        library->pd_set_command_callback(bus->reader[i], on_command, bus);
    }

    bus->heap_without_panel = heap_bytes_in_use;
    struct osdp_channel channel = { .data = bus, .recv = panel_recv, .send = panel_send };
    bus->panel = library_open_panel(library, channel, INSTANT_BAUD, readers);
    library->cp_set_command_completion_callback(bus->panel, on_done, bus);
    return bus;
}

void instant_come_online(struct instant_bus *bus)
{
    nanos limit = now + 60 * SECOND;
    while (library_count_online(bus->library, bus->panel) < bus->readers) {
        require(now < limit, "readers come online on the instant wire");
        now += MILLISECOND;
        instant_refresh(bus);
    }
}

void instant_run_leds(struct instant_bus *bus, long count)
{
    bus->send_leds = true;
    for (nanos limit = now + count * SECOND; bus->leds_ok < count && now < limit;) {
        now += MILLISECOND;
        instant_refresh(bus);
    }
    require(bus->leds_ok == count && bus->leds_run == count, "each LED command runs");
}

void instant_close(struct instant_bus *bus)
{
    bus->library->cp_teardown(bus->panel);
    for (int i = 0; i < bus->readers; i++)
        bus->library->pd_teardown(bus->reader[i]);
    free(bus);
}
