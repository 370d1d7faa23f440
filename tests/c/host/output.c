/* What the library writes. The environment and the choice of log are per process, so each test runs
 * the library in a child, and this process never calls it. */
#include "../ext/ext_rig.h"

#include <ctype.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/wait.h>
#include <unistd.h>

static char on_stdout[4096], on_stderr[1 << 18];

static void read_back(FILE *file, char *text, size_t room)
{
    rewind(file);
    text[fread(text, 1, room - 1, file)] = 0;
    CHECK(feof(file));
    fclose(file);
}

static void run_child(const char *osdp_log, void (*work)(void))
{
    FILE *out = tmpfile(), *err = tmpfile();
    int status = -1;
    pid_t child = fork();
    if (child == 0) {
        dup2(fileno(out), STDOUT_FILENO);
        dup2(fileno(err), STDERR_FILENO);
        osdp_log ? setenv("OSDP_LOG", osdp_log, 1) : unsetenv("OSDP_LOG");
        work();
        fflush(NULL);
        _exit(0);
    }
    waitpid(child, &status, 0);
    CHECK_EQ(status, 0);
    read_back(out, on_stdout, sizeof on_stdout);
    read_back(err, on_stderr, sizeof on_stderr);
    CHECK_TEXT(on_stdout, "");
    /* A check that fails in the child names its file. */
    CHECK(!strstr(on_stderr, "tests/c/"));
}

/* Without the rig, which would choose a log. */
static void run_unconfigured(void)
{
    static struct bus own_bus;
    static struct port ports[2];
    osdp_pd_info_t info = {.baud_rate = BAUD, .address = ADDRESS, .scbk = WEAK_KEY};
    struct osdp_channel channel = {&ports[0], port_recv, port_send, NULL, NULL};
    bus_attach(&own_bus, &ports[0]);
    bus_attach(&own_bus, &ports[1]);
    cp.ctx = osdp_cp_setup(&channel, 1, &info);
    channel.data = &ports[1];
    pd.ctx = osdp_pd_setup(&channel, &info);
    come_online();
    osdp_cp_refresh(NULL);
}

TEST(nothing_is_written_unasked)
{
    run_child(NULL, run_unconfigured);
    CHECK_TEXT(on_stderr, "");
}

TEST(the_environment_turns_the_log_on_up_to_a_level)
{
    run_child("info", run_unconfigured);
    CHECK(strstr(on_stderr, "CP: PD[101]: online") && strstr(on_stderr, "osdp_cp_refresh: ctx"));
    run_child("error", run_unconfigured);
    CHECK(!strstr(on_stderr, "online") && strstr(on_stderr, "osdp_cp_refresh: ctx"));
}

static void log_to_standard_error(void)
{
    osdp_logger_init("door", OSDP_LOG_INFO, NULL);
    run_unconfigured();
}

TEST(lines_without_a_function_go_to_standard_error)
{
    run_child(NULL, log_to_standard_error);
    CHECK(strstr(on_stderr, "CP: PD[101]: online\n") && strstr(on_stderr, "door: 2026"));
}

static void print_message(int address, int level, const char *text, const char *file,
                          unsigned long at)
{
    (void)address, (void)level, (void)file, (void)at;
    fprintf(stderr, "%s\n", text);
}

static int damage_often(struct frame *frame, uint8_t *bytes, int len)
{
    static int frames;
    (void)frame;
    bytes[len - 1] ^= ++frames % 5 == 0;
    return len;
}

/* Each secret goes every way it can: well, damaged, malformed, refused, too long and too late. */
static void pass_credentials(void)
{
    struct osdp_event bad_card = card(), bad_keys = keys();
    struct osdp_cmd apdu = trs(OSDP_TRS_CMD_SEND_APDU);
    bad_card.cardread.reader_no = bad_keys.keypress.reader_no = 9;
    memcpy(apdu.trs.apdu.data, "739146", apdu.trs.apdu.length = 6);
    report(bad_card);
    report(bad_keys);
    line.meddle = damage_often;
    run_event(card());
    run_event(keys());
    run_event(trs_reply(OSDP_TRS_REPLY_CARD_INFO));
    run_command(trs(OSDP_TRS_CMD_START));
    run_command(apdu);
    run_command(trs(OSDP_TRS_CMD_STOP));
    line.meddle = NULL;
    replace_reply(POLL, 1, RAW, BYTES(0, 1, 99, 0, 0xDE, 0xCA, 0xFB, 0xC0));
    RUN_FOR(500);
    replace_reply(POLL, 1, FMT, BYTES(0, 0, 6, '7', '3', '9', '1', '4', '6'));
    RUN_FOR(500);
    pd.port.is_cut = true;
    run_event(card());
    run_event(keys());
    pd.port.is_cut = false;
    come_online();
}

static void (*choose_log)(void);

static void handle_secrets(void)
{
    rig_begin();
    choose_log();
    tick_us = 4000;
    connect_pair(NOTIFY, NULL);
    pass_credentials();
    submit(keyset(OTHER_KEY));
    start_panel(0, KEY);
    start_reader(INSTALL, NULL);
    come_online();
    pass_credentials();
    pd.verdict = -1;
    CHECK_EQ(run_command(keyset(OTHER_KEY)), OSDP_COMPLETION_FAILED);
    pd.verdict = 0;
    CHECK_EQ(run_command(keyset(OTHER_KEY)), OSDP_COMPLETION_OK);
    osdp_cp_set_scbk(cp.ctx, 0, KEY);
    start_panel(ENFORCE, KEY);
    RUN_FOR(2000);
}

/* In lower case, without "0x" and without separators, so that any way of printing bytes shows. */
static bool was_printed(const char *text, const uint8_t *secret)
{
    static char squeezed[sizeof on_stderr];
    char *to = squeezed, forms[3][16];
    for (const char *from = text; *from; from++)
        if (!strncmp(from, "0x", 2))
            from++;
        else if (isalnum((unsigned char)*from))
            *to++ = tolower(*from);
    *to = 0;
    snprintf(forms[0], 16, "%02x%02x%02x%02x", secret[0], secret[1], secret[2], secret[3]);
    snprintf(forms[1], 16, "%d%d%d%d", secret[0], secret[1], secret[2], secret[3]);
    snprintf(forms[2], 16, "%.4s", (const char *)secret);
    return strstr(squeezed, forms[0]) || strstr(squeezed, forms[1]) || strstr(squeezed, forms[2]);
}

static void choose_callback(void)
{
    osdp_set_log_callback(print_message);
}

static void choose_lines(void)
{
    osdp_logger_init("door", OSDP_LOG_MAX_LEVEL, NULL);
}

static void choose_nothing(void)
{
    osdp_set_log_callback(NULL);
}

TEST(no_key_pin_or_card_is_logged_at_any_level)
{
    const uint8_t *secrets[] = {KEY, OTHER_KEY, (const uint8_t *)"\xDE\xCA\xFB\xC0",
                                (const uint8_t *)"739146"};
    void (*const choices[])(void) = {choose_callback, choose_lines, choose_nothing};
    CHECK(was_printed("[0x9C, 0x41, 0xE7, 0x0B]", KEY) && was_printed("156 65 231 11", KEY));
    for (int i = 0; i < COUNT(choices); i++) {
        choose_log = choices[i];
        run_child(choose_log == choose_nothing ? "trace" : NULL, handle_secrets);
        CHECK(strstr(on_stderr, "sent a NAK") && strstr(on_stderr, "holds another key"));
        for (int j = 0; j < COUNT(secrets); j++) {
            test_case("log %d, secret %d", i, j);
            CHECK(!was_printed(on_stderr, secrets[j]));
        }
    }
}
