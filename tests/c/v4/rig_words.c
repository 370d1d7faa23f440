/* How the traces name commands, events and notifications. */
#include "rig.h"

#include <stdarg.h>
#include <stdio.h>

#define WORD(words, index) ((unsigned)(index) < COUNT(words) ? words[index] : "?")

void say(struct end *end, const char *format, ...)
{
    char word[64];
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(word, sizeof word, format, arguments);
    va_end(arguments);
    note(&end->trace, "%s", word);
    if (end->on_word)
        end->on_word(word);
}

static bool ends_with(const char *whole, const char *end)
{
    size_t len = strlen(whole), end_len = strlen(end);
    return len >= end_len && !strcmp(whole + len - end_len, end);
}

/* The turns of a transfer, "read progress read progress read", are written "read progress". */
void say_once(struct end *end, const char *word)
{
    char turn[64];
    snprintf(turn, sizeof turn, "%s progress", word);
    if (!ends_with(end->trace.text, word) && !ends_with(end->trace.text, turn))
        note(&end->trace, "%s", word);
    if (end->on_word)
        end->on_word(word);
}

void say_notification(struct end *end, const struct osdp_notification *notification)
{
    static const char *const kinds[] = {"?", "file", "piv", "genauth", "crauth", "bio"};
    static const char *const outcomes[] = {"ok", "rebooting", "aborted", "unrecognized", "invalid"};
    static const char *const sessions[] = {"opened",    "closed",       "failed",
                                           "suspended", "no-departure", "released"};
    if (!CHECK((unsigned)notification->type < COUNT(end->notified)))
        return;
    memcpy(&end->notified[notification->type], notification, sizeof *notification);
    switch (notification->type) {
    case OSDP_NOTIFICATION_SC_STATUS:
        if (notification->sc_status.active)
            return say(end, notification->sc_status.scbk_d ? "sc:default" : "sc:on");
        return say(end, "sc:off");
    case OSDP_NOTIFICATION_PD_STATUS:
        return say(end, notification->pd_status.online ? "online" : "offline");
    case OSDP_NOTIFICATION_MP_START:
        return say(end, "start:%s", WORD(kinds, notification->mp.mp_type));
    case OSDP_NOTIFICATION_MP_PROGRESS:
        return say_once(end, "progress");
    case OSDP_NOTIFICATION_MP_DONE:
        return say(end, "done:%s", WORD(outcomes, notification->mp.outcome));
    case OSDP_NOTIFICATION_PD_ID:
        return say(end, "id");
    default:
        return say(end, "trs:%s", WORD(sessions, notification->trs_status.status));
    }
}

const char *command_word(const struct osdp_cmd *cmd)
{
    static const char *const words[] = {
        "?",     "output",  "led",     "buzzer",      "text", "keyset",  "comset",
        "mfg",   "file",    "status",  "comset-done", "?",    "bioread", "biomatch",
        "tdset", "pivdata", "genauth", "crauth",
    };
    static const char *const steps[] = {"?", "START", "STOP", "apdu", "pin", "scan"};
    return cmd->id == OSDP_CMD_XWR ? WORD(steps, cmd->trs.command) : WORD(words, cmd->id);
}

const char *event_word(const struct osdp_event *event)
{
    static const char *const words[] = {
        "?",       "card",     "keys",      "mfgrep",   "report",   "?",       "mfgstatr",
        "mfgerrr", "template", "bio-score", "pivdatar", "genauthr", "crauthr",
    };
    static const char *const replies[] = {"?",        "card-info", "presence",
                                          "response", "pin-done",  "card-error"};
    return event->type == OSDP_EVENT_TRS ? WORD(replies, event->trs.reply)
                                         : WORD(words, event->type);
}

const char *status_word(enum osdp_completion_status status)
{
    static const char *const words[] = {"ok", "failed", "flushed", "aborted"};
    return WORD(words, status);
}
