#include "sleeping.h"

#include <osdp_ext.h>

static __typeof__(osdp_ext_next_refresh) *next_refresh;
static __typeof__(osdp_ext_get_settings) *get_settings;
static __typeof__(osdp_ext_set_settings) *set_settings;

static nanos sleep_time(osdp_t *context)
{
    uint32_t microseconds;
    require(next_refresh(context, &microseconds) == OSDP_EXT_OK, "osdp_ext_next_refresh");
    return microseconds * MICROSECOND;
}

static void poll_without_pause(osdp_t *panel, int readers)
{
    for (int i = 0; i < readers; i++) {
        struct osdp_ext_settings settings = { .size = sizeof settings };
        require(get_settings(panel, i, &settings) == OSDP_EXT_OK, "osdp_ext_get_settings");
        settings.poll_interval_ms = 0;
        require(set_settings(panel, i, &settings) == OSDP_EXT_OK, "osdp_ext_set_settings");
    }
}

struct plan sleeping_plan(const struct library *doorbus)
{
    next_refresh = library_symbol(doorbus, "osdp_ext_next_refresh");
    get_settings = library_symbol(doorbus, "osdp_ext_get_settings");
    set_settings = library_symbol(doorbus, "osdp_ext_set_settings");
    return (struct plan){ .sleep_time = sleep_time, .configure_panel = poll_without_pause };
}
