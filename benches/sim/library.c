#include "library.h"

#include <dlfcn.h>
#include <string.h>

static int drop_line(const char *line)
{
    (void)line;
    return 0;
}

static int print_line(const char *line)
{
    trace(trace_speaker, "%.*s", (int)strcspn(line, "\n"), line);
    return 0;
}

void *library_symbol(const struct library *library, const char *name)
{
    void *symbol = dlsym(library->handle, name);
    require(symbol, name);
    return symbol;
}

struct library library_load(const char *path)
{
    struct library library = { .handle = dlopen(path, RTLD_NOW | RTLD_LOCAL) };
    require(library.handle, dlerror());
#define X(name) library.name = library_symbol(&library, "osdp_" #name);
    FUNCTIONS_OF_BOTH_ABIS(X)
    library.logger_init("sim", trace_level > 1 ? OSDP_LOG_DEBUG : OSDP_LOG_INFO,
                        trace_level ? print_line : drop_line);
    library.abi = dlsym(library.handle, "osdp_get_abi_info") ? 4 : 3;
    library.application = library.abi == 4 ? &application4 : &application3;
    if (library.abi == 3)
        return library;
    FUNCTIONS_OF_ABI_4(X)
#undef X
    /* The loader allocates a library's thread-local storage at first use: here, for a log line. */
    library.get_metrics(NULL, 0, NULL);
    return library;
}

void library_load_both_abis(struct library by_abi[5], const char *path4, const char *path3)
{
    for (int abi = 3; abi <= 4; abi++) {
        by_abi[abi] = library_load(abi == 4 ? path4 : path3);
        require(by_abi[abi].abi == abi, "the library of ABI 4 is named before that of ABI 3");
        if (!trace_level)
            by_abi[abi].logger_init("sim", OSDP_LOG_EMERG, drop_line);
    }
}

static osdp_pd_info_t describe_reader(uint32_t baud, int address, uint8_t key[KEY_SIZE])
{
    static const struct osdp_pd_cap capabilities[] = {
        { OSDP_PD_CAP_OUTPUT_CONTROL, 4, 1 },
        { OSDP_PD_CAP_CARD_DATA_FORMAT, 1, 0 },
        { OSDP_PD_CAP_READER_LED_CONTROL, 4, 1 },
        { OSDP_PD_CAP_SENTINEL, 0, 0 },
    };
    make_key(address, key);
    return (osdp_pd_info_t){
        .baud_rate = baud,
        .address = address,
        .flags = OSDP_FLAG_ENFORCE_SECURE,
        .id = { .version = 1, .model = 1, .vendor_code = 0x030201, .serial_number = address },
        .cap = capabilities,
        .scbk = key,
    };
}

osdp_t *library_open_reader(const struct library *library, struct osdp_channel channel,
                            uint32_t baud, int address)
{
    uint8_t key[KEY_SIZE];
    osdp_pd_info_t info = describe_reader(baud, address, key);
    osdp_t *reader = library->pd_setup(&channel, &info);
    require(reader, "osdp_pd_setup");
    return reader;
}

osdp_t *library_open_panel(const struct library *library, struct osdp_channel channel,
                           uint32_t baud, int readers)
{
    uint8_t keys[MAX_READERS][KEY_SIZE];
    osdp_pd_info_t infos[MAX_READERS];
    for (int address = 0; address < readers; address++)
        infos[address] = describe_reader(baud, address, keys[address]);
    osdp_t *panel = library->cp_setup(&channel, readers, infos);
    require(panel, "osdp_cp_setup");
    return panel;
}

int library_count_online(const struct library *library, const osdp_t *panel)
{
    uint8_t mask[(MAX_READERS + 7) / 8] = { 0 };
    library->get_status_mask(panel, mask);
    int online = 0;
    for (size_t i = 0; i < sizeof mask; i++)
        online += __builtin_popcount(mask[i]);
    return online;
}
