#include "source/kernel/paging.h"

#include "base/search.h"

bool ss_set_levels(struct ss_paging *paging, uint64_t address_bits, bool has_user_half)
{
    unsigned shift = paging->page_shift;

    if ((shift != 12 && shift != 14 && shift != 16) || address_bits < 36 || address_bits > 57)
        return false;
    for (paging->levels = 0; shift < address_bits; shift += paging->page_shift - 3)
        paging->shifts[paging->levels++] = shift;
    paging->shifts[paging->levels] = address_bits;
    paging->first = -(1ULL << (address_bits - has_user_half));
    return true;
}

static uint64_t entries_at(const struct ss_paging *paging, unsigned level)
{
    return 1ULL << (paging->shifts[level + 1] - paging->shifts[level]);
}

/* The bits of an address that the tables look at. */
static uint64_t root_mask(const struct ss_paging *paging)
{
    return UINT64_MAX >> (64 - paging->shifts[paging->levels]);
}

static struct ss_table_entry decode(const struct ss_paging *paging, uint64_t word, uint64_t address,
                                    unsigned level)
{
    const struct ss_mmu *mmu = &paging->memory->arch->mmu;
    struct ss_table_entry entry =
        mmu->decode(paging, mmu->big_endian ? be64toh(word) : le64toh(word), address, level);

    entry.is_table &= level > 0;
    if (!entry.is_table)
        entry.physical &= -(1ULL << paging->shifts[level]);
    return entry;
}

static bool look_up_fixed(const struct ss_paging *paging, uint64_t address, uint64_t *physical,
                          uint64_t *bytes)
{
    const struct ss_paged_range *ranges = paging->fixed.at;
    size_t after = ss_count_up_to(ranges, paging->fixed.count, sizeof(*ranges), address);
    uint64_t inside = after ? address - ranges[after - 1].address : 0;

    if (!after || inside >= ranges[after - 1].bytes)
        return false;
    *physical = ranges[after - 1].physical + inside;
    *bytes = ranges[after - 1].bytes - inside;
    return true;
}

static enum ss_lookup look_up(const struct ss_paging *paging, uint64_t address, uint64_t *physical,
                              uint64_t *bytes)
{
    struct ss_table_entry entry = {.is_table = true, .physical = paging->root};
    unsigned level = paging->levels;

    if (look_up_fixed(paging, address, physical, bytes))
        return SS_MAPPED;
    if (!level || address < paging->first || address > (paging->first | root_mask(paging)))
        return SS_UNMAPPED;
    while (entry.is_table) {
        level--;

        uint64_t word, index = address >> paging->shifts[level] & (entries_at(paging, level) - 1);

        if (!ss_memory_read(paging->memory, entry.physical + 8 * index, &word, sizeof(word)))
            return SS_TABLE_MISSING;
        entry = decode(paging, word, address, level);
        if (!entry.valid)
            return SS_UNMAPPED;
    }

    uint64_t size = 1ULL << paging->shifts[level], inside = address & (size - 1);

    *physical = entry.physical + inside;
    *bytes = size - inside;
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

bool ss_maps_itself(const struct ss_paging *paging, uint64_t offset)
{
    uint64_t physical;

    return ss_translate(paging, paging->root + offset, &physical) && physical == paging->root;
}

struct walk {
    const struct ss_paging *paging;
    uint64_t first, last;
    ss_mapping_fn *visit;
    void *arg;
    ss_table_fn *visit_table; /* or NULL */
    struct ss_paged_range pending;
    size_t fixed_done;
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

static bool add_fixed_up_to(struct walk *walk, uint64_t address)
{
    const struct ss_paging *paging = walk->paging;

    for (; walk->fixed_done < paging->fixed.count; walk->fixed_done++) {
        const struct ss_paged_range *range = &paging->fixed.at[walk->fixed_done];

        if (range->address > address)
            break;
        if (range->address + (range->bytes - 1) >= walk->first && !add_range(walk, *range))
            return false;
    }
    return true;
}

static bool walk_table(struct walk *walk, uint64_t table, uint64_t base, unsigned level);

static bool walk_entries(struct walk *walk, const uint64_t *words, size_t count, uint64_t base,
                         unsigned level)
{
    uint64_t bytes = 1ULL << walk->paging->shifts[level];
    uint64_t first = SS_MAX(walk->first, walk->paging->first);
    bool done = true;

    for (size_t i = 0; done && i < count; i++) {
        uint64_t address = base + i * bytes;

        if (address + (bytes - 1) < first || address > walk->last)
            continue;

        struct ss_table_entry entry = decode(walk->paging, words[i], address, level);

        if (entry.valid && entry.is_table)
            done = walk_table(walk, entry.physical, address, level - 1);
        else if (entry.valid)
            done = add_fixed_up_to(walk, address) &&
                   add_range(walk, (struct ss_paged_range){address, entry.physical, bytes,
                                                           entry.writable, entry.executable});
    }
    return done;
}

static bool walk_table(struct walk *walk, uint64_t table, uint64_t base, unsigned level)
{
    struct ss_memory *memory = walk->paging->memory;

    if (2 * walk->seen_count >= walk->seen_room && !grow_seen(walk))
        return false;

    uint64_t *seen = slot_for(walk->seen, walk->seen_room, table + 1);

    if (*seen)
        return true;
    *seen = table + 1;
    walk->seen_count++;

    size_t size = 8 * entries_at(walk->paging, level);

    if (walk->visit_table && !walk->visit_table(walk->arg, table, size))
        return false;

    uint64_t *words = malloc(size);

    if (!words)
        return ss_no_memory(memory->log);

    size_t got = memory->ops->read(memory, table, words, size);
    bool done = walk_entries(walk, words, got / 8, base, level);

    if (got < size)
        ss_note(memory->log, SS_NOTE_UNREADABLE, "some of the kernel's page tables are missing");
    free(words);
    return done;
}

static bool walk_all(struct walk walk)
{
    const struct ss_paging *paging = walk.paging;
    bool done =
        walk_table(&walk, paging->root, paging->first & ~root_mask(paging), paging->levels - 1) &&
        add_fixed_up_to(&walk, walk.last) &&
        (!walk.pending.bytes || walk.visit(walk.arg, &walk.pending));

    free(walk.seen);
    return done;
}

bool ss_each_mapping(const struct ss_paging *paging, uint64_t first, uint64_t last,
                     ss_mapping_fn *visit, void *arg)
{
    return walk_all((struct walk){paging, first, last, visit, arg});
}

bool ss_walk_paging(const struct ss_paging *paging, ss_mapping_fn *visit, ss_table_fn *visit_table,
                    void *arg)
{
    return walk_all((struct walk){paging, 0, UINT64_MAX, visit, arg, visit_table});
}
