/* A build that leaves transparent mode out refuses it, and does all else. */
#include "../ext/ext_rig.h"

TEST(transparent_mode_is_refused_by_name_in_both_roles)
{
    connect_pair(ENFORCE, KEY);
    listen_to(&cp_ext, &cp.end);
    listen_to(&pd_ext, &pd.end);
    const char *why = "this build has no transparent mode";
    for (int step = OSDP_TRS_CMD_START; step <= OSDP_TRS_CMD_CARD_SCAN; step++)
        REFUSED(submit(trs(step)), -1, why);
    REFUSED(report(trs_reply(OSDP_TRS_REPLY_CARD_INFO)), -1, why);
    REFUSED(osdp_cp_trs_scan_enable(cp.ctx, 0, NULL), -1, why);
    REFUSED(ext_send(&cp_ext, XWR, BYTES(0, 2, 1, 0)), OSDP_EXT_ERR_UNSUPPORTED, why);
    REFUSED(ext_send(&pd_ext, XRD, BYTES(1, 1, 0, 1)), OSDP_EXT_ERR_UNSUPPORTED, why);
    pd.inline_reply = piv_reply(OSDP_EVENT_PIVDATAR, 9);
    CHECK_EQ(run_command(pivdata()), OSDP_COMPLETION_OK);
    CHECK_EQ(line.commands[XWR] + line.replies[XRD], 0);
}

TEST(a_peers_transparent_messages_reach_no_callback)
{
    start_reader(NOTIFY, NULL);
    CHECK_EQ(nak_for(XWR, BYTES(0, 2, 1, 0)), OSDP_PD_NAK_CMD_UNKNOWN);
    CHECK_TRACE(&pd.trace, "online");
    connect_pair(NOTIFY, NULL);
    replace_reply(POLL, 1, XRD, BYTES(1, 1, 0, 1));
    RUN_FOR(200);
    CHECK_TRACE(&cp.trace, "");
}
