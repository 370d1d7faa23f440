/* Secure Channel's policy, provisioning and the change of key, with the notifications of each. */
#include "rig.h"

static void start_pair(uint32_t panel_flags, const uint8_t *panel_key, uint32_t reader_flags,
                       const uint8_t *reader_key)
{
    start_panel(panel_flags | NOTIFY, panel_key);
    start_reader(reader_flags | NOTIFY, reader_key);
    forget(&cp.trace);
    forget(&pd.trace);
}

/* Only a panel with this key gets a session. */
static void check_reader_has(const uint8_t *key)
{
    pd.on_command = NULL;
    pd.verdict = 0;
    start_panel(ENFORCE, key);
    RUN_WITHIN(3000, is_secure(0));
}

static void disable(void)
{
    CHECK_EQ(osdp_cp_disable_pd(cp.ctx, 0), 0);
    RUN_UNTIL(!osdp_cp_is_pd_enabled(cp.ctx, 0));
}

TEST(a_plaintext_connection_is_notified)
{
    start_pair(0, NULL, 0, NULL);
    RUN_FOR(500);
    CHECK_TRACE(&cp.trace, "id online");
    CHECK_TRACE(&pd.trace, "online");
}

static void check_state_inside(const char *word)
{
    bool is_up = !strcmp(word, "online");
    if (is_up || !strcmp(word, "sc:on") || !strcmp(word, "offline")) {
        CHECK_EQ(is_online(0), is_up);
        CHECK_EQ(submit(led()), is_up ? 0 : -1);
    }
}

TEST(a_secure_connection_is_notified_and_submit_works_from_online_on)
{
    start_pair(ENFORCE, KEY, ENFORCE, KEY);
    cp.on_word = check_state_inside;
    RUN_FOR(500);
    CHECK_TRACE(&cp.trace, "id sc:on online led=ok");
    CHECK_TRACE(&pd.trace, "online sc:on led");
    CHECK_EQ(sc_mask_of(cp.ctx) + sc_mask_of(pd.ctx), 2);

    pd.port.is_cut = true;
    RUN_FOR(7500);
    CHECK_TRACE(&pd.trace, "");
    RUN_FOR(2000);
    CHECK_TRACE(&cp.trace, "sc:off offline");
    CHECK_TRACE(&pd.trace, "sc:off offline");
    CHECK_EQ(sc_mask_of(cp.ctx) + sc_mask_of(pd.ctx), 0);
}

TEST(the_identity_is_notified_again_only_if_it_differs)
{
    connect_pair(NOTIFY, NULL);
    start_reader(0, NULL);
    RUN_FOR(2000);
    CHECK_TRACE(&cp.trace, "sc:off offline online");
    osdp_pd_info_t info = info_for(0, 0, NULL);
    info.id.serial_number++;
    start_reader_with(&pd, &info);
    RUN_FOR(2000);
    CHECK_TRACE(&cp.trace, "sc:off offline id online");
}

TEST(a_reader_that_never_answered_is_not_notified_as_offline)
{
    start_panel(NOTIFY, NULL);
    RUN_FOR(12000);
    disable();
    CHECK(!saw(&cp.trace, "offline"));
}

TEST(a_panel_without_a_key_uses_a_reader_with_one_in_plaintext)
{
    start_pair(INSTALL, NULL, 0, KEY);
    come_online();
    CHECK_EQ(run_command(led()), OSDP_COMPLETION_OK);
    CHECK_EQ(line.commands[CHLNG], 0);
}

TEST(zeros_and_the_default_key_count_as_no_key)
{
    const uint8_t *unusable[] = {NULL, ZERO_KEY, DEFAULT_KEY};
    for (int i = 0; i < COUNT(unusable); i++) {
        struct osdp_pd_cap security = {.function_code = OSDP_PD_CAP_COMMUNICATION_SECURITY};
        start_pair(0, KEY, 0, unusable[i]);
        come_online();
        osdp_cp_get_capability(cp.ctx, 0, &security);
        CHECK_EQ(security.compliance_level, 0);
        start_pair(0, unusable[i], INSTALL, NULL);
        come_online();
    }
    CHECK_EQ(line.commands[CHLNG], 0);
}

TEST(a_reader_under_enforced_security_tells_only_identity_and_capabilities)
{
    start_reader(ENFORCE, KEY);
    report(card());
    CHECK_EQ(ask(ID, BYTES(0)), PDID);
    CHECK_EQ(ask(CAP, BYTES(0)), PDCAP);
    CHECK_EQ(nak_for(POLL, NO_BYTES), 6);
    CHECK_EQ(nak_for(OUT, BYTES(0, 2, 0, 0)), 6);
    CHECK_EQ(nak_for(LSTAT, NO_BYTES), 6);
    CHECK_EQ(nak_for(COMSET, BYTES(5, 0x80, 0x25, 0, 0)), 6);
    CHECK_TRACE(&pd.trace, "");
}

TEST(a_panel_under_enforced_security_takes_nothing_less)
{
    const struct {
        uint32_t flags;
        const uint8_t *key;
    } weaker[] = {{0, NULL}, {0, OTHER_KEY}, {INSTALL, NULL}};
    for (int i = 0; i < COUNT(weaker); i++) {
        start_pair(ENFORCE, KEY, weaker[i].flags, weaker[i].key);
        report(card());
        RUN_FOR(3000);
        CHECK(!saw(&cp.trace, "online") && !saw(&cp.trace, "card") && !saw(&pd.trace, "keyset"));
    }
}

TEST(a_wrong_key_ends_in_plaintext_with_a_warning)
{
    start_pair(0, KEY, 0, OTHER_KEY);
    RUN_UNTIL(is_online(0));
    CHECK_TRACE(&cp.trace, "id online");
    CHECK(!is_secure(0));
    CHECK(saw(&logs, "<4>CP: PD[101]: online in PLAINTEXT"));
}

TEST(setting_enforce_secure_ends_a_plaintext_link)
{
    start_pair(0, KEY, 0, OTHER_KEY);
    come_online();
    CHECK_EQ(osdp_cp_modify_flag(cp.ctx, 0, ENFORCE, true), 0);
    CHECK_EQ(osdp_cp_modify_flag(cp.ctx, 0, ENFORCE, false), -1);
    report(card());
    RUN_FOR(3000);
    CHECK_TRACE(&cp.trace, "sc:off offline");
}

TEST(setting_enforce_secure_leaves_a_secure_link)
{
    connect_pair(NOTIFY, KEY);
    CHECK_EQ(osdp_cp_modify_flag(cp.ctx, 0, ENFORCE, true), 0);
    run_command(led());
    CHECK_TRACE(&cp.trace, "led=ok");
}

static void check_masks_on_default_key(const char *word)
{
    if (!strcmp(word, "sc:default"))
        CHECK_EQ(sc_mask_of(cp.ctx) + sc_mask_of(pd.ctx), 0);
}

TEST(a_reader_in_install_mode_is_provisioned_with_no_flag_on_the_panel)
{
    start_pair(0, KEY, INSTALL, NULL);
    cp.on_word = check_masks_on_default_key;
    RUN_FOR(3000);
    CHECK_TRACE(&cp.trace, "id sc:default sc:off sc:on online");
    CHECK_TRACE(&pd.trace, "online sc:default keyset sc:off sc:on");
    CHECK_BYTES(pd.command.keyset.data, KEY, 16);
    CHECK(saw(&logs, "<4>CP: PD[101]: enrolling over the default key"));

    /* That ended install mode. */
    start_panel(0, OTHER_KEY);
    come_online();
    CHECK(!is_secure(0));
    check_reader_has(KEY);
}

TEST(a_provisioned_key_can_be_deferred_or_refused)
{
    start_pair(0, KEY, INSTALL, NULL);
    pd.verdict = -1;
    RUN_UNTIL(saw(&pd.trace, "keyset"));
    RUN_FOR(500);
    CHECK(!is_secure(0));

    start_pair(0, KEY, INSTALL, NULL);
    pd.verdict = OSDP_PD_CMD_BUSY;
    RUN_UNTIL(times_seen(&pd.trace, "keyset") == 2);
    pd.verdict = 0;
    RUN_WITHIN(2000, is_secure(0));
}

static int store_another_key(struct osdp_cmd *cmd)
{
    memcpy(cmd->keyset.data, OTHER_KEY, 16);
    return 0;
}

TEST(an_edit_of_a_provisioned_key_counts)
{
    start_pair(0, KEY, INSTALL, NULL);
    pd.on_command = store_another_key;
    RUN_UNTIL(saw(&pd.trace, "keyset sc:off"));
    check_reader_has(OTHER_KEY);
}

TEST(a_reader_that_was_secure_is_taken_no_other_way_until_disabled_and_enabled)
{
    connect_pair(NOTIFY, KEY);
    start_reader(0, NULL);
    RUN_FOR(3000);
    start_reader(INSTALL, NULL);
    RUN_FOR(3000);
    CHECK_TRACE(&cp.trace, "sc:off offline");
    CHECK_TRACE(&pd.trace, "");
    disable();
    osdp_cp_enable_pd(cp.ctx, 0);
    RUN_WITHIN(2000, is_secure(0));
}

TEST(a_key_change_has_two_phases)
{
    connect_pair(ENFORCE | NOTIFY, KEY);
    CHECK_EQ(run_command(keyset(OTHER_KEY)), OSDP_COMPLETION_OK);
    CHECK_TRACE(&cp.trace, "sc:off offline sc:on online keyset=ok");
    CHECK_TRACE(&pd.trace, "sc:off sc:on keyset");
    CHECK_EQ(pd.command.keyset.type, 1);
    CHECK_EQ(pd.command.keyset.length, 16);
    CHECK_BYTES(pd.command.keyset.data, OTHER_KEY, 16);
    check_reader_has(OTHER_KEY);
}

TEST(a_reader_that_cannot_store_the_new_key_keeps_the_old_one)
{
    connect_pair(ENFORCE, KEY);
    pd.verdict = -1;
    CHECK_EQ(run_command(keyset(OTHER_KEY)), OSDP_COMPLETION_FAILED);
    CHECK_TRACE(&pd.trace, "keyset");
    CHECK(is_secure(0));
    check_reader_has(KEY);
}

TEST(busy_holds_a_key_change_while_the_key_is_stored)
{
    connect_pair(ENFORCE, KEY);
    pd.verdict = OSDP_PD_CMD_BUSY;
    submit(keyset(OTHER_KEY));
    RUN_UNTIL(times_seen(&pd.trace, "keyset") == 3);
    CHECK_EQ(cp.lent, 1);
    pd.verdict = 0;
    RUN_UNTIL(cp.lent == 0);
    CHECK_TRACE(&cp.trace, "keyset=ok");
    check_reader_has(OTHER_KEY);
}

TEST(a_key_change_is_held_through_an_outage)
{
    connect_pair(ENFORCE, KEY);
    pd.port.is_cut = true;
    submit(keyset(OTHER_KEY));
    RUN_FOR(20000);
    CHECK_TRACE(&cp.trace, "");
    disable();
    CHECK_EQ(osdp_cp_set_scbk(cp.ctx, 0, OTHER_KEY), -1);
    osdp_cp_enable_pd(cp.ctx, 0);
    pd.port.is_cut = false;
    RUN_UNTIL(cp.lent == 0);
    CHECK_TRACE(&cp.trace, "keyset=failed");
    check_reader_has(KEY);
}

TEST(a_reader_refuses_keyset_in_plaintext)
{
    uint8_t command[18] = {1, 16};
    memcpy(command + 2, OTHER_KEY, 16);
    start_reader(INSTALL, KEY);
    CHECK_EQ(nak_for(KEYSET, command, sizeof command), 6);
    CHECK_TRACE(&pd.trace, "");
}

TEST(a_weak_key_works_with_a_warning_at_each_end)
{
    connect_pair(ENFORCE, WEAK_KEY);
    CHECK(saw(&logs, "<4>CP: PD[101]: this reader's key is easy to guess"));
    CHECK(saw(&logs, "<4>PD[101]: this reader's key is easy to guess"));
}

TEST(set_scbk_replaces_the_key_of_a_disabled_reader)
{
    start_pair(ENFORCE, KEY, ENFORCE, OTHER_KEY);
    CHECK_EQ(osdp_cp_set_scbk(cp.ctx, 0, OTHER_KEY), -1);
    disable();
    CHECK_EQ(osdp_cp_set_scbk(cp.ctx, 0, ZERO_KEY), -1);
    CHECK_EQ(osdp_cp_set_scbk(cp.ctx, 0, DEFAULT_KEY), -1);
    CHECK_EQ(osdp_cp_set_scbk(cp.ctx, 0, OTHER_KEY), 0);
    osdp_cp_enable_pd(cp.ctx, 0);
    CHECK_EQ(osdp_cp_set_scbk(cp.ctx, 0, KEY), -1);
    RUN_WITHIN(2000, is_secure(0));

    start_panel(0, NULL);
    disable();
    CHECK_EQ(osdp_cp_set_scbk(cp.ctx, 0, KEY), -1);
}
