/* One end of a link on the ready key store, for test_kills.py. Its line is a socket.
 *
 *     end panel|reader FOLDER SOCKET_FD
 *
 * It takes orders on its input: "change" a key, have a "full" disk, or "die at N", by SIGKILL just
 * before its Nth step from now. A step is a frame that it sends, or a sync or rename on the disk. */
#define _GNU_SOURCE
#include <osdp_ext.h>

#include <dlfcn.h>
#include <poll.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/resource.h>
#include <sys/socket.h>
#include <unistd.h>

static int line, steps_left;

static void step(void)
{
    if (steps_left && !--steps_left)
        raise(SIGKILL);
}

/* These stand in front of the C library's. */
int fsync(int file)
{
    step();
    return ((int (*)(int))dlsym(RTLD_NEXT, "fsync"))(file);
}

int rename(const char *from, const char *to)
{
    step();
    return ((int (*)(const char *, const char *))dlsym(RTLD_NEXT, "rename"))(from, to);
}

static int receive(void *data, uint8_t *bytes, int room)
{
    (void)data;
    int count = recv(line, bytes, room, MSG_DONTWAIT);
    return count < 0 ? 0 : count;
}

static int transmit(void *data, uint8_t *bytes, int length)
{
    (void)data;
    step();
    return send(line, bytes, length, 0);
}

static int on_event(void *arg, const struct osdp_ext_event *event)
{
    (void)arg;
    if (event->type == OSDP_EXT_EVENT_KEY_CHANGE)
        printf("key %d\n", event->reason);
    if (event->type == OSDP_EXT_EVENT_ONLINE)
        puts("online");
    return OSDP_EXT_UNHANDLED;
}

/* Each order is one write, and is answered. False at the end of input. */
static bool obey(osdp_t *ctx)
{
    char order[32] = {0};
    if (read(STDIN_FILENO, order, sizeof order - 1) <= 0)
        return false;
    int status = 0;
    if (strstr(order, "full"))
        status = setrlimit(RLIMIT_FSIZE, &(struct rlimit){10, 10});
    sscanf(order, "die at %d", &steps_left);
    if (strstr(order, "change"))
        status = osdp_ext_change_key(ctx, 0, NULL, 0);
    printf("obeyed %d\n", status);
    return true;
}

int main(int argc, char **argv)
{
    if (argc != 4)
        return 2;
    bool is_panel = strcmp(argv[1], "panel") == 0;
    line = atoi(argv[3]);
    setvbuf(stdout, NULL, _IOLBF, 0);
    signal(SIGXFSZ, SIG_IGN);

    osdp_t *ctx;
    struct osdp_ext_key_store store = {.size = sizeof store};
    struct osdp_ext_settings settings = {.size = sizeof settings};
    struct osdp_channel channel = {.recv = receive, .send = transmit};
    struct osdp_ext_device device = {.size = sizeof device, .address = 1, .baud_rate = 115200,
                                     .settings = &settings, .key_store = &store, .name = "door"};
    osdp_ext_default_settings(&settings);
    settings.reply_timeout_ms = settings.probe_interval_ms = 50;
    if (osdp_ext_open_key_store(argv[2], &store) ||
        (is_panel ? osdp_ext_cp_setup(&channel, 0, &ctx) || osdp_ext_add_reader(ctx, &device, NULL)
                  : osdp_ext_pd_setup(&channel, &device, &ctx)) ||
        osdp_ext_set_callback(ctx, on_event, NULL))
        return 1;

    struct pollfd inputs[] = {{STDIN_FILENO, POLLIN, 0}, {line, POLLIN, 0}};
    do {
        (is_panel ? osdp_cp_refresh : osdp_pd_refresh)(ctx);
        poll(inputs, 1 + !is_panel, is_panel ? 2 : 20);
    } while (!inputs[0].revents || obey(ctx));
    return 0;
}
