// A card goes to the panel, which pulses an output. Prints the library's two version strings.

#include <osdp.h>

#include "cable.h"

static osdp_t *panel;
static int pulses, completions;
static struct osdp_event card = {
    .type = OSDP_EVENT_CARDREAD,
    .cardread = { .format = OSDP_CARD_FMT_RAW_WIEGAND, .length = 26, .data = { 1, 2, 3, 0xC0 } },
};
static struct osdp_cmd pulse = {
    .id = OSDP_CMD_OUTPUT,
    .output = { .output_no = 1, .control_code = OSDP_CMD_OUTPUT_CC_TEMPORARY_ON, .timer_count = 300 },
};

static int on_event(void *arg, int pd, struct osdp_event *event)
{
    CHECK(arg == &card && event->type == OSDP_EVENT_CARDREAD && event->cardread.length == 26);
    CHECK(memcmp(event->cardread.data, card.cardread.data, 4) == 0);
    CHECK(osdp_cp_submit_command(panel, pd, &pulse) == 0);
    return 0;
}

static int on_command(void *arg, struct osdp_cmd *command)
{
    CHECK(arg == &pulse && command->id == OSDP_CMD_OUTPUT && command->output.output_no == 1);
    CHECK(command->output.control_code == OSDP_CMD_OUTPUT_CC_TEMPORARY_ON);
    CHECK(command->output.timer_count == 300);
    pulses++;
    return 0;
}

static void on_command_done(void *arg, int pd, struct osdp_cmd *cmd, enum osdp_completion_status how)
{
    CHECK(arg == cmd && pd == 0 && how == OSDP_COMPLETION_OK);
    completions++;
}

static void on_event_done(void *arg, struct osdp_event *event, enum osdp_completion_status how)
{
    CHECK(arg == event && how == OSDP_COMPLETION_OK);
    completions++;
}

int main(void)
{
    struct osdp_abi_info abi = { .size = sizeof abi };
    osdp_get_abi_info(&abi);
    CHECK(abi.sizeof_cmd == sizeof pulse && abi.sizeof_event == sizeof card);
    CHECK(abi.sizeof_channel == sizeof(struct osdp_channel));
    CHECK(abi.sizeof_pd_info == sizeof(osdp_pd_info_t));

    struct osdp_channel ends[2];
    lay_cable(ends);
    osdp_pd_info_t info = secure_reader();
    osdp_t *reader = osdp_pd_setup(&ends[0], &info);
    panel = osdp_cp_setup(&ends[1], 1, &info);
    CHECK(reader != NULL && panel != NULL);
    osdp_cp_set_event_callback(panel, on_event, &card);
    osdp_cp_set_command_completion_callback(panel, on_command_done, &pulse);
    osdp_pd_set_command_callback(reader, on_command, &pulse);
    osdp_pd_set_event_completion_callback(reader, on_event_done, &card);

    uint8_t online = 0;
    RUN_UNTIL(online, (osdp_cp_refresh(panel), osdp_pd_refresh(reader), osdp_get_status_mask(panel, &online)));
    CHECK(osdp_pd_submit_event(reader, &card) == 0);
    RUN_UNTIL(completions == 2, (osdp_cp_refresh(panel), osdp_pd_refresh(reader)));
    CHECK(pulses == 1);
    osdp_cp_teardown(panel);
    osdp_pd_teardown(reader);
    printf("%s\n%s\n", osdp_get_version(), osdp_get_source_info());
    return 0;
}
