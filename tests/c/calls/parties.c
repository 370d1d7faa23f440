/* The contexts, and their callbacks. */
#include "calls.h"

#include <stdlib.h>

#if IS_ABI_4
typedef uint32_t file_size;
#define HANDED_BACK
#else
typedef int file_size;
#define HANDED_BACK const
#endif

struct party parties[3];
const uint8_t CALL_KEYS[2][16] = {"one sample key 1", "another one: 2nd"};
static struct bus shared_bus;
static volatile uint8_t sink;

static void called_back(struct party *party, int kind)
{
    if (party->armed[kind].after) {
        party->armed[kind].after--;
        return;
    }
    for (int calls = party->armed[kind].calls; party->armed[kind].calls = 0, calls; calls--)
        make_a_call();
}

/* So that a bad pointer or length shows. */
static void read_through(const void *bytes, size_t length)
{
    static uint8_t copy[65535];
    if (length && CHECK(length <= sizeof copy))
        sink = *(uint8_t *)memcpy(copy, bytes, length);
}

static void take_back(struct party *party, const void *object)
{
    struct loan *loan = (struct loan *)object;
    CHECK(loan->is_accepted && party->lent-- > 0);
    free(loan);
    called_back(party, COMPLETION);
}

static void on_channel_call(struct port *port, const char *function)
{
    struct party *party = (struct party *)port;
    static const char initials[] = "rsfc";
    called_back(party, strchr(initials, function[0]) - initials);
    if (function[0] != 'c')
        return;
    CHECK(party->lent == 0 && port->closes == 0);
    for (struct link *link = party->links; link < party->links + LINKS; link++) {
        CHECK(!link->file_is_open);
        free(link->buffer);
        link->buffer = NULL;
    }
    party->ctx = NULL;
}

static int put_line(const char *text)
{
    CHECK(!strstr(text, "internal fault"));
    for (int i = 0; i < COUNT(parties); i++)
        called_back(&parties[i], LOG);
    return 0;
}

static int on_event(void *arg, int index, struct osdp_event *event)
{
    CHECK(index >= 0 && index < LINKS);
    read_through(event, sizeof *event);
    called_back(arg, EVENT);
    return 0;
}

static int on_command(void *arg, struct osdp_cmd *cmd)
{
    static const int verdicts[] = {0, 1, -1, -7};
    struct party *party = arg;
    if (cmd->id == OSDP_CMD_STATUS)
        cmd->status.nr_entries = 2;
    called_back(party, EVENT);
    if (party->verdict & 4)
        ((uint8_t *)&cmd->led)[next_byte() % 16] = next_byte();
    return verdicts[party->verdict % 4];
}

static void on_command_done(void *arg, int index, HANDED_BACK struct osdp_cmd *cmd,
                            enum osdp_completion_status status)
{
    CHECK(index >= 0 && index < LINKS && status <= OSDP_COMPLETION_ABORTED);
    take_back(arg, cmd);
}

static void on_event_done(void *arg, HANDED_BACK struct osdp_event *event,
                          enum osdp_completion_status status)
{
    CHECK(status <= OSDP_COMPLETION_ABORTED);
    take_back(arg, event);
}

static int on_ext_event(void *arg, const struct osdp_ext_event *event)
{
    static const int answers[] = {OSDP_EXT_ACCEPT, OSDP_EXT_BUSY, OSDP_EXT_UNHANDLED, -2};
    struct party *party = arg;
    if (event->type == OSDP_EXT_EVENT_REMOVED) {
        CHECK(!party->links[event->pd].file_is_open);
        free(party->links[event->pd].buffer);
        party->links[event->pd].buffer = NULL;
    }
    called_back(party, EXT);
    read_through(event->data, event->length);
    if (event->type == OSDP_EXT_EVENT_COMPLETED)
        take_back(party, event->user);
    if (event->type == OSDP_EXT_EVENT_DONE)
        CHECK(party->lent-- > 0);
    return answers[party->verdict % 4];
}

static int open_file(void *arg, int id, file_size *size)
{
    struct link *link = arg;
    CHECK(!link->file_is_open);
    called_back(link->party, FILE_OPEN);
    if (link->party == PANEL)
        *size = (uint8_t)id * 37;
    link->file_is_open = link->party->file_mood != 1;
    return link->file_is_open ? 0 : -1;
}

static int file_result(struct link *link, int size)
{
    CHECK(link->file_is_open);
    called_back(link->party, FILE_DATA);
    const int results[] = {size, size, -1, 0, size + 1, (size + 1) / 2, size, size};
    return results[link->party->file_mood % 8];
}

static int read_file(void *arg, void *buffer, file_size size, file_size offset)
{
    memset(buffer, offset, size);
    return file_result(arg, size);
}

static int write_file(void *arg, const void *buffer, file_size size, file_size offset)
{
    (void)offset;
    int result = file_result(arg, size);
    read_through(buffer, size);
    return result;
}

static int close_file(void *arg)
{
    struct link *link = arg;
    CHECK(link->file_is_open);
    link->file_is_open = false;
    called_back(link->party, FILE_CLOSE);
    return 0;
}

#if IS_ABI_4
static bool finalize_file(void *arg, enum osdp_mp_outcome *outcome, uint16_t *delay_ms)
{
    struct link *link = arg;
    file_result(link, 0);
    *outcome = link->party->file_mood / 8 % 8;
    *delay_ms = link->party->file_mood;
    return link->party->file_mood % 8 != 6;
}
#endif

void register_file(struct party *party, int index)
{
    struct osdp_file_ops ops = {.arg = &party->links[index], .open = open_file,
                                .read = read_file, .write = write_file, .close = close_file};
#if IS_ABI_4
    ops.finalize = finalize_file;
#endif
    osdp_file_register_ops(party->ctx, index, &ops);
}

/* A refusal is logged, and the log callback may end the context, so `ctx` is read for each call. */
void register_callbacks(struct party *party)
{
    if (party == PANEL) {
        osdp_cp_set_event_callback(party->ctx, on_event, party);
        osdp_cp_set_command_completion_callback(party->ctx, on_command_done, party);
    } else {
        osdp_pd_set_command_callback(party->ctx, on_command, party);
        osdp_pd_set_event_completion_callback(party->ctx, on_event_done, party);
    }
    osdp_ext_set_callback(party->ctx, on_ext_event, party);
}

osdp_pd_info_t info_of(int address, uint8_t choice)
{
    static const struct osdp_pd_cap capabilities[] = {
        {1, 1, 2}, {2, 4, 2}, {4, 4, 2}, {5, 2, 1}, {6, 1, 1}, {7, 1, 0}, {12, 3, 0}, {13, 0, 2},
        {14, 1, 1}, {0, 0, 0}};
    const uint8_t *keys[] = {CALL_KEYS[0], NULL, CALL_KEYS[1], CALL_KEYS[0]};
    const uint32_t flags[] = {0, OSDP_FLAG_ENFORCE_SECURE, OSDP_FLAG_INSTALL_MODE, 0};
    osdp_pd_info_t info = {.baud_rate = 115200, .address = address, .cap = capabilities};
    info.flags = flags[choice / 4 % 4] | OSDP_FLAG_ENABLE_NOTIFICATION;
    info.scbk = keys[choice % 4];
#if IS_ABI_4
    info.flags |= choice & 16 ? OSDP_FLAG_BIOREADR_MULTIPART : 0;
#else
    info.channel = (struct osdp_channel){.data = PANEL, .recv = port_recv, .send = port_send};
#endif
    return info;
}

static enum osdp_ext_status load_keys(void *arg, const char *name, struct osdp_ext_key_record *record)
{
    *record = ((struct party *)arg)->flash[atoi(name)];
    return OSDP_EXT_OK;
}

static enum osdp_ext_status store_keys(void *arg, const char *name, const struct osdp_ext_key_record *record)
{
    struct party *party = arg;
    called_back(party, FILE_DATA);
    if (party->file_mood % 8 == 2)
        return OSDP_EXT_ERR_IO;
    party->flash[atoi(name)] = *record;
    return OSDP_EXT_OK;
}

/* Sets up a reader on `channel`, or without one adds it to a panel. */
static enum osdp_ext_status with_store(struct party *party, int address, const struct osdp_channel *channel)
{
    const char name[] = {'0' + address, 0};
    struct osdp_ext_key_store store = {sizeof store, party, load_keys, store_keys};
    struct osdp_ext_device device = {.size = sizeof device, .address = address, .baud_rate = 115200,
                                     .key = CALL_KEYS[0], .cap = info_of(0, 0).cap,
                                     .key_store = &store, .name = name};
    return channel ? osdp_ext_pd_setup(channel, &device, &party->ctx)
                   : osdp_ext_add_reader(party->ctx, &device, NULL);
}

enum osdp_ext_status add_stored_reader(struct party *party, int address)
{
    return with_store(party, address, NULL);
}

static void set_up_with_store(struct party *party, const struct osdp_channel *channel)
{
    if (party != PANEL)
        with_store(party, party - parties, channel);
    else if (osdp_ext_cp_setup(channel, 0, &party->ctx) == OSDP_EXT_OK)
        for (int address = 1; address <= 2; address++)
            add_stored_reader(party, address);
}

void set_up(struct party *party, uint8_t choice)
{
    static bool is_setting_up;
    if (party->ctx || is_setting_up)
        return;
    is_setting_up = true;
    bus_attach(&shared_bus, &party->port);
    party->port.on_call = on_channel_call;
    struct osdp_channel channel = {.data = party, .recv = port_recv, .send = port_send,
                                   .flush = port_flush, .close = port_close};
    osdp_pd_info_t info[] = {info_of(party == PANEL ? 1 : party - parties, choice),
                             info_of(2, choice)};
    if (choice >= 192) {
        set_up_with_store(party, &channel);
    } else {
#if IS_ABI_4
        party->ctx = party == PANEL ? osdp_cp_setup(&channel, 2, info) : osdp_pd_setup(&channel, info);
#else
        info[0].channel = channel;
        party->ctx = party == PANEL ? osdp_cp_setup(2, info) : osdp_pd_setup(info);
#endif
    }
    is_setting_up = false;
    register_callbacks(party);
    for (int i = 0; i < (party == PANEL ? 2 : 1); i++)
        register_file(party, i);
}

void tear_down(struct party *party)
{
    (party == PANEL ? osdp_cp_teardown : osdp_pd_teardown)(party->ctx);
}

void begin_parties(void)
{
    memset(parties, 0, sizeof parties);
    for (int i = 0; i < COUNT(parties) * LINKS; i++)
        parties[i / LINKS].links[i % LINKS].party = &parties[i / LINKS];
    osdp_logger_init("calls", OSDP_LOG_DEBUG, put_line);
}
