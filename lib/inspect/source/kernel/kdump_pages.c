#include "source/kernel/kdump.h"

enum {
    CACHE_BYTES = 8 << 20
};

static struct ss_kdump *kdump_of(struct ss_memory *memory)
{
    return SS_CONTAINER(memory, struct ss_kdump, memory);
}

bool ss_kdump_descriptor(const struct ss_kdump *kdump, uint64_t index, struct ss_kdump_page *page)
{
    uint64_t offset = kdump->descriptors + index * sizeof(*page);

    /* makedumpfile leaves zeros in the descriptors of pages that it could not write. */
    return ss_extents_read(&kdump->content, offset, page, sizeof(*page)) == sizeof(*page) &&
           page->offset > offset && page->size && page->size <= kdump->page_size &&
           (page->compression || page->size == kdump->page_size) &&
           ss_extents_read(&kdump->content, page->offset, NULL, page->size) == page->size;
}

static bool is_stored(const struct ss_kdump *kdump, uint64_t frame)
{
    return frame < kdump->pages && kdump->stored[frame / 64] >> frame % 64 & 1;
}

static bool find_page(const struct ss_kdump *kdump, uint64_t frame, struct ss_kdump_page *page)
{
    if (!is_stored(kdump, frame))
        return false;

    uint64_t word = frame / 64, index = kdump->ranks[word / SS_KDUMP_RANK_WORDS];

    for (uint64_t before = word - word % SS_KDUMP_RANK_WORDS; before < word; before++)
        index += __builtin_popcountll(kdump->stored[before]);
    index += __builtin_popcountll(kdump->stored[word] & ((1ULL << frame % 64) - 1));
    return ss_kdump_descriptor(kdump, index, page);
}

static bool decode(struct ss_kdump *kdump, const struct ss_kdump_page *page, void *into)
{
    size_t index = ss_pool_take(&kdump->pool);
    struct ss_decoder **decoder = &kdump->decoders[index];
    const char *problem = "out of memory";

    if (*decoder || (*decoder = ss_decoder_create(kdump->memory.log, kdump->page_size))) {
        uint8_t stored[1 << 16];

        ss_extents_read(&kdump->content, page->offset, stored, page->size);
        problem = ss_decode_page(*decoder, page->compression, stored, page->size, into);
    }
    if (problem)
        ss_note(kdump->memory.log, SS_NOTE_UNREADABLE, "a page of the dump cannot be decoded: %s",
                problem);
    ss_pool_return(&kdump->pool, index);
    return !problem;
}

static bool read_page(struct ss_kdump *kdump, uint64_t frame, size_t skip, void *into, size_t size)
{
    struct ss_kdump_page page;

    if (!find_page(kdump, frame, &page))
        return false;
    if (!page.compression)
        return ss_extents_read(&kdump->content, page.offset + skip, into, size) == size;
    /* Whole pages are read by passes that do not come back. */
    if (size == kdump->page_size)
        return decode(kdump, &page, into);

    size_t slots = SS_MIN(SS_COUNT(kdump->cache), CACHE_BYTES / kdump->page_size - 1);
    struct ss_kdump_slot *slot = &kdump->cache[frame % slots];

    pthread_mutex_lock(&slot->lock);
    if (slot->frame_plus_1 != frame + 1 && (slot->page || (slot->page = malloc(kdump->page_size))))
        slot->frame_plus_1 = decode(kdump, &page, slot->page) ? frame + 1 : 0;

    bool cached = slot->page && slot->frame_plus_1 == frame + 1;

    if (cached)
        memcpy(into, slot->page + skip, size);
    pthread_mutex_unlock(&slot->lock);
    return cached;
}

static size_t read_ram(struct ss_memory *memory, uint64_t address, void *buffer, size_t size)
{
    struct ss_kdump *kdump = kdump_of(memory);
    size_t done = 0;

    while (done < size) {
        size_t skip = (address + done) % kdump->page_size;
        size_t step = SS_MIN(size - done, kdump->page_size - skip);

        if (!read_page(kdump, (address + done) / kdump->page_size, skip, (char *)buffer + done,
                       step))
            break;
        done += step;
    }
    return done;
}

static bool present(struct ss_memory *memory, uint64_t address, size_t size)
{
    const struct ss_kdump *kdump = kdump_of(memory);
    struct ss_kdump_page page;

    for (uint64_t frame = address / kdump->page_size; frame * kdump->page_size < address + size;
         frame++)
        if (!find_page(kdump, frame, &page))
            return false;
    return true;
}

static uint64_t next_run(struct ss_memory *memory, uint64_t *address)
{
    const struct ss_kdump *kdump = kdump_of(memory);
    uint64_t first = *address / kdump->page_size, end;

    while (first < kdump->pages && !is_stored(kdump, first))
        first++;
    for (end = first; is_stored(kdump, end);)
        end++;
    *address = SS_MAX(*address, first * kdump->page_size);
    return end > first ? end * kdump->page_size - *address : 0;
}

static void deinit(struct ss_memory *memory)
{
    struct ss_kdump *kdump = kdump_of(memory);

    for (size_t i = 0; i < SS_COUNT(kdump->decoders); i++)
        ss_decoder_destroy(kdump->decoders[i]);
    for (size_t i = 0; i < SS_COUNT(kdump->cache); i++)
        free(kdump->cache[i].page);
    ss_vec_free(&kdump->content);
    free(kdump->stored);
    free(kdump->ranks);
}

const struct ss_memory_ops ss_kdump_ops = {
    .read = read_ram, .present = present, .next_run = next_run, .deinit = deinit};
