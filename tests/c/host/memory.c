/* What the library allocates and leaves behind, seen through this program's own malloc, and what it
 * does when this program's own getrandom fails. Needs glibc. */
#include "../ext/ext_rig.h"

#include <errno.h>
#include <malloc.h>
#include <sys/syscall.h>
#include <unistd.h>

void *__libc_malloc(size_t size);
void *__libc_memalign(size_t alignment, size_t size);
void __libc_free(void *block);
void *memmem(const void *haystack, size_t length, const void *needle, size_t needle_length);

static void *blocks[4096];
static int block_count;
static long allocations;
static bool random_source_is_broken;

/* Base keys, then the three keys of each session that has been proposed. */
static uint8_t secrets[256][16];
static int secret_count, secrets_freed;

static bool holds(void *block, const uint8_t *secret)
{
    return memmem(block, malloc_usable_size(block), secret, 16) != NULL;
}

static bool is_on_heap(const uint8_t *secret)
{
    for (int i = 0; i < block_count; i++)
        if (holds(blocks[i], secret))
            return true;
    return false;
}

static void *track(void *block)
{
    allocations++;
    if (block && block_count < COUNT(blocks))
        blocks[block_count++] = memset(block, 0, malloc_usable_size(block));
    return block;
}

void *malloc(size_t size)
{
    return track(__libc_malloc(size));
}

void *calloc(size_t count, size_t size)
{
    return track(__libc_malloc(count * size));
}

int posix_memalign(void **place, size_t alignment, size_t size)
{
    return (*place = track(__libc_memalign(alignment, size))) ? 0 : ENOMEM;
}

void free(void *block)
{
    for (int i = 0; i < block_count; i++)
        if (blocks[i] == block)
            blocks[i] = blocks[--block_count];
    for (int i = 0; block && i < secret_count; i++)
        secrets_freed += holds(block, secrets[i]);
    __libc_free(block);
}

/* It always moves the block, as any realloc may. */
void *realloc(void *old, size_t size)
{
    size_t old_size = malloc_usable_size(old);
    void *block = malloc(size);
    if (old)
        memcpy(block, old, old_size < size ? old_size : size);
    free(old);
    return block;
}

ssize_t getrandom(void *bytes, size_t length, unsigned flags)
{
    if (random_source_is_broken && length)
        return errno = EIO, -1;
    return syscall(SYS_getrandom, bytes, length, flags);
}

/* AES-128, to work the session keys out as a listener who has the base key would. */

static uint8_t twice(uint8_t x)
{
    return x << 1 ^ (x & 0x80 ? 0x1B : 0);
}

static uint8_t substitute(uint8_t x)
{
    /* 3 generates the field, so the inverse of its nth power is its power 255 - n. */
    uint8_t powers[256] = {1}, inverse = 0;
    for (int n = 1; n < 256; n++)
        powers[n] = powers[n - 1] ^ twice(powers[n - 1]);
    for (int n = 0; n < 255; n++)
        inverse = powers[n] == x ? powers[255 - n] : inverse;
    unsigned spread = inverse ^ inverse << 1 ^ inverse << 2 ^ inverse << 3 ^ inverse << 4;
    return spread ^ spread >> 8 ^ 0x63;
}

static void encrypt_block(const uint8_t *base_key, uint8_t *block)
{
    uint8_t key[16], shifted[16], constant = 1;
    for (int i = 0; i < 16; i++)
        block[i] ^= key[i] = base_key[i];
    for (int round = 1; round <= 10; round++, constant = twice(constant)) {
        for (int i = 0; i < 16; i++) {
            key[i] ^= i >= 4 ? key[i - 4] : substitute(key[12 + (i + 1) % 4]) ^ (i ? 0 : constant);
            shifted[i] = substitute(block[i * 5 % 16]);
        }
        for (int i = 0; i < 16; i++) {
            const uint8_t *column = shifted + i / 4 * 4;
            uint8_t all = column[0] ^ column[1] ^ column[2] ^ column[3];
            uint8_t mixed = all ^ twice(shifted[i] ^ column[(i + 1) % 4]);
            block[i] = shifted[i] ^ (round < 10 ? mixed : 0) ^ key[i];
        }
    }
}

static int note_session_keys(struct frame *frame, uint8_t *bytes, int len)
{
    const uint8_t kinds[] = {0x82, 0x01, 0x02}, *bases[] = {KEY, OTHER_KEY};
    (void)bytes;
    for (int i = 0; !frame->is_reply && frame->code == CHLNG && i < 6; i++) {
        if (!CHECK(secret_count < COUNT(secrets)))
            break;
        uint8_t *secret = memset(secrets[secret_count++], 0, 16);
        secret[0] = 1;
        secret[1] = kinds[i % 3];
        memcpy(secret + 2, frame->data, 6);
        encrypt_block(bases[i / 3], secret);
    }
    return len;
}

static void begin_watching(void)
{
    rig_begin();
    line.meddle = note_session_keys;
    memcpy(secrets[0], KEY, 16);
    memcpy(secrets[1], OTHER_KEY, 16);
    secret_count = 2;
    secrets_freed = 0;
}

static void check_nothing_is_left(void)
{
    stop_panel();
    stop_reader(&pd);
    CHECK_EQ(secrets_freed, 0);
    for (int i = 0; i < secret_count; i++)
        CHECK(!is_on_heap(secrets[i]));
}

TEST(the_keys_that_a_running_link_holds_are_wiped_at_teardown)
{
    begin_watching();
    connect_pair(ENFORCE, KEY);
    CHECK(is_on_heap(KEY));
#ifdef __x86_64__
    /* Without these instructions the cipher keeps its keys in another form. */
    for (int i = 2; __builtin_cpu_supports("aes") && i < 5; i++)
        CHECK(is_on_heap(secrets[i]));
#endif
    check_nothing_is_left();
}

TEST(keys_are_wiped_at_any_point_of_enrolment_handshake_and_key_change)
{
    /* Not on the heap, since it holds a key. */
    static struct osdp_cmd change;
    change = keyset(OTHER_KEY);
    bool is_over = false;
    for (int ticks = 0; !is_over && CHECK(ticks < 500); ticks++) {
        test_case("after %d ticks", ticks);
        begin_watching();
        start_panel(NOTIFY, KEY);
        start_reader(INSTALL, NULL);
        forget(&cp.trace);
        bool is_submitted = false;
        for (int i = 0; i < ticks; i++, tick())
            if (!is_submitted && is_online(0))
                is_submitted = CHECK_EQ(osdp_cp_submit_command(cp.ctx, 0, &change), 0);
        is_over = saw(&cp.trace, "keyset=ok");
        check_nothing_is_left();
    }
}

TEST(keys_are_wiped_by_a_failed_setup_and_by_readers_that_come_and_go)
{
    begin_watching();
    osdp_pd_info_t info[] = {info_for(0, 0, KEY), info_for(1, ENFORCE, NULL)};
    struct osdp_channel channel = channel_for(&cp.end);
    CHECK(!osdp_cp_setup(&channel, 2, info));
    ext_connect(KEY);
    for (int i = 1; i < 40; i++) {
        struct osdp_ext_device device = device_for(-i, OTHER_KEY, NULL);
        OK(osdp_ext_add_reader(cp.ctx, &device, NULL));
    }
    for (int i = 1; i < 40; i++)
        OK(osdp_ext_remove_reader(cp.ctx, i));
    RUN_UNTIL(times_seen(&cp.trace, "ext:removed") == 39);
    check_nothing_is_left();
}

static int damage_now_and_then(struct frame *frame, uint8_t *bytes, int len)
{
    static int frames;
    (void)frame;
    bytes[len / 2] ^= ++frames % 17 == 0;
    return len;
}

static long allocations_within(int ms)
{
    long before = allocations;
    RUN_FOR(ms);
    return allocations - before;
}

TEST(refresh_allocates_nothing)
{
    static uint8_t certificate[3072], buffer[3072];
    secret_count = 0;
    start_panel(NOTIFY, KEY);
    start_reader(INSTALL | NOTIFY, NULL);
    listen_to(&cp_ext, &cp.end);
    listen_to(&pd_ext, &pd.end);
    OK(osdp_ext_lend_buffer(cp.ctx, 0, buffer, sizeof buffer));
    line.meddle = damage_now_and_then;
    CHECK_EQ(allocations_within(3000), 0);

    const struct osdp_cmd commands[] = {
        led(), status_query(0), file_tx(5000), keyset(OTHER_KEY), comset(5, 9600),
        auth(OSDP_CMD_GENAUTH, 256), trs(OSDP_TRS_CMD_START), trs(OSDP_TRS_CMD_SEND_APDU),
        trs(OSDP_TRS_CMD_STOP), pivdata()};
    for (int i = 0; i < COUNT(commands); i++) {
        test_case("%s", command_word(&commands[i]));
        CHECK(submit(commands[i]) == 0 && report(card()) == 0);
        CHECK_EQ(allocations_within(commands[i].id == OSDP_CMD_GENAUTH ? 11000 : 2000), 0);
    }
    OK(ext_send(&pd_ext, PIVDATAR, certificate, sizeof certificate));
    OK(ext_send(&cp_ext, MFG, certificate, 1400));
    osdp_cp_trs_scan_enable(cp.ctx, 0, NULL);
    CHECK_EQ(allocations_within(3000), 0);
    CHECK(saw(&cp.trace, "file=ok") && saw(&cp.trace, "keyset=ok") && saw(&cp.trace, "pivdata=ok"));

    long before = allocations;
    for (int i = 0; i < 100; i++)
        CHECK(submit(led()) == 0 && report(card()) == 0);
    CHECK(allocations > before);
    pd.port.is_cut = true;
    CHECK_EQ(allocations_within(10000), 0);
    pd.port.is_cut = false;
    CHECK_EQ(allocations_within(10000), 0);
    CHECK_EQ(cp.lent + pd.lent, 0);
}

TEST(without_a_random_source_there_is_no_key_and_no_session)
{
    uint8_t key[16] = {0};
    struct osdp_ext_settings lenient = settings_allowing(PLAINTEXT);
    ext_start_panel(KEY, &lenient);
    ext_start_reader(KEY, &lenient);
    random_source_is_broken = true;
    REFUSED(osdp_ext_generate_key(key), OSDP_EXT_ERR_RANDOM, "random");
    CHECK_BYTES(key, ZERO_KEY, 16);
    RUN_FOR(3000);
    CHECK(!is_online(0) && line.commands[CHLNG] == 0);
    CHECK_EQ(link_of(cp.ctx).trouble, OSDP_EXT_REASON_NO_RANDOM);
    random_source_is_broken = false;
    RUN_WITHIN(2000, is_secure(0));
}
