/* Stands in for the library, and passes each call on: a panel's to the file that PANEL_LIBRARY
 * names, and a reader's to READER_LIBRARY. */
#include <dlfcn.h>
#include <stdio.h>
#include <stdlib.h>

#include "rig.h"

static void *panel_library, *reader_library;

static void *load(const char *variable)
{
    const char *path = getenv(variable);
    void *library = path ? dlopen(path, RTLD_NOW | RTLD_LOCAL) : NULL;
    if (!library) {
        fprintf(stderr, "%s: %s\n", variable, path ? dlerror() : "not set");
        exit(1);
    }
    return library;
}

__attribute__((constructor)) static void load_both(void)
{
    panel_library = load("PANEL_LIBRARY");
    reader_library = load("READER_LIBRARY");
    if (panel_library == reader_library) {
        fprintf(stderr, "both roles have the same library\n");
        exit(1);
    }
}

#pragma GCC diagnostic ignored "-Wdeprecated-declarations"

#define IN(library, name) ((__typeof__(&name))dlsym(library, #name))
#define PASS(library, result, name, parameters, arguments)                                         \
    result name parameters                                                                         \
    {                                                                                              \
        return IN(library, name) arguments;                                                        \
    }
#define CP(...) PASS(panel_library, __VA_ARGS__)
#define PD(...) PASS(reader_library, __VA_ARGS__)
#define EITHER(...) PASS(c == panel.ctx ? panel_library : reader_library, __VA_ARGS__)

CP(osdp_t *, osdp_cp_setup, (int n, const osdp_pd_info_t *i), (n, i))
CP(void, osdp_cp_refresh, (osdp_t *c), (c))
CP(void, osdp_cp_teardown, (osdp_t *c), (c))
CP(int, osdp_cp_submit_command, (osdp_t *c, int p, const struct osdp_cmd *m), (c, p, m))
CP(int, osdp_cp_send_command, (osdp_t *c, int p, const struct osdp_cmd *m), (c, p, m))
CP(int, osdp_cp_flush_commands, (osdp_t *c, int p), (c, p))
CP(int, osdp_cp_get_pd_id, (const osdp_t *c, int p, struct osdp_pd_id *i), (c, p, i))
CP(int, osdp_cp_get_capability, (const osdp_t *c, int p, struct osdp_pd_cap *k), (c, p, k))
CP(void, osdp_cp_set_event_callback, (osdp_t *c, cp_event_callback_t f, void *a), (c, f, a))
CP(void, osdp_cp_set_command_completion_callback,
   (osdp_t *c, cp_command_completion_callback_t f, void *a), (c, f, a))
CP(int, osdp_cp_modify_flag, (osdp_t *c, int p, uint32_t f, bool s), (c, p, f, s))
CP(int, osdp_cp_disable_pd, (osdp_t *c, int p), (c, p))
CP(int, osdp_cp_enable_pd, (osdp_t *c, int p), (c, p))
CP(const char *, osdp_get_version, (void), ())

PD(osdp_t *, osdp_pd_setup, (const osdp_pd_info_t *i), (i))
PD(void, osdp_pd_refresh, (osdp_t *c), (c))
PD(void, osdp_pd_teardown, (osdp_t *c), (c))
PD(void, osdp_pd_set_capabilities, (osdp_t *c, const struct osdp_pd_cap *k), (c, k))
PD(void, osdp_pd_set_command_callback, (osdp_t *c, pd_command_callback_t f, void *a), (c, f, a))
PD(void, osdp_pd_set_event_completion_callback,
   (osdp_t *c, pd_event_completion_callback_t f, void *a), (c, f, a))
PD(int, osdp_pd_submit_event, (osdp_t *c, const struct osdp_event *e), (c, e))
PD(int, osdp_pd_notify_event, (osdp_t *c, const struct osdp_event *e), (c, e))
PD(int, osdp_pd_flush_events, (osdp_t *c), (c))

EITHER(void, osdp_get_status_mask, (const osdp_t *c, uint8_t *m), (c, m))
EITHER(void, osdp_get_sc_status_mask, (const osdp_t *c, uint8_t *m), (c, m))
EITHER(int, osdp_file_register_ops, (osdp_t *c, int p, const struct osdp_file_ops *o), (c, p, o))
EITHER(int, osdp_get_file_tx_status, (const osdp_t *c, int p, int *s, int *o), (c, p, s, o))

void osdp_set_log_callback(osdp_log_callback_fn_t callback)
{
    IN(panel_library, osdp_set_log_callback)(callback);
    IN(reader_library, osdp_set_log_callback)(callback);
}
