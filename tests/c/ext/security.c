/* The strict policy, what each of its switches gives up, and the calls for keys. */
#include "ext_rig.h"

#define ENROL OSDP_EXT_ALLOW_DEFAULT_KEY

TEST(generated_keys_differ_and_pass_the_check)
{
    uint8_t first[16] = {0}, second[16] = {0};
    OK(osdp_ext_generate_key(first));
    OK(osdp_ext_generate_key(second));
    CHECK(memcmp(first, second, 16));
    OK(osdp_ext_check_key(first));
}

TEST(strict_setup_refuses_a_missing_or_guessable_key)
{
    const uint8_t *bad[] = {NULL, ZERO_KEY, DEFAULT_KEY, WEAK_KEY,
                            (const uint8_t *)"passwordpassword"};
    ext_connect(KEY);
    for (int i = 0; i < COUNT(bad); i++) {
        osdp_t *ctx = NULL;
        struct osdp_ext_device device = device_for(1, bad[i], NULL);
        struct osdp_channel channel = channel_for(&readers[1]->end);
        REFUSED(osdp_ext_add_reader(cp.ctx, &device, NULL), OSDP_EXT_ERR_KEY, "key");
        REFUSED(osdp_ext_pd_setup(&channel, &device, &ctx), OSDP_EXT_ERR_KEY, "key");
        CHECK(!ctx && readers[1]->port.closes == 1);
        if (bad[i])
            REFUSED(osdp_ext_check_key(bad[i]), OSDP_EXT_ERR_KEY, "key");
    }
}

TEST(a_weak_key_is_taken_only_where_it_is_allowed)
{
    uint8_t command[18] = {1, 16};
    memcpy(command + 2, WEAK_KEY, 16);
    ext_connect(KEY);
    REFUSED(ext_send(&cp_ext, KEYSET, command, 18), OSDP_EXT_ERR_KEY, "key");
    SET(cp.ctx, security = OSDP_EXT_ALLOW_WEAK_KEYS);
    CHECK_EQ(ext_run(&cp_ext, KEYSET, command, 18), OSDP_EXT_REASON_UNCHANGED);
    SET(pd.ctx, security = OSDP_EXT_ALLOW_WEAK_KEYS);
    CHECK_EQ(ext_run(&cp_ext, KEYSET, command, 18), OSDP_EXT_REASON_NONE);
}

/* From OpenSSL: AES-128 of 01..08 and its complement under FIPS 197's example key. */
TEST(a_key_is_derived_from_a_master_key_and_a_cuid)
{
    uint8_t key[16];
    OK(osdp_ext_derive_key(WEAK_KEY, (const uint8_t[]){1, 2, 3, 4, 5, 6, 7, 8}, key));
    CHECK_BYTES(key, "\xD6\x5D\xE8\x74\x9D\x5E\x65\xA8\x51\x03\x1F\x88\x98\x73\x99\x36", 16);
}

TEST(a_master_key_is_legacy_and_reaches_the_reader_derived_from_it)
{
    uint8_t derived[16];
    const uint8_t cuid[8] = {0xC3, 0xB2, 0xA1, 7, 3, 4, 3, 2};
    struct osdp_ext_settings legacy = settings_allowing(PLAINTEXT), strict = settings_allowing(0);
    struct osdp_ext_device device = device_for(0, KEY, NULL);
    device.flags = OSDP_EXT_DEVICE_MASTER_KEY;
    start_panel_with(0, NULL);
    REFUSED(osdp_ext_add_reader(cp.ctx, &device, NULL), OSDP_EXT_ERR_POLICY, "master key");
    device.settings = &legacy;
    OK(osdp_ext_add_reader(cp.ctx, &device, NULL));
    REFUSED(osdp_ext_set_settings(cp.ctx, 0, &strict), OSDP_EXT_ERR_POLICY, "master key");
    OK(osdp_ext_derive_key(KEY, cuid, derived));
    ext_start_reader(derived, NULL);
    RUN_WITHIN(2000, is_secure(0));
}

TEST(enrolment_needs_both_ends_to_allow_it_and_ends_with_success)
{
    struct osdp_ext_settings install = settings_allowing(ENROL);
    ext_start_panel(KEY, NULL);
    ext_start_reader(NULL, &install);
    ext_send(&pd_ext, LSTATR, BYTES(0, 0));
    RUN_FOR(2000);
    CHECK_TRACE(&cp.trace, "ext:trouble");
    SET(cp.ctx, security = ENROL);
    RUN_WITHIN(2000, pd.lent == 0);
    CHECK_TRACE(&cp.trace, "ext:enrolled ext:online ext:48");
    CHECK_TRACE(&pd.trace, "ext:online ext:75 ext:enrolled ext:48=0");
    CHECK_BYTES(pd_ext.data + 2, KEY, 16);
    CHECK_EQ(settings_of(cp.ctx).security + settings_of(pd.ctx).security, 0);
}

TEST(install_mode_runs_out_on_a_reader_and_can_be_started_again)
{
    struct osdp_ext_settings install = settings_allowing(ENROL);
    install.install_limit_ms = 3000;
    ext_start_reader(NULL, &install);
    RUN_FOR(2900);
    CHECK_EQ(settings_of(pd.ctx).security, ENROL);
    RUN_FOR(200);
    CHECK_EQ(settings_of(pd.ctx).security, 0);
    install.install_limit_ms = 0;
    ext_start_panel(KEY, &install);
    RUN_FOR(3000);
    CHECK(!is_online(0));
    SET(pd.ctx, poll_interval_ms = 30);
    SET(pd.ctx, security = ENROL);
    RUN_WITHIN(2000, is_secure(0));
}

TEST(install_mode_can_be_ended_early_on_a_reader_without_a_key)
{
    struct osdp_ext_settings install = settings_allowing(ENROL);
    ext_start_reader(NULL, &install);
    SET(pd.ctx, security = 0);
    ext_start_panel(KEY, &install);
    RUN_FOR(3000);
    CHECK(!is_online(0) && !saw(&pd.trace, "ext:75"));
}

TEST(enrolment_runs_out_on_a_panel_and_can_be_started_again)
{
    struct osdp_ext_settings install = settings_allowing(ENROL);
    ext_start_reader(NULL, &install);
    pd.port.is_cut = true;
    install.install_limit_ms = 3000;
    ext_start_panel(KEY, &install);
    RUN_FOR(4000);
    pd.port.is_cut = false;
    SET(cp.ctx, poll_interval_ms = 30);
    RUN_FOR(3000);
    CHECK(!is_online(0));
    CHECK_EQ(settings_of(cp.ctx).security, 0);
    SET(cp.ctx, security = ENROL);
    RUN_WITHIN(2000, is_secure(0));
}

TEST(a_downgrade_must_be_allowed)
{
    connect_pair(0, KEY);
    start_reader(0, NULL);
    RUN_FOR(3000);
    CHECK_EQ(link_of(cp.ctx).trouble, OSDP_EXT_REASON_DOWNGRADE_REFUSED);
    SET(cp.ctx, security |= OSDP_EXT_ALLOW_DOWNGRADE);
    RUN_WITHIN(2000, is_online(0));
    CHECK(!is_secure(0) && link_of(cp.ctx).trouble != OSDP_EXT_REASON_NONE);
}

TEST(a_stricter_policy_ends_a_plaintext_link_from_either_end)
{
    for (int at_panel = 0; at_panel < 2; at_panel++) {
        struct osdp_ext_settings plaintext = settings_allowing(PLAINTEXT);
        ext_start_panel(KEY, &plaintext);
        ext_start_reader(OTHER_KEY, &plaintext);
        come_online();
        OK(ext_send(&cp_ext, OUT, BYTES(0, 2, 0, 0)));
        OK(ext_send(&pd_ext, FMT, BYTES(0, 0, 1, '4')));
        SET(at_panel ? cp.ctx : pd.ctx, security = 0);
        RUN_FOR(3000);
        CHECK(saw(&cp.trace, "ext:offline"));
        CHECK(!saw(&cp.trace, "ext:51") && !saw(&pd.trace, "ext:68"));
    }
}
