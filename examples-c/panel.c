// A door controller: it keeps its readers in Secure Channel, and opens a door for an allowed card.

#include <inttypes.h>
#include <poll.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include <osdp_ext.h>

#include "keyfile.h"

static const char usage[] =
    "usage: panel [-b BAUD] [-a FACILITY:NUMBER]... [-e] [-f FILE] [-s BAUD] PORT ADDRESS:KEYFILE...\n"
    "  -a  allow this card\n"
    "  -e  enrol readers that are in install mode, making each key file that is missing\n"
    "  -f  send this file to each reader\n"
    "  -s  then move each reader to this speed\n";

static osdp_t *panel;
static int addresses[127];
static const char *allowed[64];
static size_t allowed_count;
static FILE *file;
static uint32_t new_baud_rate;
static bool is_set_up[127];
static volatile sig_atomic_t stopping;

// The library borrows a command until its completion, which frees it.
static void submit(int pd, struct osdp_cmd command)
{
    struct osdp_cmd *lent = malloc(sizeof *lent);
    if (lent == NULL)
        return;
    *lent = command;
    if (osdp_cp_submit_command(panel, pd, lent) != 0)
        free(lent);
}

static void change_speed(int pd)
{
    if (new_baud_rate != 0)
        submit(pd, (struct osdp_cmd){
            .id = OSDP_CMD_COMSET,
            .comset = { .address = (uint8_t)addresses[pd], .baud_rate = new_baud_rate },
        });
}

static int open_file(void *arg, int id, uint32_t *size)
{
    (void)arg, (void)id;
    long end = fseek(file, 0, SEEK_END) == 0 ? ftell(file) : -1;
    *size = (uint32_t)end;
    return end > 0 && end <= INT32_MAX ? 0 : -1;
}

static int read_file(void *arg, void *bytes, uint32_t size, uint32_t offset)
{
    (void)arg;
    return (int)pread(fileno(file), bytes, size, offset);
}

static int close_file(void *arg) { return (void)arg, 0; }

static void set_up(int pd)
{
    static const struct osdp_file_ops source = { .open = open_file, .read = read_file, .close = close_file };
    is_set_up[pd] = true;
    if (file == NULL)
        change_speed(pd);
    else if (osdp_file_register_ops(panel, pd, &source) == 0)
        submit(pd, (struct osdp_cmd){ .id = OSDP_CMD_FILE_TX, .file_tx.id = 1 });
}

static void on_completion(void *arg, int pd, struct osdp_cmd *command, enum osdp_completion_status status)
{
    (void)arg;
    static const char *const names[] = { [OSDP_CMD_OUTPUT] = "output", [OSDP_CMD_LED] = "LED",
                                         [OSDP_CMD_COMSET] = "speed", [OSDP_CMD_FILE_TX] = "file" };
    if (status == OSDP_COMPLETION_FAILED) {
        printf("door %d: the %s command failed\n", addresses[pd], names[command->id]);
    } else if (status == OSDP_COMPLETION_OK && command->id == OSDP_CMD_FILE_TX) {
        printf("door %d: file sent\n", addresses[pd]);
        change_speed(pd);
    } else if (status == OSDP_COMPLETION_OK && command->id == OSDP_CMD_COMSET) {
        printf("door %d: speed changed\n", addresses[pd]);
    }
    free(command);
}

static bool is_allowed(const char *card)
{
    for (size_t i = 0; i < allowed_count; i++)
        if (strcmp(allowed[i], card) == 0)
            return true;
    return false;
}

static void on_card(int pd, const struct osdp_event_cardread *read)
{
    struct osdp_ext_wiegand_card card = { .size = sizeof card };
    char name[48] = "of an unknown format";
    bool granted = false;
    if (osdp_ext_wiegand_decode(OSDP_EXT_WIEGAND_BY_LENGTH, read->data, sizeof read->data, read->length,
                                &card) == OSDP_EXT_OK) {
        snprintf(name, sizeof name, "%" PRIu64 ":%" PRIu64, card.facility, card.number);
        granted = is_allowed(name);
    }
    // Shown so that you can try your own cards. In a product, this goes to a protected audit trail.
    printf("door %d: card %s %s\n", addresses[pd], name, granted ? "granted" : "denied");

    // Times are in tenths of a second.
    if (granted)
        submit(pd, (struct osdp_cmd){
            .id = OSDP_CMD_OUTPUT,
            .output = { .control_code = OSDP_CMD_OUTPUT_CC_TEMPORARY_ON, .timer_count = 30 },
        });
    submit(pd, (struct osdp_cmd){
        .id = OSDP_CMD_LED,
        .led.temporary = { .control_code = OSDP_CMD_LED_TEMPORARY_CC_SET,
                           .on_color = granted ? OSDP_LED_COLOR_GREEN : OSDP_LED_COLOR_RED,
                           .on_count = 30,
                           .timer_count = 30 },
    });
}

static int on_event(void *arg, int pd, struct osdp_event *event)
{
    (void)arg;
    if (event->type == OSDP_EVENT_CARDREAD) {
        on_card(pd, &event->cardread);
    } else if (event->type == OSDP_EVENT_NOTIFICATION && event->notif.type == OSDP_NOTIFICATION_PD_STATUS) {
        struct osdp_ext_link link = { .size = sizeof link };
        osdp_ext_get_link(panel, pd, &link);
        printf("door %d: %s%s\n", addresses[pd], link.online ? "online" : "offline", link.secure ? ", secure" : "");
        if (link.online && !is_set_up[pd])
            set_up(pd);
    }
    return 0;
}

static bool add_door(const char *door, uint32_t baud_rate, bool enrol)
{
    int address, pd, path_at = 0;
    if (sscanf(door, "%3d:%n", &address, &path_at) != 1 || path_at == 0) {
        fprintf(stderr, "'%s' is not ADDRESS:KEYFILE\n", door);
        return false;
    }
    // A new key is on disk before any reader has it. The other order could lock us out.
    const char *path = door + path_at;
    uint8_t key[KEY_LENGTH];
    bool have_key = enrol && access(path, F_OK) != 0
                        ? osdp_ext_generate_key(key) == OSDP_EXT_OK && keyfile_write(path, key)
                        : keyfile_read(path, key);

    // The defaults are strict: no plaintext, no default key, no weak key.
    struct osdp_ext_settings settings = { .size = sizeof settings };
    osdp_ext_default_settings(&settings);
    settings.queue_limit_ms = 3000; // A door must not open after its user has left.
    if (enrol)
        settings.security |= OSDP_EXT_ALLOW_DEFAULT_KEY;

    struct osdp_ext_device reader = { .size = sizeof reader, .flags = OSDP_EXT_DEVICE_NOTIFY,
                                      .address = address, .baud_rate = baud_rate,
                                      .key = key, .settings = &settings };
    if (!have_key || osdp_ext_add_reader(panel, &reader, &pd) != OSDP_EXT_OK)
        return false;
    addresses[pd] = address;
    return true;
}

static void stop(int signal_number) { stopping = signal_number; }

// Sleeps until bytes arrive or the library next has something to do.
static void run(const struct osdp_channel *channel)
{
    signal(SIGINT, stop);
    signal(SIGTERM, stop);
    while (!stopping) {
        osdp_cp_refresh(panel);
        uint32_t microseconds = 0;
        struct pollfd input = { .fd = -1, .events = POLLIN };
        osdp_ext_next_refresh(panel, &microseconds);
        osdp_ext_channel_get_fd(channel, &input.fd);
        poll(&input, 1, (int)((microseconds + 999) / 1000));
    }
}

int main(int argc, char **argv)
{
    uint32_t baud_rate = 9600;
    bool enrol = false;
    for (int option; (option = getopt(argc, argv, "a:b:ef:s:")) != -1;) {
        if (option == 'a' && allowed_count < sizeof allowed / sizeof *allowed)
            allowed[allowed_count++] = optarg;
        else if (option == 'b')
            baud_rate = (uint32_t)strtoul(optarg, NULL, 10);
        else if (option == 'e')
            enrol = true;
        else if (option == 's')
            new_baud_rate = (uint32_t)strtoul(optarg, NULL, 10);
        else if (option != 'f')
            return fputs(usage, stderr), 2;
        else if ((file = fopen(optarg, "rb")) == NULL)
            return perror(optarg), 1;
    }
    if (argc - optind < 2)
        return fputs(usage, stderr), 2;

    setvbuf(stdout, NULL, _IOLBF, 0);
    osdp_logger_init("panel", OSDP_LOG_WARNING, NULL); // The cause of each failure, on standard error.
    struct osdp_channel channel;
    if (osdp_ext_open_serial(argv[optind++], baud_rate, 0, &channel) != OSDP_EXT_OK ||
        osdp_ext_cp_setup(&channel, 0, &panel) != OSDP_EXT_OK)
        return 1;
    osdp_cp_set_event_callback(panel, on_event, NULL);
    osdp_cp_set_command_completion_callback(panel, on_completion, NULL);

    bool ready = true;
    while (ready && optind < argc)
        ready = add_door(argv[optind++], baud_rate, enrol);
    if (ready)
        run(&channel);
    osdp_cp_teardown(panel);
    return ready ? 0 : 1;
}
