/*
 * A two-slot coupler whose card in slot 0 is vsmartcard's vicc, present while vicc is connected.
 *
 *   vicc_coupler tcp PORT   secure mode only, with the rig's key, on loopback; 0 picks a port
 *   vicc_coupler pty 0      serial, on a new pseudo-terminal
 *
 * It prints its port or terminal, then the port for vicc, then a line for each session.
 */
#define _GNU_SOURCE
#include <arpa/inet.h>
#include <poll.h>
#include <unistd.h>

#include "terminal.h"

enum { VICC_OFF = 0, VICC_ON = 1, VICC_RESET = 2, VICC_GET_ATR = 4 };

static int card = -1;

static void tell_card(const uint8_t *bytes, size_t len)
{
    uint8_t message[2 + CCID_MAX_DATA] = {(uint8_t)(len >> 8), (uint8_t)len};
    memcpy(message + 2, bytes, len);
    send(card, message, 2 + len, MSG_NOSIGNAL);
}

static void order_card(uint8_t order)
{
    tell_card(&order, 1);
}

static bool on_job(void *arg, ccid_coupler_t *coupler, const struct ccid_job *job)
{
    (void)arg;
    if (job->type == CCID_JOB_UID)
        return ccid_coupler_answer(coupler, job->id, UID, sizeof UID) == OSDP_EXT_OK;
    if (job->type == CCID_JOB_POWER_ON) {
        order_card(VICC_ON);
        order_card(VICC_RESET);
        order_card(VICC_GET_ATR);
    } else if (job->type == CCID_JOB_APDU && job->len > 1) {
        tell_card(job->data, job->len);
    } else {
        return false;
    }
    uint8_t answer[CCID_MAX_DATA];
    uint16_t len = 0;
    if (recv(card, &len, 2, MSG_WAITALL) == 2 && (len = ntohs(len)) <= sizeof answer &&
        recv(card, answer, len, MSG_WAITALL) == len)
        OK(ccid_coupler_answer(coupler, job->id, answer, len));
    else
        OK(ccid_coupler_fail(coupler, job->id, CCID_ERR_ICC_MUTE));
    return true;
}

static void on_event(void *arg, ccid_coupler_t *coupler, const struct ccid_coupler_event *event)
{
    (void)arg, (void)coupler;
    if (event->type == CCID_COUPLER_POWERED_OFF)
        order_card(VICC_OFF);
    if (event->type == CCID_COUPLER_STARTED)
        printf("started in mode %d\n", event->mode);
}

static ccid_coupler_t *make_coupler(bool is_tcp, uint16_t port)
{
    ccid_coupler_t *coupler;
    struct ccid_coupler_config config = {
        .size = sizeof config,
        .framing = is_tcp ? CCID_FRAMING_TCP : CCID_FRAMING_SERIAL,
        .key = is_tcp ? KEY : NULL,
        .on_job = on_job,
        .on_event = on_event,
        .slot_count = 2,
    };
    if (is_tcp) {
        OK(ccid_coupler_listen(&config, "127.0.0.1", &port, &coupler));
        printf("%u\n", port);
        return coupler;
    }
    char name[64];
    struct osdp_channel channel = open_terminal(name);
    OK(ccid_coupler_setup(&config, &channel, &coupler));
    puts(name);
    return coupler;
}

static int listen_for_card(void)
{
    struct sockaddr_in address = {.sin_family = AF_INET, .sin_addr = {htonl(INADDR_LOOPBACK)}};
    socklen_t size = sizeof address;
    int listener = socket(AF_INET, SOCK_STREAM, 0);
    CHECK(!bind(listener, (struct sockaddr *)&address, size) && !listen(listener, 1));
    CHECK(!getsockname(listener, (struct sockaddr *)&address, &size));
    printf("%u\n", ntohs(address.sin_port));
    return listener;
}

int main(int argc, char **argv)
{
    CHECK(argc == 3);
    setvbuf(stdout, NULL, _IOLBF, 0);
    ccid_coupler_t *coupler = make_coupler(!strcmp(argv[1], "tcp"), (uint16_t)atoi(argv[2]));
    int listener = listen_for_card();
    for (;;) {
        OK(ccid_coupler_refresh(coupler));
        struct pollfd watched = {.fd = card < 0 ? listener : card, .events = POLLIN};
        if (poll(&watched, 1, 2) < 1)
            continue;
        /* vicc never speaks unasked, so input from it is its end. */
        if (card < 0) {
            card = accept(listener, NULL, NULL);
            OK(ccid_coupler_insert_card(coupler, 0));
        } else {
            close(card);
            card = -1;
            OK(ccid_coupler_remove_card(coupler, 0));
        }
    }
}
