#include "sim/random.h"
#include "sim/tally.h"
#include "sleeping.h"
#include "table.h"

#define RUN_SECONDS 600
#define ONLINE_LIMIT (30 * SECOND)
/* Time for the last cards and commands to arrive. */
#define SETTLE_TIME (10 * SECOND)
#define POWER_CUTS 5

/* Secure frames on the line, with the mark byte and the two idle characters that follow. */
enum { POLL_BYTES = 17, ACK_BYTES = 17, CARD_BYTES = 33, FILE_STATUS_BYTES = 33 };
/* The longest secure frame that fits 1440 bytes, and the file bytes that it carries. */
enum { FRAGMENT_BYTES = 1441, FRAGMENT_PAYLOAD = 1412 };

struct scenario {
    struct plan plan;
    unsigned damage_one_in;
    bool files;
};

struct result {
    bool online;
    struct tally tally;
    double line_share;
    long panel_frames_without_gap, reader_frames_without_gap;
};

/* libosdp's readers are shielded from each other, which is its best case. */
static struct site *open_for(struct bench *bench, const struct library *library, struct plan plan,
                             bool shield_libosdp)
{
    plan.panel = library;
    plan.seed = bench->seed;
    plan.shielded = shield_libosdp && library == &bench->libosdp;
    return site_open(plan);
}

static void close_site(struct bench *bench, struct site *site)
{
    long *allocations = site->plan.panel == &bench->ours ? &bench->our_allocations_in_refresh
                                                         : &bench->libosdp_allocations_in_refresh;
    *allocations += site->panel.allocations_in_refresh;
    for (int i = 0; i < site->plan.readers; i++)
        *allocations += site->reader[i].allocations_in_refresh;
    site_close(site);
}

static struct result run_site(struct bench *bench, struct site *site, struct scenario scenario)
{
    struct result result = { .online = site_come_online(site, ONLINE_LIMIT) };
    site->line.habits.damage_one_in = scenario.damage_one_in;
    (scenario.files ? site_work_with_files : site_work)(site, RUN_SECONDS);
    site_idle(site, SETTLE_TIME);

    result.tally = tally_since(site, 0);
    if (site->transfer.sent) {
        nanos on_line = line_time(site->plan.baud, FILE_SIZE) * site->transfer.sent;
        result.line_share = (double)on_line / site->transfer.time_taken;
    }
    result.panel_frames_without_gap = site->panel.port.counts.frames_without_gap;
    for (int i = 0; i < site->plan.readers; i++)
        result.reader_frames_without_gap += site->reader[i].port.counts.frames_without_gap;
    close_site(bench, site);
    return result;
}

static struct result run(struct bench *bench, const struct library *library,
                         struct scenario scenario)
{
    return run_site(bench, open_for(bench, library, scenario.plan, true), scenario);
}

static struct text latency_text(struct result result)
{
    const struct tally *tally = &result.tally;
    if (!result.online)
        return text("never comes online");
    struct text latency = text("%s (card %s)", time_text(tally->unlock_p99).chars,
                               time_text(tally->latency_p99).chars);
    if (tally_is_clean(tally))
        return latency;
    int doubled = tally->cards_doubled + tally->unlocks_doubled;
    return text("%s; %d cards lost, %d unlocks refused and %d lost%s", latency.chars,
                tally->cards_lost, tally->unlocks_refused, tally->unlocks_lost,
                doubled ? text("; %d doubled", doubled).chars : "");
}

static bool is_within(struct result result, nanos target)
{
    return result.online && tally_is_clean(&result.tally) && result.tally.latency_p99 <= target;
}

/* A card that just misses its poll waits one round of the live readers, and is then sent. */
static struct text wire_limit_text(struct plan plan)
{
    int live = (plan.readers ? plan.readers : SITE_READERS) - plan.dead;
    int bytes = live * (POLL_BYTES + ACK_BYTES) + CARD_BYTES;
    return text("card %s", time_text(line_time(plan.baud ? plan.baud : 115200, bytes)).chars);
}

static void latency_row(struct bench *bench, const char *title, struct scenario scenario,
                        nanos target)
{
    if (!table_wants(bench, title))
        return;
    struct result ours = run(bench, &bench->ours, scenario);
    bool has_libosdp = !scenario.plan.sleep_time;
    table_add(bench, (struct row){
        .title = title,
        .wire_limit = wire_limit_text(scenario.plan),
        .libosdp = has_libosdp ? latency_text(run(bench, &bench->libosdp, scenario)) : text("none"),
        .ours = latency_text(ours),
        .target = text("card %g ms", in_milliseconds(target)),
        .met = is_within(ours, target),
    });
}

static void unshielded_row(struct bench *bench, const char *title)
{
    if (!table_wants(bench, title))
        return;
    struct scenario plain = { 0 };
    struct site *site = open_for(bench, &bench->libosdp, plain.plan, false);
    struct result libosdp = run_site(bench, site, plain);
    table_add(bench, (struct row){
        .title = title,
        .wire_limit = wire_limit_text(plain.plan),
        .libosdp = latency_text(libosdp),
        .ours = text("never shielded"),
    });
}

static struct text gap_text(struct result result)
{
    bool kept = !result.panel_frames_without_gap && !result.reader_frames_without_gap;
    return text("%s, gap %s", latency_text(result).chars, kept ? "kept" : "not kept");
}

static void slow_line_row(struct bench *bench, const char *title)
{
    if (!table_wants(bench, title))
        return;
    struct scenario slow = { .plan.baud = 9600 };
    struct result ours = run(bench, &bench->ours, slow);
    table_add(bench, (struct row){
        .title = title,
        .wire_limit = wire_limit_text(slow.plan),
        .libosdp = gap_text(run(bench, &bench->libosdp, slow)),
        .ours = gap_text(ours),
        .target = text("card 450 ms, idle gap kept"),
        .met = is_within(ours, 450 * MILLISECOND) && !ours.panel_frames_without_gap &&
               !ours.reader_frames_without_gap,
    });
}

static void echo_row(struct bench *bench, const char *title)
{
    if (!table_wants(bench, title))
        return;
    struct scenario plain = { 0 };
    struct scenario echo = { .plan = { .panel_driver.echo = true, .reader_driver.echo = true } };
    struct result ours = run(bench, &bench->ours, echo);
    table_add(bench, (struct row){
        .title = title,
        .wire_limit = wire_limit_text(echo.plan),
        .libosdp = latency_text(run(bench, &bench->libosdp, echo)),
        .ours = latency_text(ours),
        .target = text("as without echo"),
        .met = is_within(ours, run(bench, &bench->ours, plain).tally.latency_p99),
    });
}

/* Someone shows a card at power-on, and again every five seconds until one is delivered. */
static nanos time_to_first_card(struct site *site, int reader)
{
    nanos on_at = now;
    int first = site->card_count;
    site_switch(site, reader, true);
    while (now - on_at < 400 * SECOND) {
        site_show_card(site, reader);
        site_work(site, 5);
        for (const struct card *card = &site->cards[first]; card < site->cards + site->card_count;
             card++) {
            if (card->reader == reader && card->deliveries)
                return card->delivered_at - on_at;
        }
    }
    return NEVER;
}

static nanos worst_recovery(struct bench *bench, const struct library *library, int seconds_off)
{
    nanos worst = 0;
    uint64_t random = bench->seed;
    for (int cut = 0; cut < POWER_CUTS; cut++) {
        int reader = random_below(&random, SITE_READERS);
        struct site *site = open_for(bench, library, (struct plan){ 0 }, true);
        require(site_come_online(site, ONLINE_LIMIT), "readers come online before a power cut");
        site_idle(site, SECOND + random_below(&random, SECOND));
        site_switch(site, reader, false);
        site_work(site, seconds_off);
        /* Spreads power-on over whatever rhythm the panel probes in. */
        site_idle(site, cut * SECOND / POWER_CUTS);
        nanos recovery = time_to_first_card(site, reader);
        worst = recovery > worst ? recovery : worst;
        close_site(bench, site);
    }
    return worst;
}

static void power_row(struct bench *bench, const char *title, int seconds_off)
{
    if (!table_wants(bench, title))
        return;
    nanos ours = worst_recovery(bench, &bench->ours, seconds_off);
    table_add(bench, (struct row){
        .title = title,
        .libosdp = time_text(worst_recovery(bench, &bench->libosdp, seconds_off)),
        .ours = time_text(ours),
        .target = text("2 s"),
        .met = ours <= 2 * SECOND,
    });
}

static void lone_file_row(struct bench *bench, const char *title)
{
    if (!table_wants(bench, title))
        return;
    struct scenario lone = { .plan.readers = 1, .files = true };
    struct result ours = run(bench, &bench->ours, lone);
    table_add(bench, (struct row){
        .title = title,
        .wire_limit = text("%.2f", (double)FRAGMENT_PAYLOAD / (FRAGMENT_BYTES + FILE_STATUS_BYTES)),
        .libosdp = text("%.2f", run(bench, &bench->libosdp, lone).line_share),
        .ours = text("%.2f", ours.line_share),
        .target = text("0.88"),
        .met = ours.line_share >= 0.88 && tally_is_clean(&ours.tally),
    });
}

static struct text shared_file_text(struct result result)
{
    return text("%.2f, %s", result.line_share, latency_text(result).chars);
}

static void shared_file_row(struct bench *bench, const char *title)
{
    if (!table_wants(bench, title))
        return;
    struct scenario shared = { .plan.quiet = 1, .files = true };
    struct result ours = run(bench, &bench->ours, shared);
    table_add(bench, (struct row){
        .title = title,
        .libosdp = shared_file_text(run(bench, &bench->libosdp, shared)),
        .ours = shared_file_text(ours),
        .target = text("0.45, card 110 ms"),
        .met = ours.line_share >= 0.45 && is_within(ours, 110 * MILLISECOND),
    });
}

void run_bus_rows(struct bench *bench)
{
    const nanos ms = MILLISECOND;
    latency_row(bench, "Card to unlock, p99", (struct scenario){ 0 }, 50 * ms);
    unshielded_row(bench, "The same, libosdp's readers not shielded");
    latency_row(bench, "Refresh at the deadline, poll pace 0",
                (struct scenario){ .plan = sleeping_plan(&bench->ours) }, 26 * ms * 5 / 4);
    latency_row(bench, "One reader", (struct scenario){ .plan.readers = 1 }, 35 * ms);
    latency_row(bench, "Panel refreshes every 20 ms",
                (struct scenario){ .plan.panel_driver.tick = 20 * ms }, 310 * ms);
    slow_line_row(bench, "9600 baud");
    latency_row(bench, "2 of the 8 readers dead", (struct scenario){ .plan.dead = 2 }, 75 * ms);
    latency_row(bench, "1 byte in 1,000 damaged", (struct scenario){ .damage_one_in = 1000 },
                450 * ms);
    power_row(bench, "Power-on to first card, after 1 s off", 1);
    power_row(bench, "Power-on to first card, after 20 s off", 20);
    power_row(bench, "Power-on to first card, after 10 min off", 600);
    echo_row(bench, "Adapters echo what they send");
    lone_file_row(bench, "256 KiB file to a lone reader, share of line rate");
    shared_file_row(bench, "256 KiB file beside 7 busy readers");

    const char *title = "Allocations inside refresh, in all rows above";
    if (table_wants(bench, title)) {
        table_add(bench, (struct row){
            .title = title,
            .libosdp = text("%ld", bench->libosdp_allocations_in_refresh),
            .ours = text("%ld", bench->our_allocations_in_refresh),
            .target = text("0"),
            .met = bench->our_allocations_in_refresh == 0,
        });
    }
}
