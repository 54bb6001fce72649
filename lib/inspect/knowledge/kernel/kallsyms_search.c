/*
 * Finds the tables where VMCOREINFO does not name them. Each digit is its own token, so the token
 * table holds "0", "1" ... "9" in a row. The index follows it. Before it lie the count, the names
 * and the markers, which give the offset of every 256th name.
 */
#include "knowledge/kernel/kallsyms.h"
#include "source/kernel/bytes.h"

static const char DIGITS[] = {'0', 0, '1', 0, '2', 0, '3', 0, '4', 0,
                              '5', 0, '6', 0, '7', 0, '8', 0, '9', 0};

enum {
    CHUNK = 256 << 10,
    TOKENS_WINDOW = 4096,
    FIRST_NAMES_WINDOW = 1 << 20,
    LAST_NAMES_WINDOW = 32 << 20,
    MARKER_STEP = 256,
    MAX_STEPS = 1 << 25,
    MAX_FALSE_TABLES = 4,
};

static uint64_t align8(uint64_t value)
{
    return (value + 7) & ~7ULL;
}

static bool find_tokens(struct ss_source *source, uint64_t digits, struct ss_kallsyms_place *place)
{
    uint8_t window[TOKENS_WINDOW];
    uint16_t index[SS_KALLSYMS_TOKENS];
    size_t size = source->ops->read(source, digits, window, sizeof(window)), end = 0;

    for (unsigned token = '0'; token < SS_KALLSYMS_TOKENS && end < size; end++)
        token += !window[end];
    for (size_t at = end; at < end + 8 && at + sizeof(index) <= size; at++) {
        memcpy(index, window + at, sizeof(index));

        uint16_t zero = ss_word16(source, &index['0']);

        if (!index[0] && index[1] && ss_word16(source, &index['9']) == zero + 18) {
            place->token_table = digits - zero;
            place->token_index = digits + at;
            return true;
        }
    }
    return false;
}

/* Markers have 4 bytes, or 8 before Linux 4.20, and the padding before them varies. */
static bool markers_follow(const struct ss_source *source, const struct ss_bytes *window,
                           size_t end, uint32_t second)
{
    for (size_t at = end; at < end + 8 && at + 16 <= window->size; at++)
        if (!ss_load32(window->at + at) && (ss_word32(source, window->at + at + 4) == second ||
                                            ss_word(source, window->at + at + 8) == second))
            return true;
    return false;
}

static bool names_start_at(const struct ss_source *source, const struct ss_bytes *window,
                           size_t start, uint32_t count, const bool typed[SS_KALLSYMS_TOKENS],
                           size_t *steps)
{
    size_t offset = start, second = 0;

    for (uint32_t i = 0; i < count; i++) {
        if (i == MARKER_STEP)
            second = offset - start;

        size_t length = ss_kallsyms_length(window->at, window->size, &offset);

        if (!length || !typed[window->at[offset]] || ++*steps > MAX_STEPS)
            return false;
        offset += length;
    }
    return markers_follow(source, window, offset, second);
}

static bool names_in(const struct ss_source *source, const struct ss_bytes *window,
                     const bool typed[SS_KALLSYMS_TOKENS], struct ss_kallsyms_place *place)
{
    uint64_t first = place->token_table - window->size;
    size_t steps = 0;

    for (size_t at = 0; at + 8 < window->size; at += 4) {
        uint32_t count = ss_word32(source, window->at + at);
        size_t start = at + (ss_load32(window->at + at + 4) ? 4 : 8);

        if (count <= MARKER_STEP || count > window->size / 2 ||
            !names_start_at(source, window, start, count, typed, &steps))
            continue;

        uint64_t before = first + at - 8, after = place->token_index + 2 * SS_KALLSYMS_TOKENS;

        place->names = first + start;
        place->count = count;
        place->addresses[0].offsets = after;
        place->addresses[0].relative_base = align8(after + 4 * (uint64_t)count);
        place->addresses[1].offsets = before - align8(4 * (uint64_t)count);
        place->addresses[1].relative_base = before;
        return true;
    }
    return false;
}

/* Which tokens can start a name. */
static bool read_typed(struct ss_source *source, const struct ss_kallsyms_place *place,
                       bool typed[SS_KALLSYMS_TOKENS])
{
    uint16_t index[SS_KALLSYMS_TOKENS];
    char letter;

    if (!ss_read(source, place->token_index, index, sizeof(index)))
        return false;
    for (size_t i = 0; i < SS_KALLSYMS_TOKENS; i++)
        typed[i] = ss_read(source, place->token_table + ss_word16(source, &index[i]), &letter, 1) &&
                   letter && strchr("aAbBdDgGrRsStTvVwW?", letter);
    return true;
}

static bool find_names(const struct ss_image *image, struct ss_kallsyms_place *place)
{
    bool typed[SS_KALLSYMS_TOKENS], found = false;
    uint64_t reached = 0;

    if (!read_typed(image->source, place, typed))
        return false;
    /* Grows while it can, and takes smaller steps at the hole in front of the read-only data. */
    for (uint64_t step = FIRST_NAMES_WINDOW; !found && step >= 1024;) {
        struct ss_bytes window;

        if (reached + step <= LAST_NAMES_WINDOW &&
            ss_bytes_fetch(&window, image->source, place->token_table - reached - step,
                           reached + step)) {
            found = names_in(image->source, &window, typed, place);
            ss_bytes_release(&window);
            reached += step;
            step = step >= FIRST_NAMES_WINDOW ? 2 * step : step / 2;
        } else {
            step = SS_MIN(step, (uint64_t)FIRST_NAMES_WINDOW) / 2;
        }
    }
    return found;
}

struct search {
    const struct ss_image *image;
    uint64_t from;
    struct ss_kallsyms_place *place;
    uint8_t *buffer;
    unsigned false_tables;
    bool found;
};

static bool search_chunk(struct search *search, uint64_t address, size_t size)
{
    struct ss_source *source = search->image->source;
    const uint8_t *bytes = source->ops->map ? source->ops->map(source, address, size) : NULL;

    if (!bytes) {
        bytes = search->buffer;
        size = source->ops->read(source, address, search->buffer, size);
    }
    for (const uint8_t *at = bytes; (at = memmem(at, bytes + size - at, DIGITS, sizeof(DIGITS)));
         at++) {
        search->from = address + (at - bytes) + 1;
        if (!find_tokens(source, search->from - 1, search->place))
            continue;
        search->found = find_names(search->image, search->place);
        if (search->found || ++search->false_tables == MAX_FALSE_TABLES)
            return false;
    }
    return true;
}

static bool search_range(void *arg, const struct ss_paged_range *range)
{
    struct search *search = arg;
    const struct ss_image *image = search->image;
    uint64_t end = SS_MIN(range->address - image->text + range->bytes, (uint64_t)SS_MAX_IMAGE);

    /* Kernels that protect their data keep none of it with the text. */
    if (range->executable && !range->writable)
        return true;
    for (uint64_t at = SS_MAX(range->address, search->from) - image->text; at < end; at += CHUNK)
        if (!ss_progress(image->log, "searching for the kernel's symbols", at, end) ||
            !search_chunk(search, image->text + at, SS_MIN(end - at, CHUNK + sizeof(DIGITS))))
            return false;
    return true;
}

bool ss_kallsyms_search(const struct ss_image *image, uint64_t *from,
                        struct ss_kallsyms_place *place)
{
    struct search search = {image, *from, place, malloc(CHUNK + sizeof(DIGITS))};

    if (search.buffer && image->machine && !image->machine->image.size)
        ss_each_mapping(&image->machine->paging, *from, image->text + SS_MAX_IMAGE - 1,
                        search_range, &search);
    else if (search.buffer)
        search_range(&search, &(struct ss_paged_range){image->text, .bytes = SS_MAX_IMAGE});
    free(search.buffer);
    *from = search.from;
    return search.found;
}
