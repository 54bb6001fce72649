#include "source/kernel/paging.h"

enum {
    PRESENT = 1 << 0,
    X86_WRITABLE = 1 << 1,
    X86_HUGE = 1 << 7,
    X86_NO_EXECUTE_BIT = 63,
    X86_ADDRESS_BITS = 52,
    ARM64_TABLE_OR_PAGE = 1 << 1,
    ARM64_READ_ONLY = 1 << 7,
    ARM64_DIRTY_BIT = 51, /* Linux: writable, whatever the bit above says for now */
    ARM64_NO_EXECUTE_BIT = 53,
    ARM64_ADDRESS_BITS = 50,
};

struct entry {
    bool valid, is_table, writable, executable;
    uint64_t physical;
};

/* Each level is known by its shift: an entry of it covers 1 << shift bytes. */
static unsigned top_shift(const struct ss_paging *paging)
{
    unsigned step = paging->page_shift - 3;

    return paging->page_shift + (paging->address_bits - paging->page_shift - 1) / step * step;
}

static uint64_t entries_at(const struct ss_paging *paging, unsigned shift)
{
    return 1ULL << SS_MIN(paging->page_shift - 3, paging->address_bits - shift);
}

static uint64_t bits_between(uint64_t word, unsigned low, unsigned high)
{
    return word & ((1ULL << high) - 1) & -(1ULL << low);
}

static struct entry decode(const struct ss_paging *paging, uint64_t word, unsigned shift)
{
    bool last = shift == paging->page_shift, x86 = paging->memory->arch == SS_X86_64;
    struct entry entry = {.valid = word & PRESENT};

    if (x86) {
        entry.is_table = !last && !(word & X86_HUGE);
        entry.writable = word & X86_WRITABLE;
        entry.executable = !(word >> X86_NO_EXECUTE_BIT);
    } else {
        entry.valid &= !last || word & ARM64_TABLE_OR_PAGE;
        entry.is_table = !last && word & ARM64_TABLE_OR_PAGE;
        entry.writable = !(word & ARM64_READ_ONLY) || word >> ARM64_DIRTY_BIT & 1;
        entry.executable = !(word >> ARM64_NO_EXECUTE_BIT & 1);
    }
    entry.physical =
        bits_between(word & ~paging->encrypted, entry.is_table ? paging->page_shift : shift,
                     x86 ? X86_ADDRESS_BITS : ARM64_ADDRESS_BITS);
    return entry;
}

/* The root of x86-64 has the user's half too. */
static uint64_t lowest_address(const struct ss_paging *paging)
{
    return -(1ULL << (paging->address_bits - (paging->memory->arch == SS_X86_64)));
}

static enum ss_lookup look_up(const struct ss_paging *paging, uint64_t address, uint64_t *physical,
                              uint64_t *bytes)
{
    struct entry entry = {.is_table = true, .physical = paging->root};
    unsigned shift = top_shift(paging);

    if (address < lowest_address(paging))
        return SS_UNMAPPED;
    for (;; shift -= paging->page_shift - 3) {
        uint64_t word, index = address >> shift & (entries_at(paging, shift) - 1);

        if (!ss_memory_read(paging->memory, entry.physical + 8 * index, &word, sizeof(word)))
            return SS_TABLE_MISSING;
        entry = decode(paging, word, shift);
        if (!entry.valid)
            return SS_UNMAPPED;
        if (!entry.is_table)
            break;
    }

    uint64_t inside = address & ((1ULL << shift) - 1);

    *physical = entry.physical + inside;
    *bytes = (1ULL << shift) - inside;
    return SS_MAPPED;
}

uint64_t ss_translate(const struct ss_paging *paging, uint64_t address, uint64_t *physical)
{
    uint64_t bytes;

    return look_up(paging, address, physical, &bytes) == SS_MAPPED ? bytes : 0;
}

enum ss_lookup ss_look_up(const struct ss_paging *paging, uint64_t address)
{
    uint64_t physical, bytes;

    return look_up(paging, address, &physical, &bytes);
}

struct walk {
    const struct ss_paging *paging;
    uint64_t first, last;
    ss_mapping_fn *visit;
    void *arg;
    struct ss_paged_range pending;
    /* A table is walked once: KASAN and espfix use one many times, and a damaged one may loop. */
    uint64_t *seen;
    size_t seen_count, seen_room;
};

static uint64_t *slot_for(uint64_t *set, size_t room, uint64_t key)
{
    size_t at = key * 0x9e3779b97f4a7c15ULL >> 32;

    while (set[at % room] && set[at % room] != key)
        at++;
    return &set[at % room];
}

static bool grow_seen(struct walk *walk)
{
    size_t room = SS_MAX(2 * walk->seen_room, (size_t)256);
    uint64_t *seen = calloc(room, sizeof(*seen));

    if (!seen)
        return ss_no_memory(walk->paging->memory->log);
    for (size_t i = 0; i < walk->seen_room; i++)
        if (walk->seen[i])
            *slot_for(seen, room, walk->seen[i]) = walk->seen[i];
    free(walk->seen);
    walk->seen = seen;
    walk->seen_room = room;
    return true;
}

static bool add_range(struct walk *walk, struct ss_paged_range range)
{
    struct ss_paged_range *pending = &walk->pending;

    if (pending->bytes && range.address == pending->address + pending->bytes &&
        range.physical == pending->physical + pending->bytes &&
        range.writable == pending->writable && range.executable == pending->executable) {
        pending->bytes += range.bytes;
        return true;
    }
    if (pending->bytes && !walk->visit(walk->arg, pending))
        return false;
    *pending = range;
    return true;
}

static bool walk_table(struct walk *walk, uint64_t table, uint64_t base, unsigned shift);

static bool walk_entries(struct walk *walk, const uint64_t *words, size_t count, uint64_t base,
                         unsigned shift)
{
    bool done = true;

    for (size_t i = 0; done && i < count; i++) {
        uint64_t address = base + ((uint64_t)i << shift), bytes = 1ULL << shift;
        struct entry entry = decode(walk->paging, words[i], shift);

        if (!entry.valid || address + (bytes - 1) < walk->first || address > walk->last)
            continue;
        if (entry.is_table)
            done =
                walk_table(walk, entry.physical, address, shift - (walk->paging->page_shift - 3));
        else
            done = add_range(walk, (struct ss_paged_range){address, entry.physical, bytes,
                                                           entry.writable, entry.executable});
    }
    return done;
}

static bool walk_table(struct walk *walk, uint64_t table, uint64_t base, unsigned shift)
{
    struct ss_memory *memory = walk->paging->memory;

    if (2 * walk->seen_count >= walk->seen_room && !grow_seen(walk))
        return false;

    uint64_t *seen = slot_for(walk->seen, walk->seen_room, table + 1);

    if (*seen)
        return true;
    *seen = table + 1;
    walk->seen_count++;

    size_t size = 8 * entries_at(walk->paging, shift);
    uint64_t *words = malloc(size);

    if (!words)
        return ss_no_memory(memory->log);

    size_t got = memory->ops->read(memory, table, words, size);
    bool done = walk_entries(walk, words, got / 8, base, shift);

    if (got < size)
        ss_note(memory->log, SS_NOTE_UNREADABLE, "some of the kernel's page tables are missing");
    free(words);
    return done;
}

bool ss_each_mapping(const struct ss_paging *paging, uint64_t first, uint64_t last,
                     ss_mapping_fn *visit, void *arg)
{
    struct walk walk = {paging, SS_MAX(first, lowest_address(paging)), last, visit, arg};
    bool done =
        walk_table(&walk, paging->root, -(1ULL << paging->address_bits), top_shift(paging)) &&
        (!walk.pending.bytes || visit(arg, &walk.pending));

    free(walk.seen);
    return done;
}
