/*
 * From a frame to its descriptor. The nth stored frame has the nth descriptor, so the bits before a
 * frame must be counted. Only a sum for each block of the bitmap is kept: 64 KiB for a TiB.
 */
#include <endian.h>

#include "base/parallel.h"
#include "source/kernel/kdump.h"

enum {
    BLOCKS_A_PIECE = 64,
    DESCRIPTORS_A_PIECE = 1 << 18,
};

static uint64_t first_block(const struct ss_kdump_part *part)
{
    return part->first / SS_KDUMP_BLOCK_FRAMES;
}

static uint64_t block_count(const struct ss_kdump_part *part)
{
    return part->end / SS_KDUMP_BLOCK_FRAMES + 1 - first_block(part);
}

/* The bits of the word at `frame` that stand for frames below `limit`. */
static uint64_t bits_below(uint64_t frame, uint64_t limit)
{
    return limit <= frame ? 0 : limit - frame >= 64 ? UINT64_MAX : (1ULL << (limit - frame)) - 1;
}

/* Returns how many of its frames are stored. Those of other parts count as absent. */
static uint32_t load_block(const struct ss_kdump_part *part, uint64_t number,
                           struct ss_kdump_block *block)
{
    uint64_t frame = number * SS_KDUMP_BLOCK_FRAMES;
    size_t got = ss_extents_read(&part->content, part->bitmap + frame / 8, block->words,
                                 sizeof(block->words));
    uint32_t count = 0;

    memset((char *)block->words + got, 0, sizeof(block->words) - got);
    for (size_t i = 0; i < SS_KDUMP_BLOCK_WORDS; i++, frame += 64) {
        block->before[i] = count;
        if (!block->words[i])
            continue;
        block->words[i] = le64toh(block->words[i]) & bits_below(frame, part->end) &
                          ~bits_below(frame, part->first);
        count += __builtin_popcountll(block->words[i]);
    }
    block->part = part;
    block->number = number;
    return count;
}

static bool count_blocks(void *arg, size_t piece, unsigned worker)
{
    struct ss_kdump_part *part = arg;
    uint64_t end = SS_MIN((piece + 1ULL) * BLOCKS_A_PIECE, block_count(part));
    struct ss_kdump_block block;

    (void)worker;
    for (uint64_t i = (uint64_t)piece * BLOCKS_A_PIECE; i < end; i++)
        part->ranks[i + 1] = load_block(part, first_block(part) + i, &block);
    return true;
}

static bool is_zeros(const struct ss_kdump_part *part, uint64_t offset)
{
    uint8_t *page = malloc(part->page_size);
    bool zeros =
        page && ss_extents_read(&part->content, offset, page, part->page_size) == part->page_size &&
        !page[0] && !memcmp(page, page + 1, part->page_size - 1);

    free(page);
    return zeros;
}

static uint64_t start_of_data(const struct ss_kdump_part *part)
{
    return part->descriptors + part->stored * sizeof(struct ss_kdump_page);
}

bool ss_kdump_index(struct ss_log *log, struct ss_kdump_part *part)
{
    uint64_t blocks = block_count(part);

    part->ranks = calloc(blocks + 1, sizeof(*part->ranks));
    if (!part->ranks)
        return ss_no_memory(log);
    if (!ss_parallel(log, "indexing the dump", (blocks + BLOCKS_A_PIECE - 1) / BLOCKS_A_PIECE, true,
                     count_blocks, part))
        return false;
    for (uint64_t i = 0; i < blocks; i++)
        part->ranks[i + 1] += part->ranks[i];
    part->stored = part->ranks[blocks];
    part->zeros = is_zeros(part, start_of_data(part)) ? start_of_data(part) : 0;
    part->unbroken =
        part->descriptors + ss_extents_read(&part->content, part->descriptors, NULL, INT64_MAX);
    return true;
}

static inline bool read_descriptor(const struct ss_kdump_part *part, struct ss_stream *stream,
                                   uint64_t index, struct ss_kdump_page *page)
{
    uint64_t offset = part->descriptors + index * sizeof(*page);
    const void *bytes = ss_stream_view(stream, &part->content, offset, sizeof(*page));

    if (!bytes)
        return false;
    memcpy(page, bytes, sizeof(*page));
    if (part->swapped)
        *page =
            (struct ss_kdump_page){__builtin_bswap64(page->offset), __builtin_bswap32(page->size),
                                   __builtin_bswap32(page->compression)};
    /* makedumpfile leaves zeros in the descriptors of pages that it could not write. */
    return page->offset > offset && page->size && page->size <= part->page_size &&
           (page->compression || page->size == part->page_size) &&
           (page->offset <= part->unbroken - page->size ||
            ss_extents_read(&part->content, page->offset, NULL, page->size) == page->size);
}

/* Data is in the order of the descriptors, but all pages of zeros share the first block. */
static bool last_page_is_there(const struct ss_kdump_part *part, struct ss_stream *stream)
{
    struct ss_kdump_page page = {.offset = start_of_data(part)};

    for (uint64_t index = part->stored; index && page.offset == start_of_data(part);)
        if (!read_descriptor(part, stream, --index, &page))
            return false;
    return true;
}

struct census {
    struct ss_log *log;
    const struct ss_kdump_part *part;
    uint64_t descriptors;
    _Atomic uint64_t present;
};

static bool count_descriptors(void *arg, size_t piece, unsigned worker)
{
    struct census *census = arg;
    uint64_t end = SS_MIN((piece + 1ULL) * DESCRIPTORS_A_PIECE, census->descriptors), present = 0;
    struct ss_stream *stream = calloc(1, sizeof(*stream));
    struct ss_kdump_page page;

    (void)worker;
    if (!stream)
        return ss_no_memory(census->log);
    for (uint64_t index = (uint64_t)piece * DESCRIPTORS_A_PIECE; index < end; index++)
        present += read_descriptor(census->part, stream, index, &page);
    census->present += present;
    free(stream);
    return true;
}

bool ss_kdump_count_present(struct ss_log *log, const struct ss_kdump_part *part, bool cut,
                            uint64_t *present)
{
    struct census census = {log, part,
                            SS_MIN(part->stored, part->file->size / sizeof(struct ss_kdump_page))};
    struct ss_stream *stream = calloc(1, sizeof(*stream));

    if (!stream)
        return ss_no_memory(log);
    cut = cut || !last_page_is_there(part, stream);
    free(stream);
    if (cut && !ss_parallel(log, "finding what the dump lacks",
                            (census.descriptors + DESCRIPTORS_A_PIECE - 1) / DESCRIPTORS_A_PIECE,
                            true, count_descriptors, &census))
        return false;
    *present = cut ? census.present : part->stored;
    return true;
}

static inline const struct ss_kdump_block *block_of(const struct ss_kdump_part *part,
                                                    struct ss_kdump_cursor *cursor, uint64_t frame)
{
    uint64_t number = frame / SS_KDUMP_BLOCK_FRAMES;
    struct ss_kdump_block *block = &cursor->blocks[number % SS_KDUMP_HELD_BLOCKS];

    if (block->part != part || block->number != number)
        load_block(part, number, block);
    return block;
}

static const uint64_t *rank_of(const struct ss_kdump_part *part, uint64_t frame)
{
    return &part->ranks[frame / SS_KDUMP_BLOCK_FRAMES - first_block(part)];
}

bool ss_kdump_find(const struct ss_kdump_part *part, struct ss_kdump_cursor *cursor, uint64_t frame,
                   struct ss_kdump_page *page)
{
    const struct ss_kdump_block *block = block_of(part, cursor, frame);
    size_t word = frame / 64 % SS_KDUMP_BLOCK_WORDS;
    uint64_t bit = 1ULL << frame % 64, bits = block->words[word];

    return bits & bit && read_descriptor(part, &cursor->descriptors,
                                         *rank_of(part, frame) + block->before[word] +
                                             __builtin_popcountll(bits & (bit - 1)),
                                         page);
}

uint64_t ss_kdump_seek(const struct ss_kdump_part *part, struct ss_kdump_cursor *cursor,
                       uint64_t frame, bool stored)
{
    for (frame = SS_MAX(frame, part->first); frame < part->end; frame = (frame | 63) + 1) {
        const uint64_t *rank = rank_of(part, frame);

        if (rank[1] - rank[0] == (stored ? 0 : SS_KDUMP_BLOCK_FRAMES)) {
            frame |= SS_KDUMP_BLOCK_FRAMES - 1;
            continue;
        }

        uint64_t word = block_of(part, cursor, frame)->words[frame / 64 % SS_KDUMP_BLOCK_WORDS];

        word = (stored ? word : ~word) >> frame % 64;
        if (word)
            return SS_MIN(frame + __builtin_ctzll(word), part->end);
    }
    return part->end;
}
