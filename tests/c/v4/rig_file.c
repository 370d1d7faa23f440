/* The rig's file functions. */
#include "rig.h"

static int open_file(void *arg, int id, uint32_t *size)
{
    struct end *end = arg;
    end->file.id = id;
    end->file.done = 0;
    if (end == &cp.end)
        *size = end->file.size;
    else
        end->file.size = *size;
    say(end, "open");
    return end->file.open_result;
}

static bool is_faulty(struct file *file, uint32_t offset)
{
    return file->faults && offset >= file->faulty_from && file->faults--;
}

/* No call may leave a gap or pass the end. */
static bool advance(struct file *file, uint32_t size, uint32_t offset)
{
    if (!CHECK(offset <= file->done && offset + size <= file->size))
        return false;
    file->done = offset + size;
    return true;
}

static int read_file(void *arg, void *buffer, uint32_t size, uint32_t offset)
{
    struct end *end = arg;
    struct file *file = &end->file;
    CHECK(end == &cp.end);
    say_once(end, "read");
    if (is_faulty(file, offset))
        return file->fault;
    if (!advance(file, size, offset))
        return -1;
    size = file->read_limit && file->read_limit < size ? file->read_limit : size;
    memcpy(buffer, file->bytes + offset, size);
    return size;
}

static int write_file(void *arg, const void *buffer, uint32_t size, uint32_t offset)
{
    struct end *end = arg;
    CHECK(end != &cp.end);
    say_once(end, "write");
    if (is_faulty(&end->file, offset))
        return end->file.fault;
    if (!advance(&end->file, size, offset))
        return -1;
    memcpy(end->file.bytes + offset, buffer, size);
    return size;
}

static bool finalize_file(void *arg, enum osdp_mp_outcome *outcome, uint16_t *delay_ms)
{
    struct end *end = arg;
    struct file *file = &end->file;
    CHECK_EQ(file->done, file->size);
    CHECK_EQ(*outcome, OSDP_MP_OUTCOME_OK);
    CHECK_EQ(*delay_ms, 0);
    say_once(end, "finalize");
    if (file->times_unfinished) {
        file->times_unfinished--;
        *delay_ms = file->delay_ms;
        return false;
    }
    *outcome = file->outcome;
    return true;
}

static int close_file(void *arg)
{
    say(arg, "close");
    return 0;
}

struct osdp_file_ops file_ops_for(struct end *end)
{
    return (struct osdp_file_ops){end, open_file, read_file, write_file, close_file, finalize_file};
}
