/* What the library says about itself. */
#include <osdp.h>

#include "harness.h"

TEST(the_version_is_the_api_level_and_the_source_names_doorbus)
{
    CHECK_TEXT(osdp_get_version(), "4.0.0");
    CHECK(!strncmp(osdp_get_source_info(), "doorbus (v", strlen("doorbus (v")));
}

TEST(abi_info_agrees_with_the_header)
{
    struct osdp_abi_info info = {.size = sizeof info, .options = ~0u};
    osdp_get_abi_info(&info);
    CHECK_EQ(info.size, sizeof info);
    CHECK_EQ(info.options, 0);
    CHECK_EQ(info.sizeof_cmd, sizeof(struct osdp_cmd));
    CHECK_EQ(info.sizeof_event, sizeof(struct osdp_event));
    CHECK_EQ(info.sizeof_channel, sizeof(struct osdp_channel));
    CHECK_EQ(info.sizeof_pd_info, sizeof(osdp_pd_info_t));
    osdp_get_abi_info(NULL);
}

TEST(abi_info_writes_no_more_than_both_sides_know)
{
    struct osdp_abi_info older = {.size = 12, .sizeof_event = 7};
    osdp_get_abi_info(&older);
    CHECK_EQ(older.size, 12);
    CHECK_EQ(older.sizeof_cmd, sizeof(struct osdp_cmd));
    CHECK_EQ(older.sizeof_event, 7);

    struct {
        struct osdp_abi_info info;
        uint32_t more;
    } newer = {{.size = sizeof newer}, 7};
    osdp_get_abi_info(&newer.info);
    CHECK_EQ(newer.info.size, sizeof newer.info);
    CHECK_EQ(newer.more, 7);
}
