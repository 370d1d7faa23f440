/* The calls. A context may be NULL, of the other role or half torn down, and is called anyway. */
#include "calls.h"

#include <stdlib.h>

/* These keep one input from running long, or deep. */
#define MOST_TICKS 3000
#define MOST_DEPTH 6

static const uint8_t *input, *input_end;
static int ticks, depth;

uint8_t next_byte(void)
{
    return input < input_end ? *input++ : 0;
}

/* Changes up to three bytes, mostly near the start. */
static void spoil(void *object, size_t size)
{
    for (int count = next_byte() % 8 - 4; size && count > 0; count--) {
        size_t at = next_byte();
        ((uint8_t *)object)[(at < 200 ? at % 40 : at - 170) % size] = next_byte();
    }
}

static void settle(struct party *party, struct loan *loan, bool is_lent)
{
    loan->is_accepted = is_lent;
    party->lent += is_lent;
    if (!is_lent)
        free(loan);
}

static void fill_command(struct osdp_cmd *cmd, uint8_t detail)
{
    switch (cmd->id) {
    case OSDP_CMD_KEYSET:
        cmd->keyset.type = 1;
        memcpy(cmd->keyset.data, CALL_KEYS[detail % 2], cmd->keyset.length = 16);
        break;
    case OSDP_CMD_COMSET:
        cmd->comset = (struct osdp_cmd_comset){detail % 4, detail & 4 ? 9600 : 115200};
        break;
    case OSDP_CMD_FILE_TX:
        cmd->file_tx.id = detail;
        cmd->file_tx.flags = !IS_ABI_4 && next_byte() % 4 == 3 ? 1u << 31 : 0;
        break;
#if IS_ABI_4
    case OSDP_CMD_GENAUTH:
    case OSDP_CMD_CRAUTH:
        cmd->auth.length = detail + 1;
        break;
    case OSDP_CMD_XWR:
        cmd->trs.command = detail % 5 + 1;
        if (cmd->trs.command == OSDP_TRS_CMD_ENTER_PIN)
            cmd->trs.pin_entry.pin_block.format = OSDP_TRS_PIN_FORMAT_BCD;
        break;
#endif
    default:
        *(uint8_t *)&cmd->led = detail % 4;
    }
}

static void submit_command(struct party *party, int index)
{
    struct loan *loan = calloc(1, sizeof *loan);
    struct osdp_cmd *cmd = &loan->cmd;
    uint8_t kind = next_byte();
    cmd->id = kind % (OSDP_CMD_SENTINEL + 1);
    cmd->flags = kind > 250;
    fill_command(cmd, next_byte());
    spoil(&cmd->led, sizeof *cmd - offsetof(struct osdp_cmd, led));
    bool is_accepted = osdp_cp_submit_command(party->ctx, index, cmd) == 0;
    settle(party, loan, is_accepted && (IS_ABI_4 || cmd->id != OSDP_CMD_FILE_TX));
}

static void submit_event(struct party *party)
{
    struct loan *loan = calloc(1, sizeof *loan);
    struct osdp_event *event = &loan->event;
    event->type = next_byte() % (OSDP_EVENT_SENTINEL + 1);
    uint8_t detail = next_byte();
    if (event->type == OSDP_EVENT_CARDREAD)
        event->cardread.length = detail;
    if (event->type == OSDP_EVENT_STATUS)
        event->status = (struct osdp_status_report){.type = detail % 4, .nr_entries = 2};
#if IS_ABI_4
    if (event->type == OSDP_EVENT_BIOREADR)
        event->bioreadr.length = detail + 1;
    if (event->type >= OSDP_EVENT_PIVDATAR && event->type <= OSDP_EVENT_CRAUTHR)
        event->piv_reply.length = detail + 1;
    if (event->type == OSDP_EVENT_TRS) {
        event->trs.reply = detail % 5 + 1;
        if (event->trs.reply <= OSDP_TRS_REPLY_CARD_PRESENT)
            event->trs.card_present.status = detail / 5 % 2 + 1;
    }
#endif
    spoil(&event->status, sizeof *event - offsetof(struct osdp_event, status));
    settle(party, loan, osdp_pd_submit_event(party->ctx, event) == 0);
}

static void send_message(struct party *party, int index)
{
    uint8_t code = next_byte(), size = next_byte();
    size_t length = size < 224 ? size % 32 : (size - 223) * 120;
    struct loan *loan = calloc(1, sizeof *loan + length);
    spoil(loan->data, length);
    struct osdp_ext_message message = {sizeof message, 0, code, loan->data, length, loan};
    settle(party, loan, osdp_ext_send(party->ctx, index, &message) == OSDP_EXT_OK);
}

/* Each argument is sometimes out of range. */
static void act(struct party *party, int index)
{
    uint8_t kind = next_byte();
    int number = (int8_t)next_byte() * (kind & 4 ? 3 : 1);
    uint32_t milliseconds = (uint32_t)next_byte() << kind / 8 % 4 * 8;
    char *text = memset(calloc(1, abs(number) + 1), kind, abs(number));
    enum osdp_ext_status status =
        kind % 4 == 0   ? osdp_ext_pulse_output(party->ctx, index, number, milliseconds)
        : kind % 4 == 1 ? osdp_ext_set_led(party->ctx, index, number, kind / 28, milliseconds)
        : kind % 4 == 2 ? osdp_ext_beep(party->ctx, index, number, milliseconds)
                        : osdp_ext_show_text(party->ctx, index, text, milliseconds);
    party->lent += status == OSDP_EXT_OK;
    free(text);
}

static void lend_buffer(struct party *party, int index)
{
    size_t size = next_byte() * 16;
    uint8_t *buffer = size ? malloc(size) : NULL;
    if (osdp_ext_lend_buffer(party->ctx, index, buffer, size) != OSDP_EXT_OK)
        return free(buffer);
    free(party->links[index].buffer);
    party->links[index].buffer = buffer;
}

static void change_setting(struct party *party, int index)
{
    struct osdp_ext_settings settings = {.size = sizeof settings};
    osdp_ext_get_settings(party->ctx, index, &settings);
    size_t field = 1 + next_byte() % (sizeof settings / 4 - 1);
    uint32_t value = next_byte();
    value = value == 255 ? UINT32_MAX : value;
    memcpy((uint32_t *)&settings + field, &value, sizeof value);
    osdp_ext_set_settings(party->ctx, index, &settings);
}

static void add_reader(struct party *party, uint8_t choice)
{
    struct osdp_ext_link last = {.size = sizeof last};
    struct osdp_ext_device device = {.size = sizeof device, .flags = OSDP_EXT_DEVICE_NOTIFY,
                                     .address = choice % 4, .baud_rate = 115200,
                                     .key = CALL_KEYS[0]};
    osdp_pd_info_t info = info_of(choice % 4, choice / 8);
    /* Each level of callbacks could add one more meanwhile, so only the outermost two do. */
    if (depth > 2 || osdp_ext_get_link(party->ctx, LINKS - 2, &last) == OSDP_EXT_OK ||
        osdp_ext_get_link(party->ctx, LINKS - 1, &last) == OSDP_EXT_OK)
        return;
    if (choice & 4)
        osdp_cp_add_pd(party->ctx, 1, &info);
    else if (choice & 8)
        add_stored_reader(party, choice % 4);
    else
        osdp_ext_add_reader(party->ctx, &device, NULL);
}

static void ask_everything(struct party *party, int index)
{
    struct osdp_pd_id id;
    struct osdp_pd_cap cap = {.function_code = OSDP_PD_CAP_READERS};
    uint8_t mask;
    uint32_t wait, size, offset;
    osdp_get_status_mask(party->ctx, &mask);
    osdp_get_sc_status_mask(party->ctx, &mask);
    osdp_get_file_tx_status(party->ctx, index, (void *)&size, (void *)&offset);
    osdp_ext_next_refresh(party->ctx, &wait);
    osdp_cp_get_pd_id(party->ctx, index, &id);
    osdp_cp_get_capability(party->ctx, index, &cap);
    osdp_cp_is_pd_enabled(party->ctx, index);
#if IS_ABI_4
    struct osdp_metrics metrics;
    osdp_get_metrics(party->ctx, index, &metrics);
#endif
}

static void steer(struct party *party, int index, uint8_t choice)
{
    struct osdp_pd_cap changes[] = {{choice / 16 + 1, next_byte(), next_byte()}, {0, 0, 0}};
    switch (choice % 16) {
    case 0 ... 1:
        return (void)osdp_cp_disable_pd(party->ctx, index);
    case 2 ... 3:
        return (void)osdp_cp_enable_pd(party->ctx, index);
    case 4:
        return (void)osdp_ext_change_key(party->ctx, index, choice & 64 ? NULL : CALL_KEYS[choice / 16 % 2],
                                         choice / 32 % 2);
    case 5:
        return (void)osdp_cp_modify_flag(party->ctx, index, 1u << (16 + choice / 32), choice & 16);
    case 6:
        return (void)osdp_pd_set_capabilities(party->ctx, changes);
    case 7:
        return (void)osdp_ext_remove_reader(party->ctx, index);
    case 8:
        return add_reader(party, changes[0].num_items);
    case 9:
        register_callbacks(party);
        return register_file(party, index);
#if IS_ABI_4
    case 10 ... 11:
        return (void)osdp_cp_cancel(party->ctx, index, choice / 16 % 6);
    case 12 ... 13:
        return (void)osdp_cp_trs_scan_enable(party->ctx, index,
                                             &(struct osdp_trs_scan_params){choice, choice, 0, 0});
    case 14:
        return (void)osdp_cp_trs_scan_disable(party->ctx, index);
    case 15:
        return (void)osdp_cp_set_scbk(party->ctx, index, CALL_KEYS[choice / 16 % 2]);
#endif
    }
}

static void trouble_line(struct port *port, uint8_t choice)
{
    port->is_cut = choice % 8 == 1;
    port->busy_sends = choice % 8 == 2 ? choice : 0;
    port->failed_sends = choice % 8 == 3 ? choice : 0;
    port->send_limit = choice % 8 == 4 ? choice / 8 : 0;
    if (choice % 8 == 5 && port->input_len)
        port->input[choice % port->input_len] ^= 1;
}

static void run_ticks(int count, int64_t microseconds)
{
    for (; count > 0 && ticks < MOST_TICKS; count--, ticks++) {
        for (struct party *party = parties; party < parties + COUNT(parties); party++)
            if (party->ctx)
                (party == PANEL ? osdp_cp_refresh : osdp_pd_refresh)(party->ctx);
        advance_us(microseconds);
    }
}

static void make_this_call(int what, struct party *party, int index)
{
    uint8_t choice;
    switch (what) {
    case 0 ... 3:
        choice = next_byte();
        return run_ticks(choice % 32 + 1, choice < 224 ? 6000 : 600000);
    case 4:
        return party == PANEL ? act(party, index) : submit_event(party);
    case 5 ... 7:
        return party == PANEL ? submit_command(party, index) : submit_event(party);
    case 8:
        return send_message(party, index);
    case 9:
        if (party == PANEL)
            return (void)osdp_cp_flush_commands(party->ctx, index);
        return (void)osdp_pd_flush_events(party->ctx);
    case 10 ... 12:
        choice = next_byte();
        party->armed[choice % CALLBACK_KINDS].after = choice / 64;
        party->armed[choice % CALLBACK_KINDS].calls = 1 + choice / CALLBACK_KINDS % 3;
        return;
    case 13 ... 14:
        return steer(party, index, next_byte());
    case 15:
        return ask_everything(party, index);
    case 16:
        return change_setting(party, index);
    case 17:
        return lend_buffer(party, index);
    case 18:
        party->verdict = next_byte();
        party->file_mood = next_byte();
        return;
    case 19:
        return trouble_line(&party->port, next_byte());
    default:
        return party->ctx ? tear_down(party) : set_up(party, next_byte());
    }
}

void make_a_call(void)
{
    static const uint8_t targets[12][2] = {{0, 0}, {1, 0}, {0, 0}, {1, 0}, {0, 0}, {1, 0},
                                           {0, 1}, {2, 0}, {0, 1}, {0, 2}, {0, 3}, {2, 1}};
    if (input == input_end || depth == MOST_DEPTH)
        return;
    uint8_t choice = next_byte();
    const uint8_t *target = targets[choice / 21 % 12];
    depth++;
    make_this_call(choice % 21, &parties[target[0]], target[1]);
    depth--;
}

void run_calls(const uint8_t *bytes, size_t length)
{
    input = bytes;
    input_end = bytes + length;
    ticks = 0;
    begin_parties();
    for (int i = 0; i < COUNT(parties); i++)
        set_up(&parties[i], next_byte());
    run_ticks(next_byte() == 255 ? 0 : 16, 6000);
    while (input < input_end)
        make_a_call();
    run_ticks(8, 6000);
    for (int i = 0; i < COUNT(parties); i++) {
        tear_down(&parties[i]);
        CHECK(!parties[i].ctx);
    }
}
