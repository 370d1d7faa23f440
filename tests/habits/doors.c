/* What a panel on osdp_ext.h asks of readers, and readers whose sessions restart in noise. */
#include <osdp_ext.h>

#include "runner.h"

enum { CODE_LSTAT = 0x64, CODE_ISTAT = 0x65 };

/* As a panel that has asked a server first, so at any moment. */
static void grant(struct site *site)
{
    struct device *panel = &site->panel;
    int number = site->card_count++;
    struct card *card = &site->cards[number];
    *card = (struct card){ .shown_at = now, .delivered_at = now, .deliveries = 1 };
    card->unlock_accepted = panel->library->application->submit_unlock(
        &panel->setup, panel->context, 0, &card->unlock, number);
}

TEST(no_unlock_is_refused_while_a_session_restarts_in_noise, AS_PANEL | BOTH_ABIS)
{
    struct site *site = open_online(plan);
    site->line.habits.damage_one_in = 500;
    bool was_restarting[300];
    for (int i = 0; i < 300; i++) {
        was_restarting[i] = library_count_online(plan.panel, site->panel.context) == 0;
        grant(site);
        site_idle(site, 500 * MILLISECOND);
    }
    site_idle(site, 10 * SECOND);
    struct tally tally = tally_since(site, 0);
    CHECK_EQ(tally.unlocks_refused + tally.unlocks_doubled + tally.unlocks_misreported, 0);
    int in_restart = 0, ran = 0;
    for (int i = 0; i < 300; i++) {
        in_restart += was_restarting[i];
        ran += was_restarting[i] && site->cards[i].unlock_runs;
    }
    /* One unlock in 16 is damaged, which ends the session. It is lost, and completes as failed. */
    CHECK_BETWEEN(tally.unlocks_lost, 0, 300 / 10);
    CHECK_BETWEEN(in_restart, 10, 300);
    CHECK_BETWEEN(ran, in_restart * 3 / 4, in_restart);
    for (const struct card *card = site->cards; card < site->cards + site->card_count; card++)
        CHECK(card->unlock_runs == 0 || card->unlocked_at - card->shown_at < 8 * SECOND);
    site_close(site);
}

static int ignore(void *arg, const struct osdp_ext_event *event)
{
    (void)arg, (void)event;
    return OSDP_EXT_UNHANDLED;
}

/* These readers accept the questions without filling in an answer. */
TEST(fetching_status_costs_no_link_and_no_card, AS_PANEL | AS_BOTH | BOTH_ABIS)
{
    plan.readers = 2;
    plan.reader_habits.long_capabilities = true;
    struct site *site = open_online(plan);
    __typeof__(osdp_ext_set_callback) *set_callback = library_symbol(plan.panel, "osdp_ext_set_callback");
    CHECK_EQ(set_callback(site->panel.context, ignore, NULL), OSDP_EXT_OK);
    check_cards_open_doors(site, 10, 100 * MILLISECOND);
    CHECK_EQ(site->panel.port.counts.frames_with_code[CODE_LSTAT], 2);
    CHECK_EQ(site->panel.port.counts.frames_with_code[CODE_ISTAT], 2);
    site_close(site);
}
