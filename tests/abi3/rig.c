#include "rig.h"

struct panel panel;
struct reader readers[READERS];
struct trace logged;

const uint8_t KEY[16] = {0x7c, 0x11, 0xe4, 0x09, 0x5a, 0xd3, 0x86, 0x2f,
                         0xb1, 0x48, 0x90, 0x3e, 0xc7, 0x65, 0x0d, 0xfa};
const uint8_t OTHER_KEY[16] = {0x21, 0x9b, 0x04, 0xee, 0x73, 0x58, 0xc0, 0x1d,
                               0x66, 0xa9, 0x3f, 0xd2, 0x8b, 0x17, 0xf5, 0x40};
const struct osdp_cmd UNLOCK = {.id = OSDP_CMD_OUTPUT, .output = {1, 5, 300}};
const struct osdp_cmd LED = {.id = OSDP_CMD_LED,
                             .led = {0, 0, {2, 3, 4, 1, 2, 500}, {1, 5, 6, 4, 7, 0}}};
const struct osdp_cmd LOCAL_STATUS = {.id = OSDP_CMD_STATUS,
                                      .status.type = OSDP_STATUS_REPORT_LOCAL};
const struct osdp_cmd MFG = {.id = OSDP_CMD_MFG, .mfg = {0x0A0B0C, {1, 2, 3}, 3}};
const struct osdp_cmd SEND_FILE = {.id = OSDP_CMD_FILE_TX, .file_tx.id = 7};
const struct osdp_event CARD = {
    .type = OSDP_EVENT_CARDREAD,
    .cardread = {0, OSDP_CARD_FMT_RAW_WIEGAND, 0, 26, {0xBD, 0x88, 0xEB, 0x80}}};

static const struct osdp_pd_cap CAPABILITIES[] = {
    {OSDP_PD_CAP_CONTACT_STATUS_MONITORING, 1, 3}, {OSDP_PD_CAP_OUTPUT_CONTROL, 4, 2},
    {OSDP_PD_CAP_READER_LED_CONTROL, 4, 1},        {OSDP_PD_CAP_READER_AUDIBLE_OUTPUT, 2, 1},
    {OSDP_PD_CAP_READER_TEXT_OUTPUT, 1, 1},        {(uint8_t)-1, 0, 0},
};
static const char *const COMMANDS[] = {"",       "output", "led",  "buzzer", "text",       "keyset",
                                       "comset", "mfg",    "file", "status", "comset-done"};
static const char *const EVENTS[] = {"", "card", "keys", "mfgrep", "report"};
static const char *const OUTCOMES[] = {"ok", "failed", "flushed", "aborted"};
static const char *const WHO[READERS] = {"", "1:", "2:"};

void tick(void)
{
    if (panel.ctx)
        osdp_cp_refresh(panel.ctx);
    for (int i = 0; i < READERS; i++)
        if (readers[i].ctx)
            osdp_pd_refresh(readers[i].ctx);
    advance_us(2000);
}

static void note_notification(const char *who, const struct osdp_event_notification *notice)
{
    if (notice->type == OSDP_EVENT_NOTIFICATION_COMMAND)
        note(&panel.seen, "%s%s=%d", who, COMMANDS[notice->arg0], notice->arg1);
    else if (notice->type == OSDP_EVENT_NOTIFICATION_PD_STATUS)
        note(&panel.seen, "%s%s", who, notice->arg0 ? "online" : "offline");
    else
        note(&panel.seen, "%ssc-%s%s", who, notice->arg0 ? "on" : "off",
             notice->arg1 ? "-default" : "");
}

static int on_event(void *arg, int pd, struct osdp_event *event)
{
    CHECK(arg == &panel);
    if (event->type == OSDP_EVENT_NOTIFICATION) {
        note_notification(WHO[pd], &event->notif);
    } else {
        note(&panel.seen, "%s%s", WHO[pd], EVENTS[event->type]);
        panel.last_event = *event;
    }
    if (panel.on_event)
        panel.on_event(pd, event);
    return 0;
}

/* The struct is not read: the program may have let it go. */
static void on_command_done(void *arg, int pd, const struct osdp_cmd *cmd,
                            enum osdp_completion_status status)
{
    CHECK(arg == &panel);
    note(&panel.seen, "%s%s", WHO[pd], OUTCOMES[status]);
    panel.last_done = cmd;
    if (panel.on_done)
        panel.on_done(cmd);
}

static int on_command(void *arg, struct osdp_cmd *cmd)
{
    struct reader *reader = arg;
    note(&reader->seen, "%s", COMMANDS[cmd->id]);
    reader->last_command = *cmd;
    return reader->on_command ? reader->on_command(cmd) : 0;
}

static void on_event_done(void *arg, const struct osdp_event *event,
                          enum osdp_completion_status status)
{
    struct reader *reader = arg;
    note(&reader->seen, "%s", OUTCOMES[status]);
    reader->last_done = event;
}

static void on_log(int level, const char *file, unsigned long line, const char *text)
{
    (void)file, (void)line;
    if (level <= OSDP_LOG_WARNING && strlen(logged.text) < sizeof logged.text / 2)
        note(&logged, "%s", text);
}

void stop_panel(void)
{
    osdp_t *ctx = panel.ctx;
    panel.ctx = NULL;
    if (ctx)
        osdp_cp_teardown(ctx);
}

void stop_reader(int index)
{
    osdp_t *ctx = readers[index].ctx;
    readers[index].ctx = NULL;
    if (ctx)
        osdp_pd_teardown(ctx);
}

static void stop_all(void)
{
    panel.on_event = NULL;
    panel.on_done = NULL;
    stop_panel();
    for (int i = 0; i < READERS; i++)
        stop_reader(i);
}

static struct osdp_channel channel_on(struct port *port)
{
    return (struct osdp_channel){
        .data = port, .recv = port_recv, .send = port_send, .flush = port_flush, .close = port_close};
}

void prepare(const uint8_t *key)
{
    stop_all();
    at_test_end(stop_all);
    memset(&panel, 0, sizeof panel);
    memset(readers, 0, sizeof readers);
    forget(&logged);
    osdp_set_log_callback(on_log);
    for (int i = 0; i < READERS; i++) {
        struct reader *reader = &readers[i];
        bus_attach(&reader->line, &reader->port);
        bus_attach(&reader->line, &reader->panel_port);
        reader->info = (osdp_pd_info_t){.baud_rate = 115200,
                                        .address = 10 + i,
                                        .flags = OSDP_FLAG_ENABLE_NOTIFICATION,
                                        .id = {1, 2, 0x030405, 6789 + i, 0x0A0B0C},
                                        .cap = CAPABILITIES,
                                        .channel = channel_on(&reader->port),
                                        .scbk = key};
        reader->as_known = reader->info;
        reader->as_known.channel = channel_on(&reader->panel_port);
    }
}

void start_panel(int reader_count)
{
    osdp_pd_info_t infos[READERS];
    for (int i = 0; i < READERS; i++)
        infos[i] = readers[i].as_known;
    CHECK((panel.ctx = osdp_cp_setup(reader_count, reader_count ? infos : NULL)));
    osdp_cp_set_event_callback(panel.ctx, on_event, &panel);
    osdp_cp_set_command_completion_callback(panel.ctx, on_command_done, &panel);
}

void start_reader(int index)
{
    struct reader *reader = &readers[index];
    reader->port.closes = reader->port.input_len = 0;
    CHECK((reader->ctx = osdp_pd_setup(&reader->info)));
    osdp_pd_set_command_callback(reader->ctx, on_command, reader);
    osdp_pd_set_event_completion_callback(reader->ctx, on_event_done, reader);
}

void bring_up(void)
{
    start_panel(1);
    start_reader(0);
    RUN_UNTIL(online_mask() == 1);
    RUN_FOR(100);
}

void connect_pair(const uint8_t *key)
{
    prepare(key);
    bring_up();
    CHECK_EQ(secure_mask(), key != NULL);
    forget(&panel.seen);
}

int online_mask(void)
{
    uint8_t mask;
    osdp_get_status_mask(panel.ctx, &mask);
    return mask;
}

int secure_mask(void)
{
    uint8_t mask;
    osdp_get_sc_status_mask(panel.ctx, &mask);
    return mask;
}

int submit_to(int pd, struct osdp_cmd cmd)
{
    static struct osdp_cmd ring[64];
    static int next;
    struct osdp_cmd *kept = &ring[next++ % COUNT(ring)];
    *kept = cmd;
    return osdp_cp_submit_command(panel.ctx, pd, kept);
}

int report(struct osdp_event event)
{
    static struct osdp_event ring[64];
    static int next;
    struct osdp_event *kept = &ring[next++ % COUNT(ring)];
    *kept = event;
    return osdp_pd_submit_event(readers[0].ctx, kept);
}

void run_command(struct osdp_cmd cmd)
{
    CHECK_EQ(submit_to(0, cmd), 0);
    RUN_FOR(1000);
}

void run_event(struct osdp_event event)
{
    CHECK_EQ(report(event), 0);
    RUN_FOR(1000);
}

struct osdp_cmd keyset(const uint8_t *key)
{
    struct osdp_cmd cmd = {.id = OSDP_CMD_KEYSET, .keyset = {.type = 1, .length = 16}};
    memcpy(cmd.keyset.data, key, 16);
    return cmd;
}

struct osdp_event status_event(int type, int entries)
{
    return (struct osdp_event){.type = OSDP_EVENT_STATUS, .status = {type, entries, {1, 0, 1}}};
}

static int file_open(void *arg, int id, int *size)
{
    struct file *file = arg;
    note(file->seen, "open-%d", id);
    if (file == &panel.file)
        *size = file->size;
    file->size = *size;
    file->written = 0;
    return 0;
}

static int file_read(void *arg, void *buffer, int size, int offset)
{
    struct file *file = arg;
    if (file->fails_at && offset >= file->fails_at)
        return file->read_result;
    size = size < file->size - offset ? size : file->size - offset;
    memcpy(buffer, file->bytes + offset, size);
    return size;
}

static int file_write(void *arg, const void *bytes, int size, int offset)
{
    struct file *file = arg;
    if (!CHECK(offset >= 0 && offset + size <= file->size))
        return -1;
    memcpy(file->bytes + offset, bytes, size);
    file->written = offset + size;
    return size;
}

static int file_close(void *arg)
{
    struct file *file = arg;
    note(file->seen, "close");
    return file->close_result;
}

void offer_file(int size)
{
    for (int i = 0; i < FILE_ROOM; i++)
        panel.file.bytes[i] = i * 7 + i / 251;
    panel.file.size = size;
    panel.file.seen = &panel.seen;
    readers[0].file.seen = &readers[0].seen;
    struct osdp_file_ops ops = {&panel.file, file_open, file_read, file_write, file_close};
    CHECK_EQ(osdp_file_register_ops(panel.ctx, 0, &ops), 0);
    ops.arg = &readers[0].file;
    CHECK_EQ(osdp_file_register_ops(readers[0].ctx, 0, &ops), 0);
}

int file_progress(osdp_t *ctx)
{
    int size, offset;
    if (osdp_get_file_tx_status(ctx, 0, &size, &offset) != 0)
        return -1;
    CHECK_EQ(size, panel.file.size);
    return offset;
}
