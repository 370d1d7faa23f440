/* The far end of a new pseudo-terminal, as a channel. Needs _GNU_SOURCE. */
#include <fcntl.h>
#include <termios.h>
#include <unistd.h>

#include "rig.h"

/* A terminal that nobody has open gives an error, which here is only silence. */
static int terminal_recv(void *data, uint8_t *buf, int maxlen)
{
    int count = (int)read((int)(intptr_t)data, buf, (size_t)maxlen);
    return count < 0 ? 0 : count;
}

static int terminal_send(void *data, uint8_t *buf, int len)
{
    int count = (int)write((int)(intptr_t)data, buf, (size_t)len);
    return count < 0 ? 0 : count;
}

static struct osdp_channel open_terminal(char name[static 64])
{
    struct termios raw;
    int terminal = posix_openpt(O_RDWR | O_NOCTTY | O_NONBLOCK | O_CLOEXEC);
    CHECK(terminal >= 0 && !grantpt(terminal) && !unlockpt(terminal) && !tcgetattr(terminal, &raw));
    cfmakeraw(&raw);
    CHECK(!tcsetattr(terminal, TCSANOW, &raw) && !ptsname_r(terminal, name, 64));
    return (struct osdp_channel){
        .data = (void *)(intptr_t)terminal, .recv = terminal_recv, .send = terminal_send};
}
