#include "draw.h"

#include <stdio.h>

#include "sim/random.h"

/* A reply begins within 200 ms of its command (OSDP 2.1.5, 2.7). A stray byte may precede it. */
#define LATEST_REPLY (198 * MILLISECOND)
/* The longest command here, a secure unlock, and a secure poll with its ACK. */
#define COMMAND_BYTES 32
#define EXCHANGE_BYTES 34

static uint64_t state;

#define ONE_OF(...)                                                                                \
    ((const int[]){ __VA_ARGS__ })[random_below(&state, sizeof(int[]){ __VA_ARGS__ } / sizeof(int))]

static bool percent(unsigned chance)
{
    return random_below(&state, 100) < chance;
}

static nanos milliseconds(int least, int most)
{
    return random_between(&state, least, most) * MILLISECOND;
}

static struct driver_habits draw_driver(bool is_panel)
{
    struct driver_habits driver = { .own_clock = true };
    if (percent(35))
        driver.fifo = ONE_OF(8, 14, 16, 32, 48, 64, 120);
    else if (percent(is_panel ? 50 : 20))
        driver.usb_latency = ONE_OF(1, 2, 4, 16, 16, 16) * MILLISECOND;
    if (driver.usb_latency && percent(30))
        driver.pause = milliseconds(10, 110);
    if (is_panel && percent(12))
        driver.server_delay = milliseconds(1, 40);
    if (percent(15))
        driver.recv_wait = percent(40) ? NEVER : milliseconds(1, 10) * 100;
    if (percent(15))
        driver.read_size = ONE_OF(1, 4, 8, 16, 32);
    driver.no_flush = percent(40);
    driver.echo = percent(4);
    if (is_panel)
        driver.tick =
            ONE_OF(1, 1, 1, 1, 2, 2, 5, 5, 10, 10, 20, 20, 50, 50, 100, 250) * MILLISECOND;
    else
        driver.tick = ONE_OF(1, 1, 1, 1, 1, 2, 2, 2, 5, 5, 10, 20, 50) * MILLISECOND;
    if (percent(15)) {
        driver.stall_every = milliseconds(2000, 30000);
        driver.stall = milliseconds(20, is_panel ? 250 : 150);
    }
    return driver;
}

static struct reader_habits draw_reader(void)
{
    struct reader_habits reader = { 0 };
    if (percent(60))
        reader.think = percent(80) ? milliseconds(1, 10) : milliseconds(10, 60);
    if (percent(25)) {
        reader.slow_reply_every = milliseconds(5000, 60000);
        reader.slow_reply_min = percent(50) ? 40 * MILLISECOND : 180 * MILLISECOND;
        reader.slow_reply_max = LATEST_REPLY;
    }
    if (percent(25))
        reader.card_pause = milliseconds(10, 150);
    reader.long_capabilities = percent(40);
    reader.card_bits = ONE_OF(26, 26, 26, 34, 37, 56, 75, 128, 200, 224, 400);
    return reader;
}

static struct line_habits draw_line(void)
{
    struct line_habits line = { 0 };
    if (percent(15))
        line.stray_one_in = ONE_OF(1, 2, 10, 100);
    if (percent(8))
        line.junk_every = ONE_OF(1, 5, 20, 100, 1000) * MILLISECOND;
    return line;
}

/* The longest that a driver and its tick keep a frame from a library that reads once a refresh. */
static nanos driver_delay(const struct driver_habits *driver, uint32_t baud, int frame_bytes)
{
    int reads = driver->read_size ? (frame_bytes + driver->read_size - 1) / driver->read_size : 1;
    return (driver->fifo ? line_time(baud, 5) : 0) + driver->usb_latency +
           2 * driver->server_delay + reads * driver->tick;
}

static bool readers_are_lawful(const struct plan *plan)
{
    const struct driver_habits *driver = &plan->reader_driver;
    const struct reader_habits *reader = &plan->reader_habits;
    /* Among neighbours, a reader that reads slower than the line runs falls ever further behind. */
    if (driver->read_size && plan->readers > 1 &&
        line_time(plan->baud, driver->read_size) < driver->tick)
        return false;
    /* A tick more for each of the reply, a stall and a card's pause to end on. */
    nanos latest = driver_delay(driver, plan->baud, COMMAND_BYTES) + driver->pause + reader->think +
                   driver->stall + reader->card_pause +
                   driver->tick * (1 + (driver->stall > 0) + (reader->card_pause > 0));
    return latest <= LATEST_REPLY;
}

struct draw draw_site(uint64_t seed)
{
    state = random_stream(seed, 'd');
    struct draw draw = { .plan.seed = seed };
    struct plan *plan = &draw.plan;
    plan->baud = ONE_OF(9600, 9600, 9600, 19200, 38400, 57600, 115200, 115200, 115200, 230400);
    plan->readers = ONE_OF(1, 1, 1, 2, 2, 2, 3, 4, 4, 6, 8, 8);
    plan->plaintext = percent(35);
    draw.panel_abi = percent(25) ? 3 : 4;
    draw.reader_abi = percent(35) ? 3 : 4;
    plan->line = draw_line();
    plan->panel_driver = draw_driver(true);
    do {
        plan->reader_driver = draw_driver(false);
        plan->reader_habits = draw_reader();
    } while (!readers_are_lawful(plan));

    draw.exchange = line_time(plan->baud, EXCHANGE_BYTES) + plan->reader_habits.think +
                    driver_delay(&plan->panel_driver, plan->baud, EXCHANGE_BYTES / 2) +
                    driver_delay(&plan->reader_driver, plan->baud, EXCHANGE_BYTES / 2) +
                    plan->panel_driver.tick;
    return draw;
}

static void print_time(const char *name, nanos time)
{
    if (time)
        printf(", %s %g ms", name, in_milliseconds(time));
}

static void print_number(const char *name, int number)
{
    if (number)
        printf(", %s %d", name, number);
}

static void print_driver(const char *role, int abi, const struct driver_habits *driver)
{
    printf("  %s: ABI %d", role, abi);
    print_time("tick", driver->tick);
    print_time("stalls of", driver->stall);
    print_time("every", driver->stall_every);
    print_number("FIFO", driver->fifo);
    print_time("USB latency", driver->usb_latency);
    print_time("pause in long frames", driver->pause);
    print_time("server delay", driver->server_delay);
    print_time("recv waits", driver->recv_wait == NEVER ? 0 : driver->recv_wait);
    print_number("reads of", driver->read_size);
    printf("%s%s%s", driver->recv_wait == NEVER ? ", recv waits for ever" : "",
           driver->no_flush ? ", no flush" : "", driver->echo ? ", echo" : "");
}

void draw_print(const struct draw *draw)
{
    const struct plan *plan = &draw->plan;
    const struct reader_habits *reader = &plan->reader_habits;
    printf("Site %llu: %u baud, readers %d, %s", (unsigned long long)plan->seed, plan->baud,
           plan->readers, plan->plaintext ? "plaintext" : "secure");
    print_number("stray bytes 1 in", plan->line.stray_one_in);
    print_time("junk every", plan->line.junk_every);
    printf("\n");
    print_driver("panel", draw->panel_abi, &plan->panel_driver);
    printf("\n");
    print_driver("readers", draw->reader_abi, &plan->reader_driver);
    print_time("think", reader->think);
    print_time("slow replies from", reader->slow_reply_min);
    print_time("every", reader->slow_reply_every);
    print_time("card pause", reader->card_pause);
    print_number("card bits", reader->card_bits);
    printf("%s\n", reader->long_capabilities ? ", long capabilities" : "");
}
