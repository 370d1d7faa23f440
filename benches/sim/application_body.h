/* Compiled once behind each ABI's osdp.h, as the `struct application` that APPLICATION names. */
#include <dlfcn.h>
#include <string.h>

#include "application.h"
#include "trace.h"

#define CALL(setup, name) ((__typeof__(osdp_##name) *)dlsym((setup)->library, "osdp_" #name))

#if DOORBUS_OSDP_ABI == 3
#define COMPLETED const
#else
#define COMPLETED
#endif

_Static_assert(sizeof(struct osdp_event) <= sizeof(union message), "an event fits");
_Static_assert(sizeof(struct osdp_cmd) <= sizeof(union message), "a command fits");

static const struct osdp_pd_cap few_capabilities[] = {
    { OSDP_PD_CAP_OUTPUT_CONTROL, 4, 1 },
    { OSDP_PD_CAP_CARD_DATA_FORMAT, 1, 0 },
    { OSDP_PD_CAP_READER_LED_CONTROL, 4, 1 },
    { OSDP_PD_CAP_SENTINEL, 0, 0 },
};

/* With those that a library adds by itself, a report of 53 bytes or more. */
static const struct osdp_pd_cap many_capabilities[] = {
    { OSDP_PD_CAP_CONTACT_STATUS_MONITORING, 1, 2 },
    { OSDP_PD_CAP_OUTPUT_CONTROL, 4, 1 },
    { OSDP_PD_CAP_CARD_DATA_FORMAT, 1, 0 },
    { OSDP_PD_CAP_READER_LED_CONTROL, 4, 1 },
    { OSDP_PD_CAP_READER_AUDIBLE_OUTPUT, 2, 1 },
    { OSDP_PD_CAP_READER_TEXT_OUTPUT, 1, 1 },
    { OSDP_PD_CAP_TIME_KEEPING, 1, 0 },
    { OSDP_PD_CAP_LARGEST_COMBINED_MESSAGE_SIZE, 0, 1 },
    { OSDP_PD_CAP_SMART_CARD_SUPPORT, 2, 0 },
    { OSDP_PD_CAP_READERS, 0, 1 },
    { OSDP_PD_CAP_BIOMETRICS, 1, 1 },
    { OSDP_PD_CAP_SECURE_PIN_ENTRY, 1, 0 },
    { OSDP_PD_CAP_OSDP_VERSION, 2, 0 },
    { OSDP_PD_CAP_SENTINEL, 0, 0 },
};

static struct osdp_event_cardread make_card(int number, int bits)
{
    struct osdp_event_cardread card = {
        .format = OSDP_CARD_FMT_RAW_WIEGAND, .length = bits, .data = { number >> 8, number & 0xFF }
    };
    uint64_t seed = number;
    for (int i = 2; i < bits / 8; i++)
        card.data[i] = random_below(&seed, 256);
    return card;
}

static int on_event(void *data, int reader, struct osdp_event *event)
{
    struct setup *setup = data;
    if (event->type != OSDP_EVENT_CARDREAD)
        return 0;
    int number = event->cardread.data[0] << 8 | event->cardread.data[1];
    struct osdp_event_cardread shown = make_card(number, setup->card_bits);
    require(event->cardread.length == shown.length &&
                memcmp(event->cardread.data, shown.data, (shown.length + 7) / 8) == 0,
            "a card arrives as it was shown");
    setup->callbacks.card_arrived(setup->owner, reader, number);
    return 0;
}

static int on_command(void *data, struct osdp_cmd *command)
{
    struct setup *setup = data;
    if (command->id == OSDP_CMD_OUTPUT)
        setup->callbacks.unlock_ran(setup->owner, command->output.timer_count - 1);
    return 0;
}

static void on_command_done(void *data, int reader, COMPLETED struct osdp_cmd *command,
                            enum osdp_completion_status status)
{
    struct setup *setup = data;
    bool ok = status == OSDP_COMPLETION_OK;
    (void)reader;
    if (command->id == OSDP_CMD_FILE_TX)
        setup->callbacks.file_completed(setup->owner, ok);
    else
        setup->callbacks.unlock_completed(setup->owner, command->output.timer_count - 1, ok);
}

static void on_event_done(void *data, COMPLETED struct osdp_event *event,
                          enum osdp_completion_status status)
{
    (void)data, (void)event, (void)status;
}

static struct osdp_channel make_channel(const struct setup *setup)
{
    return (struct osdp_channel){
        .data = setup->owner,
        .recv = setup->callbacks.recv,
        .send = setup->callbacks.send,
        .flush = setup->callbacks.flush,
#if DOORBUS_OSDP_ABI == 3
        /* Readers with one id share a line. */
        .id = 1,
#endif
    };
}

static osdp_pd_info_t describe_reader(const struct setup *setup, int address, uint8_t key[KEY_SIZE])
{
    make_key(address, key);
    return (osdp_pd_info_t){
        .baud_rate = setup->baud,
        .address = address,
        .flags = setup->plaintext ? 0 : OSDP_FLAG_ENFORCE_SECURE,
        .id = { .version = 1, .model = 1, .vendor_code = 0x030201, .serial_number = address },
        .cap = setup->long_capabilities ? many_capabilities : few_capabilities,
        .scbk = setup->plaintext ? NULL : key,
#if DOORBUS_OSDP_ABI == 3
        .channel = make_channel(setup),
#endif
    };
}

static void *open_panel(struct setup *setup, int readers)
{
    uint8_t keys[SITE_READERS][KEY_SIZE];
    osdp_pd_info_t infos[SITE_READERS];
    for (int address = 0; address < readers; address++)
        infos[address] = describe_reader(setup, address, keys[address]);
#if DOORBUS_OSDP_ABI == 3
    osdp_t *panel = CALL(setup, cp_setup)(readers, infos);
#else
    struct osdp_channel channel = make_channel(setup);
    osdp_t *panel = CALL(setup, cp_setup)(&channel, readers, infos);
#endif
    require(panel, "osdp_cp_setup");
    CALL(setup, cp_set_event_callback)(panel, on_event, setup);
    CALL(setup, cp_set_command_completion_callback)(panel, on_command_done, setup);
    return panel;
}

static void *open_reader(struct setup *setup, int address)
{
    uint8_t key[KEY_SIZE];
    osdp_pd_info_t info = describe_reader(setup, address, key);
#if DOORBUS_OSDP_ABI == 3
    osdp_t *reader = CALL(setup, pd_setup)(&info);
#else
    struct osdp_channel channel = make_channel(setup);
    osdp_t *reader = CALL(setup, pd_setup)(&channel, &info);
#endif
    require(reader, "osdp_pd_setup");
    CALL(setup, pd_set_command_callback)(reader, on_command, setup);
    CALL(setup, pd_set_event_completion_callback)(reader, on_event_done, NULL);
    return reader;
}

static bool submit_card(struct setup *setup, void *reader, union message *room, int number)
{
    struct osdp_event *event = (struct osdp_event *)room;
    *event = (struct osdp_event){
        .type = OSDP_EVENT_CARDREAD, .cardread = make_card(number, setup->card_bits)
    };
    return CALL(setup, pd_submit_event)(reader, event) == 0;
}

static bool submit_unlock(struct setup *setup, void *panel, int reader, union message *room,
                          int number)
{
    const uint8_t temporary_on = 5;
    struct osdp_cmd *command = (struct osdp_cmd *)room;
    *command = (struct osdp_cmd){
        .id = OSDP_CMD_OUTPUT, .output = { .control_code = temporary_on, .timer_count = number + 1 }
    };
    return CALL(setup, cp_submit_command)(panel, reader, command) == 0;
}

const struct application APPLICATION = { open_panel, open_reader, submit_card, submit_unlock };
