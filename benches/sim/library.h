/* An implementation of osdp.h, loaded at run time so that two can share a process. */
#ifndef SIM_LIBRARY_H
#define SIM_LIBRARY_H

#include <osdp.h>
#include <stddef.h>

#include "application.h"
#include "trace.h"

#define FUNCTIONS_OF_BOTH_ABIS(X)                                                                  \
    X(cp_refresh) X(cp_teardown) X(pd_refresh) X(pd_teardown) X(get_status_mask)                   \
    X(get_source_info) X(logger_init)
/* NULL in a library of ABI 3. */
#define FUNCTIONS_OF_ABI_4(X)                                                                      \
    X(cp_setup) X(cp_submit_command) X(cp_set_command_completion_callback) X(pd_setup)             \
    X(pd_set_command_callback) X(get_metrics) X(file_register_ops)

struct library {
    void *handle;
    int abi;
    const struct application *application;
#define X(name) __typeof__(osdp_##name) *name;
    FUNCTIONS_OF_BOTH_ABIS(X) FUNCTIONS_OF_ABI_4(X)
#undef X
};

/* Log lines are made as usual and then dropped, unless there is a trace. */
struct library library_load(const char *path);
/* Into elements 4 and 3. Without a trace these do not even make log lines, which takes time. */
void library_load_both_abis(struct library by_abi[5], const char *path4, const char *path3);
void *library_symbol(const struct library *library, const char *name);

#define MAX_READERS 126

/* ABI 4: a reader with one output and one LED that insists on Secure Channel. */
osdp_t *library_open_reader(const struct library *library, struct osdp_channel channel,
                            uint32_t baud, int address);

/* The panel for such readers at addresses 0 to `readers` - 1. */
osdp_t *library_open_panel(const struct library *library, struct osdp_channel channel,
                           uint32_t baud, int readers);

int library_count_online(const struct library *library, const osdp_t *panel);

#endif
