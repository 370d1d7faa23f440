/* An implementation of osdp.h, loaded at run time so that two can share a process. */
#ifndef SIM_LIBRARY_H
#define SIM_LIBRARY_H

#include <osdp.h>
#include <stddef.h>

#define LIBRARY_FUNCTIONS(X)                                                                       \
    X(cp_setup) X(cp_refresh) X(cp_teardown) X(cp_submit_command) X(cp_set_event_callback)         \
    X(cp_set_command_completion_callback) X(pd_setup) X(pd_refresh) X(pd_teardown)                 \
    X(pd_submit_event) X(pd_set_command_callback) X(pd_set_event_completion_callback)              \
    X(get_status_mask) X(get_metrics) X(get_source_info) X(file_register_ops) X(logger_init)

struct library {
    void *handle;
#define X(name) __typeof__(osdp_##name) *name;
    LIBRARY_FUNCTIONS(X)
#undef X
};

/* Log lines are made as usual and then dropped, unless SIM_LOG is set in the environment. */
struct library library_load(const char *path);
void *library_symbol(const struct library *library, const char *name);

#define MAX_READERS 126

/* A reader with one output and one LED that insists on Secure Channel. */
osdp_t *library_open_reader(const struct library *library, struct osdp_channel channel,
                            uint32_t baud, int address);

/* The panel for such readers at addresses 0 to `readers` - 1. */
osdp_t *library_open_panel(const struct library *library, struct osdp_channel channel,
                           uint32_t baud, int readers);

int library_count_online(const struct library *library, const osdp_t *panel);

/* Ends the program with a message if the simulation itself cannot go on. */
void require(bool condition, const char *what);

#endif
