/*
 * The whole chain: an OSDP panel here, the bridge example as a process of its own, and a coupler
 * with its card here again. Usage: chain BRIDGE SCRATCH_KEY_FILE
 */
#define _GNU_SOURCE
#include <signal.h>
#include <sys/prctl.h>
#include <sys/wait.h>

#include "terminal.h"

#define PANEL_UNTIL(condition) RUN_UNTIL(&rig, (osdp_cp_refresh(panel), (condition)))

static struct rig rig;
static osdp_t *panel;
static int card_reads, completions;
static struct osdp_event_cardread card_read;
static struct osdp_trs_reply reply;
static enum osdp_completion_status outcome;
static struct osdp_cmd command;

static int on_event(void *arg, int pd, struct osdp_event *event)
{
    (void)arg, (void)pd;
    if (event->type == OSDP_EVENT_CARDREAD) {
        card_read = event->cardread;
        card_reads++;
    } else if (event->type == OSDP_EVENT_TRS) {
        reply = event->trs;
    }
    return 0;
}

static void on_completion(void *arg, int pd, struct osdp_cmd *done, enum osdp_completion_status status)
{
    (void)arg, (void)pd, (void)done;
    outcome = status;
    completions++;
}

static void submit(enum osdp_trs_cmd_e step)
{
    command = (struct osdp_cmd){.id = OSDP_CMD_XWR, .trs.command = step};
    command.trs.apdu.length = step == OSDP_TRS_CMD_SEND_APDU ? 200 : 0;
    for (int i = 0; i < command.trs.apdu.length; i++)
        command.trs.apdu.data[i] = (uint8_t)(i * (completions + 1));
    reply = (struct osdp_trs_reply){0};
    CHECK(osdp_cp_submit_command(panel, 0, &command) == 0);
}

static bool succeeds(enum osdp_trs_cmd_e step)
{
    int before = completions;
    submit(step);
    PANEL_UNTIL(completions > before);
    return outcome == OSDP_COMPLETION_OK;
}

static void exchange_apdu(void)
{
    int before = rig.apdus;
    CHECK(succeeds(OSDP_TRS_CMD_SEND_APDU) && reply.reply == OSDP_TRS_REPLY_CARD_DATA);
    CHECK(rig.apdus == before + 1 && reply.card_data.apdu.length == 200);
    CHECK(!memcmp(reply.card_data.apdu.data, command.trs.apdu.data, 200));
}

static void present_card(void)
{
    int before = card_reads;
    OK(ccid_coupler_insert_card(rig.coupler, 0));
    PANEL_UNTIL(card_reads > before);
    CHECK(card_read.length == 8 * sizeof UID && !memcmp(card_read.data, UID, sizeof UID));
}

static void pull_the_card_mid_exchange(void)
{
    int apdus = rig.apdus, before = completions;
    rig.holds_jobs = true;
    submit(OSDP_TRS_CMD_SEND_APDU);
    PANEL_UNTIL(rig.apdus > apdus);
    OK(ccid_coupler_remove_card(rig.coupler, 0));
    PANEL_UNTIL(completions > before);
    CHECK(outcome == OSDP_COMPLETION_FAILED && reply.error.code == OSDP_TRS_ERR_NO_CARD);
    rig.holds_jobs = false;
}

static void use_the_door(void)
{
    uint8_t secure = 0;
    PANEL_UNTIL((osdp_get_sc_status_mask(panel, &secure), secure));
    present_card();
    for (int session = 0; session < 2; session++) {
        CHECK(succeeds(OSDP_TRS_CMD_START));
        CHECK(succeeds(OSDP_TRS_CMD_CARD_SCAN) && reply.card_present.status == OSDP_TRS_CARD_PRESENT);
        exchange_apdu();
        exchange_apdu();
        CHECK(succeeds(OSDP_TRS_CMD_STOP));
        PANEL_UNTIL(rig.coupler_events[CCID_COUPLER_POWERED_OFF] == session + 1);
    }

    CHECK(succeeds(OSDP_TRS_CMD_START));
    pull_the_card_mid_exchange();
    present_card();
    CHECK(!succeeds(OSDP_TRS_CMD_SEND_APDU) && rig.apdus == 5);
    CHECK(succeeds(OSDP_TRS_CMD_STOP) && succeeds(OSDP_TRS_CMD_START));
    exchange_apdu();
    CHECK(card_reads == 2);
}

static void start_panel(char *bus)
{
    struct osdp_channel channel = open_terminal(bus);
    struct osdp_ext_device device = {.size = sizeof device, .address = 5, .baud_rate = 9600, .key = KEY};
    OK(osdp_ext_cp_setup(&channel, 0, &panel));
    osdp_cp_set_event_callback(panel, on_event, NULL);
    osdp_cp_set_command_completion_callback(panel, on_completion, NULL);
    int pd;
    OK(osdp_ext_add_reader(panel, &device, &pd));
}

static void start_coupler(enum ccid_mode mode, char *place)
{
    uint16_t port = 0;
    rig_init(&rig);
    rig.uses_sockets = true;
    struct ccid_coupler_config config = rig_coupler_config(&rig, mode);
    if (mode == CCID_MODE_TCP_SECURE) {
        OK(ccid_coupler_listen(&config, "127.0.0.1", &port, &rig.coupler));
        sprintf(place, "%u", port);
    } else {
        struct osdp_channel channel = open_terminal(place);
        OK(ccid_coupler_setup(&config, &channel, &rig.coupler));
    }
}

static void run_chain(enum ccid_mode mode, const char *program, const char *key_file)
{
    char bus[64], place[64];
    card_reads = 0;
    start_panel(bus);
    start_coupler(mode, place);
    pid_t bridge = fork();
    CHECK(bridge >= 0);
    if (bridge == 0) {
        prctl(PR_SET_PDEATHSIG, SIGKILL);
        if (mode == CCID_MODE_TCP_SECURE)
            execl(program, program, bus, "5", key_file, "127.0.0.1", place, key_file, (char *)NULL);
        else
            execl(program, program, bus, "5", key_file, place, (char *)NULL);
        _exit(127);
    }
    use_the_door();
    CHECK(!kill(bridge, SIGKILL) && waitpid(bridge, NULL, 0) == bridge);
    osdp_cp_teardown(panel);
    rig_stop(&rig);
}

int main(int argc, char **argv)
{
    CHECK(argc == 3);
    FILE *key_file = fopen(argv[2], "w");
    CHECK(key_file);
    for (size_t i = 0; i < sizeof KEY; i++)
        fprintf(key_file, "%02x", KEY[i]);
    CHECK(!fclose(key_file));
    run_chain(CCID_MODE_TCP_SECURE, argv[1], argv[2]);
    run_chain(CCID_MODE_SERIAL_FULL_DUPLEX, argv[1], argv[2]);
    puts("chain: 2 passed, 0 failed");
    return 0;
}
