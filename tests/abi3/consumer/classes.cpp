// A panel and a reader through the classes of libosdp 3, with the method names of 3.1.
#include <libosdp/osdp.hpp>

#include <chrono>
#include <cstdio>
#include <deque>
#include <string>
#include <thread>

namespace {

struct End {
    std::deque<uint8_t> input;
    End *peer = nullptr;
    int closes = 0;
};

int receive(void *data, uint8_t *bytes, int room)
{
    auto &input = static_cast<End *>(data)->input;
    int count = 0;
    for (; count < room && !input.empty(); input.pop_front())
        bytes[count++] = input.front();
    return count;
}

int transmit(void *data, uint8_t *bytes, int count)
{
    auto &input = static_cast<End *>(data)->peer->input;
    input.insert(input.end(), bytes, bytes + count);
    return count;
}

osdp_pd_info_t info_on(End &end)
{
    static const uint8_t key[16] = {9, 200, 31, 7, 66, 101, 4, 250, 18, 77, 140, 3, 59, 222, 90, 1};
    osdp_pd_info_t info = {};
    info.baud_rate = 115200;
    info.address = 5;
    info.flags = OSDP_FLAG_ENFORCE_SECURE;
    info.channel.data = &end;
    info.channel.recv = receive;
    info.channel.send = transmit;
    info.channel.close = [](void *data) { static_cast<End *>(data)->closes++; };
    info.scbk = key;
    return info;
}

// Subclasses reach the context for the functions that have no method.
struct Panel : OSDP::ControlPanel {
    bool is_online()
    {
        uint8_t mask;
        osdp_get_status_mask(_ctx, &mask);
        return mask == 1;
    }
};

// The reader answers a maker's command with a key press.
int on_command(void *reader, osdp_cmd *cmd)
{
    osdp_event event = {};
    event.type = OSDP_EVENT_KEYPRESS;
    event.keypress.length = 1;
    event.keypress.data[0] = cmd->mfg.data[0];
    return static_cast<OSDP::PeripheralDevice *>(reader)->notify_event(&event);
}

int on_event(void *keys, int, osdp_event *event)
{
    static_cast<std::string *>(keys)->push_back(event->keypress.data[0]);
    return 0;
}

std::string echo(End &near, End &far)
{
    std::string keys;
    Panel panel;
    OSDP::PeripheralDevice reader;
    osdp_pd_info_t known = info_on(near), own = info_on(far);
    if (!panel.setup() || panel.add_pd(1, &known) != 0 || !reader.setup(&own))
        return "set-up failed";
    panel.set_event_callback(on_event, &keys);
    reader.set_command_callback(on_command, &reader);

    osdp_cmd cmd = {};
    cmd.id = OSDP_CMD_MFG;
    cmd.mfg.length = 1;
    cmd.mfg.data[0] = '7';
    bool is_sent = false;
    for (int round = 0; keys.empty() && round < 30000; round++) {
        panel.refresh();
        reader.refresh();
        is_sent = is_sent || (panel.is_online() && panel.send_command(0, &cmd) == 0);
        std::this_thread::sleep_for(std::chrono::milliseconds(1));
    }
    int size, offset;
    return keys + " " + panel.get_version() + " " +
           std::to_string(panel.file_tx_get_status(0, &size, &offset));
}

} // namespace

int main()
{
    End near, far;
    near.peer = &far;
    far.peer = &near;
    std::string result = echo(near, far);
    std::printf("C++: %s, %d closes\n", result.c_str(), near.closes + far.closes);
    return result == "7 3.2.9 -1" && near.closes == 1 && far.closes == 1 ? 0 : 1;
}
