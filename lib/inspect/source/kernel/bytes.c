#include "source/kernel/bytes.h"

#include "base/parallel.h"
#include "base/resources.h"

enum {
    MAX_SIZE = 64 << 20,
    PIECE = 256 << 10
};

struct fetch {
    struct ss_source *source;
    uint64_t address;
    struct ss_bytes *bytes;
};

static bool copy_piece(void *arg, size_t piece, unsigned worker)
{
    const struct fetch *fetch = arg;
    size_t offset = piece * PIECE;

    (void)worker;
    return ss_read(fetch->source, fetch->address + offset, (char *)fetch->bytes->copy + offset,
                   SS_MIN(fetch->bytes->size - offset, (size_t)PIECE));
}

static void *allocate(size_t size)
{
    size_t rounded = (size + SS_HUGE_PAGE - 1) / SS_HUGE_PAGE * SS_HUGE_PAGE;
    void *block = size < SS_HUGE_PAGE / 4 ? NULL : aligned_alloc(SS_HUGE_PAGE, rounded);

    ss_prefer_huge_pages(block, rounded);
    return block ?: malloc(size);
}

bool ss_bytes_fetch(struct ss_bytes *bytes, struct ss_source *source, uint64_t address,
                    uint64_t size)
{
    *bytes = (struct ss_bytes){0};
    if (!size || size > MAX_SIZE || address + size < address)
        return false;
    bytes->size = size;
    if (source->ops->map && (bytes->at = source->ops->map(source, address, size)))
        return true;
    bytes->at = bytes->copy = allocate(size);
    if (bytes->copy &&
        ss_parallel(source->log, "reading the kernel's tables", (size + PIECE - 1) / PIECE,
                    source->concurrent, copy_piece, &(struct fetch){source, address, bytes}))
        return true;
    ss_bytes_release(bytes);
    return false;
}

void ss_bytes_release(struct ss_bytes *bytes)
{
    free(bytes->copy);
    *bytes = (struct ss_bytes){0};
}
