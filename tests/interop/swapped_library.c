/*
 * A panel and a reader in one process, compiled against the header of libosdp 4.0.0 and linked to
 * its library. It prints all that it can observe, which must not change when the library does.
 */
#include <osdp.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "sim/clock.h"

#define FILE_SIZE 3000

#define CHECK(condition)                                                                           \
    do {                                                                                           \
        if (!(condition)) {                                                                        \
            fprintf(stderr, "line %d: %s\n", __LINE__, #condition);                                \
            exit(1);                                                                               \
        }                                                                                          \
    } while (0)

struct pipe {
    int length;
    uint8_t bytes[4096];
};

struct end {
    const char *name;
    struct pipe *in, *out;
};

static osdp_t *panel, *reader;
static int pending, busy_answers, finalize_calls;
static uint8_t original[FILE_SIZE], copy[FILE_SIZE];

static int end_recv(void *data, uint8_t *buffer, int room)
{
    struct pipe *pipe = ((struct end *)data)->in;
    int count = pipe->length < room ? pipe->length : room;
    memcpy(buffer, pipe->bytes, count);
    memmove(pipe->bytes, pipe->bytes + count, pipe->length -= count);
    return count;
}

static int end_send(void *data, uint8_t *bytes, int count)
{
    struct pipe *pipe = ((struct end *)data)->out;
    CHECK(pipe->length + count <= (int)sizeof pipe->bytes);
    memcpy(pipe->bytes + pipe->length, bytes, count);
    pipe->length += count;
    return count;
}

static void end_close(void *data)
{
    printf("%s: channel closed\n", ((struct end *)data)->name);
}

static void print_bytes(const uint8_t *bytes, int count)
{
    for (int i = 0; i < count; i++)
        printf(" %02x", bytes[i]);
    printf("\n");
}

/* Progress is left out: how many fragments a file takes is the library's own business. */
static void print_notification(const char *who, const struct osdp_notification *notice)
{
    if (notice->type == OSDP_NOTIFICATION_SC_STATUS)
        printf("%s: secure %d\n", who, notice->sc_status.active);
    else if (notice->type == OSDP_NOTIFICATION_PD_STATUS)
        printf("%s: online %d\n", who, notice->pd_status.online);
    else if (notice->type == OSDP_NOTIFICATION_PD_ID)
        printf("%s: serial %u\n", who, notice->pd_id.serial_number);
    else if (notice->type == OSDP_NOTIFICATION_MP_START)
        printf("%s: file %d starts, %u bytes\n", who, notice->mp.object_id, notice->mp.total);
    else if (notice->type == OSDP_NOTIFICATION_MP_DONE)
        printf("%s: file ends at %u, outcome %d\n", who, notice->mp.offset, notice->mp.outcome);
}

static int on_event(void *data, int index, struct osdp_event *event)
{
    (void)data;
    if (event->type == OSDP_EVENT_NOTIFICATION) {
        print_notification("panel", &event->notif);
    } else if (event->type == OSDP_EVENT_CARDREAD) {
        printf("panel: card from %d, %d bits", index, event->cardread.length);
        print_bytes(event->cardread.data, (event->cardread.length + 7) / 8);
    } else {
        CHECK(event->type == OSDP_EVENT_STATUS);
        printf("panel: status %d", event->status.type);
        print_bytes(event->status.report, event->status.nr_entries);
    }
    return 0;
}

static int on_command(void *data, struct osdp_cmd *command)
{
    (void)data;
    if (command->id == OSDP_CMD_NOTIFICATION) {
        print_notification("reader", &command->notif);
        return 0;
    }
    printf("reader: command %d\n", command->id);
    if (command->id == OSDP_CMD_OUTPUT)
        printf("reader: output code %d for %d\n", command->output.control_code,
               command->output.timer_count);
    if (command->id == OSDP_CMD_STATUS) {
        command->status.nr_entries = 2;
        memcpy(command->status.report, "\1\0", 2);
    }
    if (command->id == OSDP_CMD_MFG)
        return -1;
    return busy_answers-- > 0 ? OSDP_PD_CMD_BUSY : 0;
}

static void on_command_done(void *data, int index, struct osdp_cmd *command,
                            enum osdp_completion_status status)
{
    (void)data;
    printf("panel: command %d for %d completes %d\n", command->id, index, status);
    free(command);
    pending--;
}

static void on_event_done(void *data, struct osdp_event *event, enum osdp_completion_status status)
{
    (void)data;
    printf("reader: event %d completes %d\n", event->type, status);
    free(event);
    pending--;
}

static int file_open(void *who, int id, uint32_t *size)
{
    printf("%s: file %d opened\n", (const char *)who, id);
    *size = FILE_SIZE;
    return 0;
}

static int file_read(void *who, void *buffer, uint32_t size, uint32_t offset)
{
    (void)who;
    CHECK(offset + size <= FILE_SIZE);
    memcpy(buffer, original + offset, size);
    return size;
}

static int file_write(void *who, const void *bytes, uint32_t size, uint32_t offset)
{
    (void)who;
    CHECK(offset + size <= FILE_SIZE);
    memcpy(copy + offset, bytes, size);
    return size;
}

static bool file_finalize(void *who, enum osdp_mp_outcome *outcome, uint16_t *delay_ms)
{
    printf("%s: file finalized, outcome preset to %d\n", (const char *)who, *outcome);
    *delay_ms = 300;
    return ++finalize_calls == 3;
}

static int file_close(void *who)
{
    printf("%s: file closed\n", (const char *)who);
    return 0;
}

/* Runs until nothing is pending, and one second more. */
static void settle(void)
{
    for (int quiet = 0, total = 0; quiet < 1000; quiet = pending ? 0 : quiet + 1) {
        CHECK(++total < 60000);
        now += MILLISECOND;
        osdp_cp_refresh(panel);
        osdp_pd_refresh(reader);
    }
}

static void submit(struct osdp_cmd command)
{
    struct osdp_cmd *lent = malloc(sizeof command);
    *lent = command;
    int result = osdp_cp_submit_command(panel, 0, lent);
    printf("panel: submit of %d gives %d\n", command.id, result);
    if (result == 0)
        pending++;
    else
        free(lent);
}

static void show_card(void)
{
    struct osdp_event *lent = calloc(1, sizeof *lent);
    lent->type = OSDP_EVENT_CARDREAD;
    lent->cardread = (struct osdp_event_cardread){
        .format = OSDP_CARD_FMT_RAW_WIEGAND, .length = 26, .data = { 0xBD, 0x88, 0xEB, 0x80 }
    };
    CHECK(osdp_pd_submit_event(reader, lent) == 0);
    pending++;
}

static void print_state(void)
{
    uint8_t online, secure;
    struct osdp_pd_id id;
    struct osdp_pd_cap outputs = { .function_code = OSDP_PD_CAP_OUTPUT_CONTROL };
    osdp_get_status_mask(panel, &online);
    osdp_get_sc_status_mask(panel, &secure);
    CHECK(osdp_cp_get_pd_id(panel, 0, &id) == 0);
    CHECK(osdp_cp_get_capability(panel, 0, &outputs) == 0);
    printf("panel: enabled %d, masks %d %d, vendor %x, firmware %x, %d outputs\n",
           osdp_cp_is_pd_enabled(panel, 0), online, secure, id.vendor_code, id.firmware_version,
           outputs.num_items);
}

static void set_up(void)
{
    static struct pipe down, up;
    static struct end panel_end = { "panel", &up, &down }, reader_end = { "reader", &down, &up };
    const struct osdp_pd_cap capabilities[] = { { OSDP_PD_CAP_OUTPUT_CONTROL, 4, 2 }, { 0, 0, 0 } };
    osdp_pd_info_t info = {
        .baud_rate = 115200,
        .address = 101,
        .flags = OSDP_FLAG_ENFORCE_SECURE | OSDP_FLAG_ENABLE_NOTIFICATION,
        .id = { 1, 2, 0x030405, 6789, 0x0A0B0C },
        .cap = capabilities,
        .scbk = original,
    };
    struct osdp_channel channel = { &panel_end, end_recv, end_send, NULL, end_close };
    CHECK((panel = osdp_cp_setup(&channel, 1, &info)));
    channel.data = &reader_end;
    CHECK((reader = osdp_pd_setup(&channel, &info)));

    struct osdp_file_ops ops = { "panel", file_open, file_read, file_write, file_close, NULL };
    CHECK(osdp_file_register_ops(panel, 0, &ops) == 0);
    ops.arg = "reader";
    ops.finalize = file_finalize;
    CHECK(osdp_file_register_ops(reader, 0, &ops) == 0);
    CHECK(osdp_cp_set_event_callback(panel, on_event, NULL) == 0);
    CHECK(osdp_cp_set_command_completion_callback(panel, on_command_done, NULL) == 0);
    CHECK(osdp_pd_set_command_callback(reader, on_command, NULL) == 0);
    CHECK(osdp_pd_set_event_completion_callback(reader, on_event_done, NULL) == 0);
}

int main(void)
{
    const struct osdp_cmd unlock = {
        .id = OSDP_CMD_OUTPUT, .output = { 1, OSDP_CMD_OUTPUT_CC_TEMPORARY_ON, 300 }
    };
    struct osdp_cmd new_key = { .id = OSDP_CMD_KEYSET, .keyset = { .type = 1, .length = 16 } };
    struct osdp_abi_info abi = { .size = sizeof abi };
    for (int i = 0; i < FILE_SIZE; i++)
        original[i] = rand();
    memcpy(new_key.keyset.data, original + 16, 16);

    osdp_logger_init("swap", OSDP_LOG_WARNING, NULL);
    osdp_get_abi_info(&abi);
    printf("%s\nlibrary: %s, sizes %u %u %u %u\n", osdp_get_source_info(), osdp_get_version(),
           abi.sizeof_cmd, abi.sizeof_event, abi.sizeof_channel, abi.sizeof_pd_info);
    set_up();
    submit(unlock);
    settle();
    print_state();
    printf("panel: late setter gives %d\n", osdp_cp_set_event_callback(panel, NULL, NULL));

    show_card();
    settle();
    busy_answers = 2;
    submit(unlock);
    submit((struct osdp_cmd){ .id = OSDP_CMD_MFG, .mfg.vendor_code = 1 });
    submit((struct osdp_cmd){ .id = OSDP_CMD_STATUS, .status.type = OSDP_STATUS_REPORT_LOCAL });
    settle();
    submit(new_key);
    settle();
    submit((struct osdp_cmd){ .id = OSDP_CMD_FILE_TX, .file_tx.id = 7 });
    settle();
    CHECK(memcmp(original, copy, FILE_SIZE) == 0);

    submit(unlock);
    printf("panel: %d flushed\n", osdp_cp_flush_commands(panel, 0));
    CHECK(osdp_cp_disable_pd(panel, 0) == 0);
    settle();
    print_state();
    CHECK(osdp_cp_enable_pd(panel, 0) == 0);
    settle();
    print_state();

    submit(unlock);
    show_card();
    osdp_cp_teardown(panel);
    osdp_pd_teardown(reader);
    CHECK(pending == 0);
    return 0;
}
