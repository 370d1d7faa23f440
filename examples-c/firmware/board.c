// QEMU's mps2-an386. The emulator has no random generator and no lamps, so semihosting calls to the
// host stand in for them: replace these on a real board, where they would fault.

#include <string.h>

#include "board.h"

#define CLOCK_HZ 25000000u
#define REGISTER(address) (*(volatile uint32_t *)(address))
#define SYSTICK_CONTROL REGISTER(0xE000E010)
#define SYSTICK_RELOAD REGISTER(0xE000E014)
#define INTERRUPT_ENABLE REGISTER(0xE000E100)
#define INTERRUPT_PEND REGISTER(0xE000E200)
#define RESET_CONTROL REGISTER(0xE000ED0C)
#define FPU_ACCESS REGISTER(0xE000ED88)
#define UART_DATA REGISTER(0x40004000)
#define UART_STATE REGISTER(0x40004004)
#define UART_CONTROL REGISTER(0x40004008)
#define UART_ACKNOWLEDGE REGISTER(0x4000400C)
#define UART_DIVIDER REGISTER(0x40004010)

enum { UART_TX_FULL = 1, UART_RX_FULL = 2 };
enum { HOST_OPEN = 1, HOST_CLOSE = 2, HOST_PRINT = 4, HOST_READ = 6 };

// From board.ld.
extern uint8_t data_image[], data_start[], data_end[], bss_start[], bss_end[];
extern uint8_t heap_start[], heap_end[], stack_top[], key_page[];

// One side only puts and the other only takes, so no lock is needed.
struct ring {
    volatile uint8_t bytes[64], put, taken;
};

static struct ring received, to_send;
static volatile uint32_t millis;
static size_t heap_used;

static uint8_t ring_count(const struct ring *ring) { return ring->put - ring->taken; }
static bool ring_is_full(const struct ring *ring) { return ring_count(ring) == sizeof ring->bytes; }

static void ring_put(struct ring *ring, uint8_t byte)
{
    ring->bytes[ring->put % sizeof ring->bytes] = byte;
    ring->put++;
}

static uint8_t ring_take(struct ring *ring)
{
    uint8_t byte = ring->bytes[ring->taken % sizeof ring->bytes];
    ring->taken++;
    return byte;
}

// With an RS-485 transceiver, turn its driver on before the first byte, and off in the UART's
// "transmission complete" interrupt once `to_send` is empty.
static void on_uart(void)
{
    UART_ACKNOWLEDGE = 3;
    while ((UART_STATE & UART_RX_FULL) && !ring_is_full(&received))
        ring_put(&received, (uint8_t)UART_DATA);
    while (!(UART_STATE & UART_TX_FULL) && ring_count(&to_send) > 0)
        UART_DATA = ring_take(&to_send);
}

void board_uart_open(uint32_t baud_rate)
{
    // The old speed holds for the reply that announced the new one, down to its last character.
    while (ring_count(&to_send) > 0)
        board_sleep();
    for (uint32_t start = millis; millis - start < 4;)
        board_sleep();
    UART_DIVIDER = CLOCK_HZ / baud_rate;
    UART_CONTROL = 0xF; // Both directions, with their interrupts.
    INTERRUPT_ENABLE = 3;
}

int board_uart_read(uint8_t *bytes, int room)
{
    int count = 0;
    while (count < room && ring_count(&received) > 0)
        bytes[count++] = ring_take(&received);
    if (count > 0)
        INTERRUPT_PEND = 1; // A byte may have been waiting for room.
    return count;
}

int board_uart_write(const uint8_t *bytes, int length)
{
    int count = 0;
    while (count < length && !ring_is_full(&to_send))
        ring_put(&to_send, bytes[count++]);
    INTERRUPT_PEND = 2;
    return count;
}

static int call_host(int operation, const void *argument)
{
    register int r0 __asm__("r0") = operation;
    register const void *r1 __asm__("r1") = argument;
    __asm__ volatile("bkpt 0xAB" : "+r"(r0) : "r"(r1) : "memory");
    return r0;
}

bool board_random(uint8_t *out, size_t length)
{
    static const char source[] = "/dev/urandom";
    int file = call_host(HOST_OPEN, (const uintptr_t[]){ (uintptr_t)source, 1, sizeof source - 1 });
    if (file < 0)
        return false;
    int unread = call_host(HOST_READ, (const uintptr_t[]){ file, (uintptr_t)out, length });
    call_host(HOST_CLOSE, &file);
    return unread == 0;
}

void board_show(const char *what) { call_host(HOST_PRINT, what); }

void *board_take_memory(size_t size)
{
    if (size > (size_t)(heap_end - heap_start) - heap_used)
        return NULL;
    void *block = memset(heap_start + heap_used, 0, size);
    heap_used += (size + 7) & ~7u;
    return block;
}

const uint8_t *board_key(void)
{
    // Erased flash reads as FF, which anyone would guess.
    for (int i = 0; i < BOARD_KEY_LENGTH; i++)
        if (key_page[i] != 0xFF)
            return key_page;
    return NULL;
}

// This board's "flash" is RAM. A real one must survive a power cut in the middle of the write.
bool board_store_key(const uint8_t *key)
{
    memcpy(key_page, key, BOARD_KEY_LENGTH);
    return true;
}

uint32_t board_millis(void) { return millis; }
void board_sleep(void) { __asm__ volatile("wfi"); }
static void on_tick(void) { millis++; }

void board_reset(void)
{
    RESET_CONTROL = 0x05FA0004;
    for (;;)
        board_sleep();
}

int main(void);

void on_reset(void)
{
    FPU_ACCESS |= 0xFu << 20;
    __asm__ volatile("dsb; isb");
    memcpy(data_start, data_image, data_end - data_start);
    memset(bss_start, 0, bss_end - bss_start);
    // Start just short of the wrap, so that a fault there shows in the first second, not the 50th day.
    millis = UINT32_MAX - 500;
    SYSTICK_RELOAD = CLOCK_HZ / 1000 - 1;
    SYSTICK_CONTROL = 7;
    main();
    board_reset();
}

__attribute__((section(".vectors"), used)) static const struct {
    void *stack;
    void (*handlers[17])(void);
} vectors = { stack_top, { on_reset, board_reset, board_reset, [14] = on_tick, on_uart, on_uart } };
