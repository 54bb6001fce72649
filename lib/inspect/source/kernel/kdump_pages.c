/* The memory of a kdump file. Threads share only the pages that are kept, and wait for no other. */
#include <sched.h>

#include "base/parallel.h"
#include "source/kernel/decoder.h"
#include "source/kernel/kdump.h"
#include "source/kernel/page_store.h"

enum {
    RECENT_PAGES = 8,
    MOST_SEEN_BITS = 1 << 28,
};

/* What one thread needs to read pages. */
struct reader {
    struct ss_kdump_cursor cursor;
    struct ss_stream data;
    struct ss_decoder *decoder;
    struct ss_page_shelf shelf;
    /* Pages of which a part was read, and that the store did not take. */
    uint64_t recent_plus_1[RECENT_PAGES];
    uint8_t recent[];
};

struct seat {
    char apart[128];   /* from the cache line of whatever lies before */
    atomic_bool taken; /* no mutex: a seat is taken for each word, and nobody waits for it */
    struct reader *reader;
};

struct kdump {
    struct ss_memory memory;
    ss_kdump_parts parts;
    unsigned page_shift;
    struct ss_page_store *store;
    _Atomic uint32_t *seen; /* a bit for each frame that was decoded; far frames may share one */
    uint64_t seen_mask;
    struct seat seats[SS_MAX_WORKERS];
};

static struct kdump *kdump_of(struct ss_memory *memory)
{
    return SS_CONTAINER(memory, struct kdump, memory);
}

static struct reader *create_reader(const struct kdump *kdump)
{
    struct reader *reader = calloc(1, sizeof(*reader) + (RECENT_PAGES << kdump->page_shift));

    if (reader && (reader->decoder = ss_decoder_create(1U << kdump->page_shift)))
        return reader;
    free(reader);
    return NULL;
}

static void leave_seat(struct seat *seat)
{
    atomic_store_explicit(&seat->taken, false, memory_order_release);
}

/*
 * A thread goes back to the seat that it had, whose buffers are where it left off. The first seat
 * always has a reader, so the search ends even if there is no memory for another.
 */
static struct seat *take_seat(struct kdump *kdump)
{
    static _Thread_local unsigned usual;

    for (;; usual = (usual + 1) % SS_MAX_WORKERS) {
        struct seat *seat = &kdump->seats[usual];

        if (atomic_exchange_explicit(&seat->taken, true, memory_order_acquire))
            continue;
        if (seat->reader || (seat->reader = create_reader(kdump)))
            return seat;
        leave_seat(seat);
        sched_yield();
    }
}

/* The first part that ends behind the frame, or one past the last. */
static const struct ss_kdump_part *part_from(const struct kdump *kdump, uint64_t frame)
{
    const struct ss_kdump_part *part = kdump->parts.at;

    while (part < kdump->parts.at + kdump->parts.count && part->end <= frame)
        part++;
    return part;
}

static const struct ss_kdump_part *find(const struct kdump *kdump, struct reader *reader,
                                        uint64_t frame, struct ss_kdump_page *page)
{
    const struct ss_kdump_part *part = part_from(kdump, frame);

    return part < kdump->parts.at + kdump->parts.count && frame >= part->first &&
                   ss_kdump_find(part, &reader->cursor, frame, page)
               ? part
               : NULL;
}

static bool decode(struct kdump *kdump, struct reader *reader, uint64_t frame, uint8_t *into)
{
    struct ss_kdump_page page;
    const struct ss_kdump_part *part = find(kdump, reader, frame, &page);

    if (!part)
        return false;
    if (page.offset == part->zeros && !page.compression) {
        memset(into, 0, page.size);
        return true;
    }

    const void *stored = ss_stream_view(&reader->data, &part->content, page.offset, page.size);
    const char *problem = stored ? NULL : "the file cannot be read there";

    if (stored && page.compression)
        problem = ss_decode_page(reader->decoder, page.compression, stored, page.size, into);
    else if (stored)
        memcpy(into, stored, page.size);
    if (problem)
        ss_note(kdump->memory.log, SS_NOTE_UNREADABLE, "a page of the dump cannot be decoded: %s",
                problem);
    return !problem;
}

/*
 * Most passes never come back to a page, and keeping it would cost them time and memory. So a page
 * is kept if more passes were announced, or if it is wanted a second time.
 */
static bool is_worth_keeping(struct kdump *kdump, uint64_t frame)
{
    uint64_t bit = frame & kdump->seen_mask;

    return kdump->memory.more_passes ||
           atomic_fetch_or_explicit(&kdump->seen[bit / 32], 1U << bit % 32, memory_order_relaxed) &
               1U << bit % 32;
}

/* The page's bytes, while the reader is held. `spare` is room for them, or NULL. */
static const uint8_t *load(struct kdump *kdump, struct reader *reader, uint64_t frame,
                           uint8_t *spare)
{
    size_t slot = frame % RECENT_PAGES;
    uint8_t *recent = reader->recent + (slot << kdump->page_shift), *room;

    if (!spare && reader->recent_plus_1[slot] == frame + 1)
        return recent;
    if (is_worth_keeping(kdump, frame) &&
        (room = ss_page_store_room(kdump->store, &reader->shelf))) {
        if (!decode(kdump, reader, frame, room))
            return NULL;
        ss_page_store_add(kdump->store, &reader->shelf, frame);
        return room;
    }
    if (spare)
        return decode(kdump, reader, frame, spare) ? spare : NULL;
    reader->recent_plus_1[slot] = decode(kdump, reader, frame, recent) ? frame + 1 : 0;
    return reader->recent_plus_1[slot] ? recent : NULL;
}

static size_t read_ram(struct ss_memory *memory, uint64_t address, void *buffer, size_t size)
{
    struct kdump *kdump = kdump_of(memory);
    size_t done = 0, page_size = (size_t)1 << kdump->page_shift;
    struct seat *seat = NULL;

    while (done < size) {
        uint64_t frame = (address + done) >> kdump->page_shift;
        size_t skip = (address + done) & (page_size - 1),
               step = SS_MIN(size - done, page_size - skip);
        const uint8_t *page = ss_page_store_find(kdump->store, frame);
        uint8_t *into = (uint8_t *)buffer + done;

        if (!page) {
            seat = seat ?: take_seat(kdump);
            page = load(kdump, seat->reader, frame, step == page_size ? into : NULL);
        }
        if (!page)
            break;
        if (page != into)
            memcpy(into, page + skip, step);
        done += step;
    }
    if (seat)
        leave_seat(seat);
    return done;
}

static bool present(struct ss_memory *memory, uint64_t address, size_t size)
{
    struct kdump *kdump = kdump_of(memory);
    struct seat *seat = take_seat(kdump);
    struct ss_kdump_page page;
    bool found = true;

    for (uint64_t frame = address >> kdump->page_shift;
         found && frame << kdump->page_shift < address + size; frame++)
        found = find(kdump, seat->reader, frame, &page);
    leave_seat(seat);
    return found;
}

static uint64_t next_run(struct ss_memory *memory, uint64_t *address)
{
    struct kdump *kdump = kdump_of(memory);
    struct seat *seat = take_seat(kdump);
    uint64_t first = *address >> kdump->page_shift, end = first;

    for (const struct ss_kdump_part *part = part_from(kdump, first);
         end == first && part < kdump->parts.at + kdump->parts.count; part++) {
        first = ss_kdump_seek(part, &seat->reader->cursor, first, true);
        end = ss_kdump_seek(part, &seat->reader->cursor, first, false);
    }
    leave_seat(seat);
    *address = SS_MAX(*address, first << kdump->page_shift);
    return end > first ? (end << kdump->page_shift) - *address : 0;
}

static void deinit(struct ss_memory *memory)
{
    struct kdump *kdump = kdump_of(memory);

    for (struct seat *seat = kdump->seats; seat < kdump->seats + SS_MAX_WORKERS; seat++) {
        if (seat->reader)
            ss_decoder_destroy(seat->reader->decoder);
        free(seat->reader);
    }
    ss_vec_each(part, &kdump->parts) {
        ss_vec_free(&part->content);
        ss_file_close(part->file);
        free(part->ranks);
    }
    ss_vec_free(&kdump->parts);
    ss_page_store_destroy(kdump->store);
    free(kdump->seen);
}

struct ss_memory *ss_kdump_create(struct ss_log *log)
{
    static const struct ss_memory_ops ops = {
        .read = read_ram, .present = present, .next_run = next_run, .deinit = deinit};
    struct kdump *kdump = calloc(1, sizeof(*kdump));

    if (!kdump) {
        (void)ss_no_memory(log);
        return NULL;
    }
    kdump->memory = (struct ss_memory){&ops, log, "kdump", .concurrent = true};
    return &kdump->memory;
}

ss_kdump_parts *ss_kdump_parts_of(struct ss_memory *memory)
{
    return &kdump_of(memory)->parts;
}

bool ss_kdump_start(struct ss_memory *memory)
{
    struct kdump *kdump = kdump_of(memory);
    const struct ss_kdump_part *last = &kdump->parts.at[kdump->parts.count - 1];

    kdump->page_shift = __builtin_ctz(last->page_size);
    kdump->seen_mask = UINT64_MAX >> __builtin_clzll(last->end | 31) & (MOST_SEEN_BITS - 1);
    kdump->seen = calloc(kdump->seen_mask / 32 + 1, sizeof(*kdump->seen));
    kdump->store = ss_page_store_create(last->end, last->page_size);
    kdump->seats[0].reader = create_reader(kdump);
    return (kdump->seen && kdump->store && kdump->seats[0].reader) || ss_no_memory(memory->log);
}
