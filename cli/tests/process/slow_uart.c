/* Preloaded, it makes every port one that stops at 115200 baud. Like Linux's UART drivers, it keeps
 * the old speed and reports no error. */
#include <asm/ioctls.h>
#include <asm/termbits.h>
#include <sys/syscall.h>
#include <unistd.h>

int ioctl(int fd, unsigned long request, struct termios2 *settings)
{
    if (request == TCSETS2 && settings->c_ospeed > 115200)
        return 0;
    return syscall(SYS_ioctl, fd, request, settings);
}
