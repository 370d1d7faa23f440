/* Discovery and the Wiegand helpers, through their C functions. */
#include "ext_rig.h"

#define BAD(call, words) REFUSED(call, OSDP_EXT_ERR_ARGUMENT, words)

static int retune(void *data, uint32_t baud_rate)
{
    ((struct port *)data)->is_cut = baud_rate != 38400;
    return 0;
}

TEST(discovery_finds_address_and_speed_and_leaves_the_channel_open)
{
    struct osdp_channel channel = channel_for(&cp.end);
    struct osdp_ext_discovery_config config = {
        .size = sizeof config, .first_address = 98, .address_count = 6, .set_baud = retune};
    struct osdp_ext_discovery_report report = {.size = sizeof report};
    osdp_ext_discovery_t *search = NULL;
    start_reader(ENFORCE, KEY);
    OK(osdp_ext_discovery_new(&channel, &config, &search));
    RUN_UNTIL(report.state || (OK(osdp_ext_discovery_step(search, &report)) && report.state));
    CHECK_EQ(report.state, OSDP_EXT_DISCOVERY_FOUND);
    CHECK_EQ(report.address, ADDRESS);
    CHECK_EQ(report.baud_rate, 38400);
    RUN_UNTIL(OK(osdp_ext_discovery_step(search, &report)) && report.state);
    CHECK_EQ(report.state, OSDP_EXT_DISCOVERY_DONE);

    BAD(osdp_ext_discovery_step(search, NULL), "report is NULL");
    OK(osdp_ext_discovery_free(search));
    OK(osdp_ext_discovery_free(NULL));
    CHECK_EQ(cp.port.closes, 0);
    BAD(osdp_ext_discovery_new(NULL, &config, &search), "channel is NULL");
    BAD(osdp_ext_discovery_new(&channel, &config, NULL), "discovery is NULL");
    config.first_address = 127;
    BAD(osdp_ext_discovery_new(&channel, &config, &search), "address");
    REFUSED(osdp_ext_discovery_step(NULL, &report), OSDP_EXT_ERR_HANDLE, "discovery");
}

/* Facility 1 and number 1: parity 1, 00000001, 0000000000000001, parity 0. */
TEST(a_wiegand_card_is_encoded_and_decoded)
{
    struct osdp_ext_wiegand_card card = {sizeof card, OSDP_EXT_WIEGAND_H10301, 1, 1};
    struct osdp_ext_wiegand_card read = {.size = sizeof read};
    uint8_t data[OSDP_EXT_WIEGAND_MAX_BYTES];
    size_t bits = 0;
    rig_begin();
    OK(osdp_ext_wiegand_encode(&card, data, sizeof data, &bits));
    CHECK_EQ(bits, 26);
    CHECK_BYTES(data, "\x80\x80\x00\x80", 4);
    OK(osdp_ext_wiegand_decode(OSDP_EXT_WIEGAND_BY_LENGTH, data, 4, 26, &read));
    CHECK_BYTES(&read, &card, sizeof card);

    data[1] ^= 1;
    REFUSED(osdp_ext_wiegand_decode(0, data, 4, 26, &read), OSDP_EXT_ERR_PARITY, "parity");
    BAD(osdp_ext_wiegand_decode(0, NULL, 4, 26, &read), "data is NULL");
    BAD(osdp_ext_wiegand_decode(9, data, 4, 26, &read), "format");
    BAD(osdp_ext_wiegand_encode(NULL, data, sizeof data, &bits), "card is NULL");
    BAD(osdp_ext_wiegand_encode(&card, data, sizeof data, NULL), "bits is NULL");
    REFUSED(osdp_ext_wiegand_encode(&card, data, 3, &bits), OSDP_EXT_ERR_TOO_LONG, "data");
}
