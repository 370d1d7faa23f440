#include "site.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "entropy.h"
#include "random.h"

static struct card *card_with(struct site *site, int number)
{
    require(number >= 0 && number < site->card_count, "a card's number is one that was shown");
    return &site->cards[number];
}

static void card_arrived(void *owner, int reader, int number)
{
    struct device *panel = owner;
    struct card *card = card_with(panel->site, number);
    require(card->reader == reader, "a card comes from the reader that it was shown to");
    trace(panel->port.name, "card %d arrives%s", number, card->deliveries ? " AGAIN" : "");
    if (card->deliveries++ > 0)
        return;
    card->delivered_at = now;
    card->unlock_accepted = panel->library->application->submit_unlock(
        &panel->setup, panel->context, reader, &card->unlock, number);
    if (!card->unlock_accepted)
        trace(panel->port.name, "card %d: the unlock is REFUSED", number);
}

static void unlock_ran(void *owner, int number)
{
    struct device *device = owner;
    struct card *card = card_with(device->site, number);
    require(device == &device->site->reader[card->reader],
            "an unlock command reaches the reader that it was meant for");
    trace(device->port.name, "card %d unlocks%s after %.1f ms", number,
          card->unlock_runs ? " AGAIN" : "", in_milliseconds(now - card->shown_at));
    if (card->unlock_runs++ == 0)
        card->unlocked_at = now;
}

static void unlock_completed(void *owner, int number, bool ok)
{
    struct device *panel = owner;
    struct card *card = card_with(panel->site, number);
    if (!ok)
        trace(panel->port.name, "card %d: the unlock has FAILED", number);
    card->unlock_completions++;
    card->unlock_completed_ok = ok;
}

static void file_completed(void *owner, bool ok)
{
    struct transfer *transfer = &((struct device *)owner)->site->transfer;
    transfer->running = false;
    transfer->time_taken += now - transfer->started_at;
    if (ok && memcmp(transfer->original, transfer->copy, FILE_SIZE) == 0)
        transfer->sent++;
    else
        transfer->failed++;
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
    if (device->library->abi == 4)
        require(device->library->file_register_ops(device->context, 0, &ops) == 0,
                "osdp_file_register_ops");
}

/* A reader's application has one thread, so a card waits for the refresh under way. */
static void read_cards(struct device *device)
{
    struct site *site = device->site;
    for (; device->cards_waiting > 0; device->cards_seen++) {
        struct card *card = &site->cards[device->cards_seen];
        if (&site->reader[card->reader] != device)
            continue;
        device->cards_waiting--;
        /* A card that the reader refuses is simply never delivered. */
        if (!device->library->application->submit_card(&device->setup, device->context,
                                                       &card->event, device->cards_seen))
            trace(device->port.name, "card %d is REFUSED", device->cards_seen);
    }
    if (device->reader_habits.card_pause)
        device_stall(device, device->reader_habits.card_pause);
}

void site_switch(struct site *site, int reader, bool on)
{
    struct device *device = &site->reader[reader];
    device_stop(device);
    if (!on)
        return;
    device->cards_seen = site->card_count;
    device->cards_waiting = 0;
    device_start(device, &site->line, random_stream(site->plan.seed, reader));
    device->context = device->library->application->open_reader(&device->setup, reader);
    register_file(device);
}

static void describe_device(struct site *site, struct device *device, const struct library *library)
{
    const struct plan *plan = &site->plan;
    device->site = site;
    device->library = library;
    device->sleep_time = plan->sleep_time;
    device->setup = (struct setup){
        .library = library->handle,
        .owner = device,
        .callbacks = {
            .card_arrived = card_arrived,
            .unlock_ran = unlock_ran,
            .unlock_completed = unlock_completed,
            .file_completed = file_completed,
        },
        .baud = plan->baud,
        .plaintext = plan->plaintext,
        .long_capabilities = plan->reader_habits.long_capabilities,
        .card_bits = plan->reader_habits.card_bits ? plan->reader_habits.card_bits : 26,
    };
}

static void open_panel(struct site *site)
{
    const struct plan *plan = &site->plan;
    struct device *panel = &site->panel;
    strcpy(panel->port.name, "panel");
    panel->port.habits = plan->panel_driver;
    if (!plan->panel) {
        port_connect(&panel->port, &site->line);
        return;
    }
    describe_device(site, panel, plan->panel);
    panel->is_panel = true;
    device_start(panel, &site->line, random_stream(plan->seed, 'p'));
    panel->context = panel->library->application->open_panel(&panel->setup, plan->readers);
    register_file(panel);
    if (plan->configure_panel)
        plan->configure_panel(panel->context, plan->readers);
}

static void open_reader(struct site *site, int reader)
{
    const struct plan *plan = &site->plan;
    struct device *device = &site->reader[reader];
    describe_device(site, device, plan->reader[reader] ? plan->reader[reader] : plan->panel);
    snprintf(device->port.name, sizeof device->port.name, "reader %c", '0' + reader);
    device->port.habits = plan->reader_driver;
    device->port.hears_only = plan->shielded ? &site->panel.port : NULL;
    device->reader_habits = plan->reader_habits;
    device->read_cards = read_cards;
    site_switch(site, reader, reader < plan->readers - plan->dead);
}

struct site *site_open(struct plan plan)
{
    struct site *site = calloc(1, sizeof *site);
    require(site, "memory for the site");
    plan.readers = plan.readers ? plan.readers : SITE_READERS;
    plan.baud = plan.baud ? plan.baud : 115200;
    site->plan = plan;
    site->random = random_stream(plan.seed, 'c');
    entropy_state = plan.seed << 32;
    now += SECOND - now % SECOND;
    line_open(&site->line, plan.baud, plan.line, plan.seed);
    open_panel(site);
    for (int i = 0; i < plan.readers; i++)
        open_reader(site, i);
    return site;
}

void site_close(struct site *site)
{
    device_stop(&site->panel);
    for (int i = 0; i < site->plan.readers; i++)
        device_stop(&site->reader[i]);
    free(site);
}

const struct card *site_show_card(struct site *site, int reader)
{
    require(site->card_count < SITE_CARDS, "room for another card");
    struct device *device = &site->reader[reader];
    trace(device->port.name, "card %d is shown", site->card_count);
    struct card *card = &site->cards[site->card_count++];
    card->reader = reader;
    card->shown_at = now;
    device->cards_waiting++;
    device_wake(device);
    return card;
}

static void start_transfer(struct site *site)
{
    struct transfer *transfer = &site->transfer;
    uint64_t random = site->plan.seed;
    for (int i = 0; i < FILE_SIZE; i++)
        transfer->original[i] = random_below(&random, 256);
    memset(transfer->copy, 0, FILE_SIZE);
    transfer->command = (struct osdp_cmd){ .id = OSDP_CMD_FILE_TX, .file_tx.id = 1 };
    transfer->started_at = now;
    transfer->running =
        site->panel.library->cp_submit_command(site->panel.context, 0, &transfer->command) == 0;
    transfer->failed += !transfer->running;
    device_wake(&site->panel);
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

/* Does all that is due, and gives the time at which something next is. */
static nanos step(struct site *site)
{
    if (site->line.next_event <= now)
        line_advance(&site->line);
    if (device_due(&site->panel) <= now)
        device_run(&site->panel);
    for (int i = 0; i < site->plan.readers; i++) {
        if (device_due(&site->reader[i]) <= now)
            device_run(&site->reader[i]);
    }

    nanos next = earlier(site->line.next_event, device_due(&site->panel));
    for (int i = 0; i < site->plan.readers; i++)
        next = earlier(next, device_due(&site->reader[i]));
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

static void show_card_within(struct site *site, nanos window, nanos interval)
{
    nanos wait = random_below(&site->random, window);
    site_idle(site, wait);
    site_show_card(site, random_live_reader(site));
    site_idle(site, interval - wait);
}

void site_work(struct site *site, int seconds)
{
    while (seconds-- > 0)
        show_card_within(site, SECOND, SECOND);
}

void site_show_cards(struct site *site, int count, nanos interval)
{
    while (count-- > 0)
        show_card_within(site, interval / 2, interval);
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
