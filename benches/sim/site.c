#include "site.h"

#include <stdlib.h>
#include <string.h>

#include "entropy.h"
#include "heap.h"
#include "random.h"

/* A card's data and an unlock command's timer carry the number of their record. */

static int on_event(void *data, int reader, struct osdp_event *event)
{
    struct site *site = data;
    if (event->type != OSDP_EVENT_CARDREAD)
        return 0;
    int number = event->cardread.data[0] << 8 | event->cardread.data[1];
    require(number < site->card_count && site->cards[number].reader == reader,
            "a card comes from the reader that it was shown to");
    if (site->cards[number].deliveries++ == 0)
        site->cards[number].delivered_at = now;
    return 0;
}

static int on_command(void *data, struct osdp_cmd *command)
{
    struct device *device = data;
    struct site *site = device->site;
    if (command->id != OSDP_CMD_OUTPUT)
        return 0;
    int number = command->output.timer_count - 1;
    require(number >= 0 && number < site->unlock_count &&
                device == &site->reader[site->unlocks[number].reader],
            "an unlock command reaches the reader that it was meant for");
    site->unlocks[number].runs++;
    return 0;
}

static void finish_transfer(struct transfer *transfer, bool ok)
{
    transfer->running = false;
    transfer->time_taken += now - transfer->started_at;
    if (ok && memcmp(transfer->original, transfer->copy, FILE_SIZE) == 0)
        transfer->sent++;
    else
        transfer->failed++;
}

static void on_command_done(void *data, int reader, struct osdp_cmd *command,
                            enum osdp_completion_status status)
{
    struct site *site = data;
    (void)reader;
    if (command->id == OSDP_CMD_FILE_TX) {
        finish_transfer(&site->transfer, status == OSDP_COMPLETION_OK);
        return;
    }
    struct unlock *unlock = &site->unlocks[command->output.timer_count - 1];
    unlock->completions++;
    unlock->completed_ok = status == OSDP_COMPLETION_OK;
}

static void on_event_done(void *data, struct osdp_event *event, enum osdp_completion_status status)
{
    (void)data, (void)event, (void)status;
}

static int file_open(void *data, int id, uint32_t *size)
{
    (void)data, (void)id;
    *size = FILE_SIZE;
    return 0;
}

static int file_read(void *data, void *buffer, uint32_t size, uint32_t offset)
{
    require(offset <= FILE_SIZE && size <= FILE_SIZE - offset, "reads stay inside the file");
    memcpy(buffer, ((struct transfer *)data)->original + offset, size);
    return size;
}

static int file_write(void *data, const void *bytes, uint32_t size, uint32_t offset)
{
    require(offset <= FILE_SIZE && size <= FILE_SIZE - offset, "writes stay inside the file");
    memcpy(((struct transfer *)data)->copy + offset, bytes, size);
    return size;
}

static int file_close(void *data)
{
    (void)data;
    return 0;
}

static void register_file(struct device *device)
{
    struct osdp_file_ops ops = {
        .arg = &device->site->transfer,
        .open = file_open,
        .read = file_read,
        .write = file_write,
        .close = file_close,
    };
    require(device->library->file_register_ops(device->context, 0, &ops) == 0,
            "osdp_file_register_ops");
}

void site_switch(struct site *site, int reader, bool on)
{
    struct device *device = &site->reader[reader];
    const struct library *library = device->library;
    if (device->context)
        library->pd_teardown(device->context);
    device->context = NULL;
    if (!on)
        return;
    struct osdp_channel channel = port_connect(&device->port, &site->line);
    device->context = library_open_reader(library, channel, site->plan.baud, reader);
    device->wake_at = now;
    library->pd_set_command_callback(device->context, on_command, device);
    library->pd_set_event_completion_callback(device->context, on_event_done, NULL);
    register_file(device);
}

static void open_panel(struct site *site)
{
    const struct plan *plan = &site->plan;
    struct device *panel = &site->panel;
    *panel = (struct device){ .site = site, .library = plan->panel, .port.echo = plan->echo };
    struct osdp_channel channel = port_connect(&panel->port, &site->line);
    panel->context = library_open_panel(panel->library, channel, plan->baud, plan->readers);
    panel->library->cp_set_event_callback(panel->context, on_event, site);
    panel->library->cp_set_command_completion_callback(panel->context, on_command_done, site);
    register_file(panel);
    if (plan->configure_panel)
        plan->configure_panel(panel->context, plan->readers);
}

struct site *site_open(struct plan plan)
{
    struct site *site = calloc(1, sizeof *site);
    require(site, "memory for the site");
    plan.readers = plan.readers ? plan.readers : SITE_READERS;
    plan.baud = plan.baud ? plan.baud : 115200;
    plan.panel_tick = plan.panel_tick ? plan.panel_tick : MILLISECOND;
    site->plan = plan;
    site->random = plan.seed;
    entropy_state = plan.seed << 32;
    site->line.random = ~plan.seed;
    site->line.baud = plan.baud;
    site->card_due = site->unlock_due = NEVER;
    for (int i = 0; i < FILE_SIZE; i++)
        site->transfer.original[i] = random_below(&site->random, 256);

    site->opened_at = now += SECOND - now % SECOND;
    open_panel(site);
    for (int i = 0; i < plan.readers; i++) {
        site->reader[i] = (struct device){
            .site = site,
            .library = plan.reader[i] ? plan.reader[i] : plan.panel,
            .port = { .echo = plan.echo, .hears_only = plan.shielded ? &site->panel.port : NULL },
        };
        site_switch(site, i, i < plan.readers - plan.dead);
    }
    return site;
}

void site_close(struct site *site)
{
    site->panel.library->cp_teardown(site->panel.context);
    for (int i = 0; i < site->plan.readers; i++)
        site_switch(site, i, false);
    free(site);
}

/* A device that sleeps is woken by its own application's submit. Ticks are not moved. */
static void wake_for_submit(struct device *device)
{
    if (device->site->plan.sleep_time)
        device->wake_at = now;
}

const struct card *site_show_card(struct site *site, int reader)
{
    require(site->card_count < SITE_RECORDS, "room for another card");
    int number = site->card_count++;
    struct card *card = &site->cards[number];
    struct device *device = &site->reader[reader];
    card->reader = reader;
    card->shown_at = now;
    card->event.type = OSDP_EVENT_CARDREAD;
    card->event.cardread = (struct osdp_event_cardread){
        .format = OSDP_CARD_FMT_RAW_WIEGAND, .length = 26, .data = { number >> 8, number & 0xFF }
    };
    /* A card that the reader refuses is simply never delivered. */
    device->library->pd_submit_event(device->context, &card->event);
    wake_for_submit(device);
    return card;
}

static void send_unlock(struct site *site, int reader)
{
    require(site->unlock_count < SITE_RECORDS, "room for another unlock command");
    struct unlock *unlock = &site->unlocks[site->unlock_count++];
    struct device *panel = &site->panel;
    unlock->reader = reader;
    unlock->command.id = OSDP_CMD_OUTPUT;
    unlock->command.output = (struct osdp_cmd_output){
        .control_code = OSDP_CMD_OUTPUT_CC_TEMPORARY_ON, .timer_count = site->unlock_count
    };
    unlock->accepted =
        panel->library->cp_submit_command(panel->context, reader, &unlock->command) == 0;
    wake_for_submit(panel);
}

static void start_transfer(struct site *site)
{
    struct transfer *transfer = &site->transfer;
    memset(transfer->copy, 0, FILE_SIZE);
    transfer->command = (struct osdp_cmd){ .id = OSDP_CMD_FILE_TX, .file_tx.id = 1 };
    transfer->started_at = now;
    transfer->running =
        site->panel.library->cp_submit_command(site->panel.context, 0, &transfer->command) == 0;
    transfer->failed += !transfer->running;
    wake_for_submit(&site->panel);
}

static int random_live_reader(struct site *site)
{
    const struct plan *plan = &site->plan;
    int reader;
    do
        reader = plan->quiet + random_below(&site->random, plan->readers - plan->quiet);
    while (!site->reader[reader].context);
    return reader;
}

static nanos earlier(nanos a, nanos b)
{
    return a < b ? a : b;
}

static nanos next_refresh(struct device *device)
{
    if (!device->context)
        return NEVER;
    if (device->site->plan.sleep_time)
        return earlier(device->wake_at, port_next_arrival(&device->port));
    return device->wake_at;
}

static void refresh_if_due(struct device *device, void (*refresh)(osdp_t *), nanos tick)
{
    struct site *site = device->site;
    if (next_refresh(device) > now)
        return;
    long allocations = heap_allocations;
    refresh(device->context);
    site->allocations_in_refresh += heap_allocations - allocations;
    if (site->plan.sleep_time)
        device->wake_at = now + site->plan.sleep_time(device->context);
    else
        device->wake_at = now + tick - (now - site->opened_at) % tick;
}

/* Does all that is due, and gives the time at which something next is. */
static nanos step(struct site *site)
{
    if (site->card_due <= now) {
        site->card_due = NEVER;
        site_show_card(site, random_live_reader(site));
    }
    if (site->unlock_due <= now) {
        site->unlock_due = NEVER;
        send_unlock(site, random_live_reader(site));
    }
    refresh_if_due(&site->panel, site->panel.library->cp_refresh, site->plan.panel_tick);
    for (int i = 0; i < site->plan.readers; i++)
        refresh_if_due(&site->reader[i], site->reader[i].library->pd_refresh, MILLISECOND);

    nanos next = earlier(next_refresh(&site->panel), earlier(site->card_due, site->unlock_due));
    for (int i = 0; i < site->plan.readers; i++)
        next = earlier(next, next_refresh(&site->reader[i]));
    return next;
}

void site_idle(struct site *site, nanos duration)
{
    nanos end = now + duration;
    while (now < end) {
        nanos next = step(site);
        now = earlier(end, next > now ? next : now + MICROSECOND);
    }
}

bool site_come_online(struct site *site, nanos limit)
{
    int live = site->plan.readers - site->plan.dead;
    for (nanos end = now + limit; now < end; site_idle(site, 10 * MILLISECOND)) {
        if (library_count_online(site->panel.library, site->panel.context) == live)
            return true;
    }
    return false;
}

void site_work(struct site *site, int seconds)
{
    while (seconds-- > 0) {
        site->card_due = now + random_below(&site->random, SECOND);
        site->unlock_due = now + random_below(&site->random, SECOND);
        site_idle(site, SECOND);
    }
}

void site_work_with_files(struct site *site, int seconds)
{
    const int patience = 1000;
    for (int second = 0; second < seconds || site->transfer.running; second++) {
        require(second < seconds + patience, "a file transfer ends");
        if (!site->transfer.running)
            start_transfer(site);
        site_work(site, 1);
    }
}
