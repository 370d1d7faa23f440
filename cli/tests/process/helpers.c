// The Wiegand and discovery functions of osdp_ext.h, as a C program uses them.
// Its argument is a serial port with one reader on it, at address 7 and 38400 baud.

#include <osdp_ext.h>
#include <poll.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#define CHECK(condition) \
    ((condition) ? (void)0 : (fprintf(stderr, "line %d: %s\n", __LINE__, #condition), exit(1)))

static void wiegand(void) {
    const uint8_t read[] = {0xBD, 0x88, 0xEB, 0x80}, misread[] = {0xBD, 0x89, 0xEB, 0x80};
    struct osdp_ext_wiegand_card card = {.size = sizeof card};
    CHECK(osdp_ext_wiegand_decode(OSDP_EXT_WIEGAND_BY_LENGTH, read, 4, 26, &card) == OSDP_EXT_OK);
    CHECK(osdp_ext_wiegand_decode(OSDP_EXT_WIEGAND_BY_LENGTH, misread, 4, 26, &card) == OSDP_EXT_ERR_PARITY);
    CHECK(osdp_ext_wiegand_decode(OSDP_EXT_WIEGAND_BY_LENGTH, read, 4, 32, &card) == OSDP_EXT_ERR_UNSUPPORTED);
    CHECK(osdp_ext_wiegand_decode(OSDP_EXT_WIEGAND_H10304, read, 4, 37, &card) == OSDP_EXT_ERR_ARGUMENT);
    CHECK(osdp_ext_wiegand_decode((enum osdp_ext_wiegand_format)99, read, 4, 26, &card) == OSDP_EXT_ERR_ARGUMENT);
    CHECK(osdp_ext_wiegand_decode(OSDP_EXT_WIEGAND_H10301, NULL, 4, 26, &card) == OSDP_EXT_ERR_ARGUMENT);
    CHECK(card.format == OSDP_EXT_WIEGAND_H10301 && card.facility == 123 && card.number == 4567);

    uint8_t data[OSDP_EXT_WIEGAND_MAX_BYTES] = {0};
    size_t bits = 0;
    CHECK(osdp_ext_wiegand_encode(&card, data, 3, &bits) == OSDP_EXT_ERR_TOO_LONG && bits == 0);
    CHECK(osdp_ext_wiegand_encode(&card, data, sizeof data, &bits) == OSDP_EXT_OK);
    CHECK(bits == 26 && memcmp(data, read, sizeof read) == 0);
    card.facility = 1ull << 32;
    CHECK(osdp_ext_wiegand_encode(&card, data, sizeof data, &bits) == OSDP_EXT_ERR_ARGUMENT);
}

static struct osdp_channel serial;
static osdp_ext_discovery_t *search;
static int refused_speeds;

// A driver of the application's own, which takes three bytes at a time and lacks 115200 baud.
static int own_recv(void *data, uint8_t *bytes, int room) {
    (void)data;
    return serial.recv(serial.data, bytes, room);
}

static int own_send(void *data, uint8_t *bytes, int count) {
    (void)data;
    return serial.send(serial.data, bytes, count < 3 ? count : 3);
}

static int own_set_baud(void *data, uint32_t baud_rate) {
    CHECK(data == &serial && osdp_ext_discovery_free(search) == OSDP_EXT_ERR_BUSY);
    return baud_rate == 115200 ? -1 : osdp_ext_channel_set_baud(&serial, baud_rate);
}

static void find_the_reader(const struct osdp_channel *channel, const struct osdp_ext_discovery_config *config) {
    struct osdp_ext_discovery_report report = {.size = sizeof report};
    CHECK(osdp_ext_discovery_new(channel, config, &search) == OSDP_EXT_OK);
    while (report.state == OSDP_EXT_DISCOVERY_SEARCHING) {
        struct pollfd input = {.events = POLLIN};
        CHECK(osdp_ext_channel_get_fd(&serial, &input.fd) == OSDP_EXT_OK);
        poll(&input, 1, (int)report.wait_ms);
        refused_speeds += osdp_ext_discovery_step(search, &report) == OSDP_EXT_ERR_IO;
    }
    CHECK(report.state == OSDP_EXT_DISCOVERY_FOUND && report.address == 7 && report.baud_rate == 38400);
    CHECK(report.probes_sent > 1 && osdp_ext_discovery_step(search, NULL) == OSDP_EXT_ERR_ARGUMENT);
    CHECK(osdp_ext_discovery_free(search) == OSDP_EXT_OK);
}

static void discovery(const char *port) {
    CHECK(osdp_ext_open_serial(port, 9600, 0, &serial) == OSDP_EXT_OK);
    const struct osdp_channel own = {.data = &serial, .recv = own_recv, .send = own_send};
    struct osdp_ext_discovery_config config = {.size = sizeof config, .first_address = 6, .address_count = 2};
    find_the_reader(&serial, &config);
    CHECK(refused_speeds == 0);

    CHECK(osdp_ext_discovery_new(&own, &config, &search) == OSDP_EXT_ERR_ARGUMENT);
    config.set_baud = own_set_baud;
    find_the_reader(&own, &config);
    CHECK(refused_speeds == 1);

    config.address_count = 122;
    CHECK(osdp_ext_discovery_new(&own, &config, &search) == OSDP_EXT_ERR_ARGUMENT);
    CHECK(osdp_ext_discovery_step(NULL, NULL) == OSDP_EXT_ERR_HANDLE);
    CHECK(osdp_ext_discovery_free(NULL) == OSDP_EXT_OK);
    serial.close(serial.data);
}

int main(int argc, char **argv) {
    CHECK(argc == 2);
    wiegand();
    discovery(argv[1]);
    return 0;
}
