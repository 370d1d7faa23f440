/* What a panel on osdp_ext.h asks of readers, and readers whose sessions restart in noise. */
#include <osdp_ext.h>

#include "runner.h"

enum { CODE_LSTAT = 0x64, CODE_ISTAT = 0x65 };

TEST(no_unlock_is_refused_while_a_session_restarts_in_noise, AS_PANEL | BOTH_ABIS)
{
    plan.readers = 4;
    struct site *site = open_online(plan);
    site->line.habits.damage_one_in = 300;
    site_show_cards(site, 300, 300 * MILLISECOND);
    site_idle(site, 10 * SECOND);
    struct tally tally = tally_since(site, 0);
    CHECK(site->panel.port.counts.frames_with_code[CODE_CHLNG] > 100 && tally.unlocks > 200);
    CHECK_EQ(tally.unlocks_refused + tally.unlocks_doubled + tally.unlocks_misreported, 0);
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
