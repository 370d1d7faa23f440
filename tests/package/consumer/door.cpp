// The C++ classes, including what their destructors and moves do. Prints the two version strings.

#include <type_traits>
#include <utility>

#include <osdp.hpp>
#include <osdp_ext.h>

#include "cable.h"

static_assert(!std::is_copy_constructible<OSDP::ControlPanel>::value, "a copy would tear down twice");

struct Reader : OSDP::PeripheralDevice {
    bool is_set_up() const { return _ctx != nullptr; }
};

static void on_command_done(void *arg, int, osdp_cmd *, osdp_completion_status status)
{
    *static_cast<int *>(arg) = status;
}

static void run_panel(osdp_channel *channel, Reader &reader, osdp_cmd *pulse, int *outcome)
{
    osdp_pd_info_t info = secure_reader();
    OSDP::ControlPanel first;
    CHECK(!first.setup() && first.setup(channel, 0, nullptr) && first.add_pd(1, &info) == 0);
    OSDP::ControlPanel panel(std::move(first));
    panel.set_command_completion_callback(on_command_done, outcome);

    uint8_t mask = 0;
    RUN_UNTIL(mask, (panel.refresh(), reader.refresh(), panel.get_status_mask(&mask)));
    panel.get_sc_status_mask(&mask);
    osdp_pd_id id;
    CHECK(mask == 1 && panel.get_pd_id(0, &id) == 0 && id.serial_number == 0xC0FFEE);
    osdp_pd_cap outputs = { OSDP_PD_CAP_OUTPUT_CONTROL, 0, 0 };
    CHECK(panel.get_capability(0, &outputs) == 0 && outputs.num_items == 2);

    CHECK(panel.submit_command(0, pulse) == 0);
    RUN_UNTIL(*outcome >= 0, (panel.refresh(), reader.refresh()));
    CHECK(*outcome == OSDP_COMPLETION_OK);
    CHECK(panel.submit_command(0, pulse) == 0 && panel.flush_commands(0) == 1);
    osdp_metrics metrics;
    CHECK(panel.get_metrics(0, &metrics) == 0 && metrics.sc_handshake_count >= 1);
    CHECK(panel.is_pd_enabled(0) && panel.submit_command(0, pulse) == 0);
}

int main()
{
    osdp_channel ends[2];
    lay_cable(ends);
    osdp_pd_info_t info = secure_reader();
    Reader reader;
    CHECK(reader.setup(&ends[0], &info) && reader.is_set_up());
    reader.set_command_callback([](void *, osdp_cmd *) { return 0; }, nullptr);

    osdp_cmd pulse = {};
    pulse.id = OSDP_CMD_OUTPUT;
    int outcome = -1;
    run_panel(&ends[1], reader, &pulse, &outcome);
    CHECK(outcome == OSDP_COMPLETION_ABORTED);

    reader.teardown();
    CHECK(!reader.is_set_up());
    printf("%s\n%s\n", reader.get_version(), reader.get_source_info());
}
