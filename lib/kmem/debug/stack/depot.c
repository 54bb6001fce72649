/*
 * Records are appended to pools and chained from a hash table. They never change once a bucket
 * leads to them, so nothing takes a lock, and neither fork nor a signal can find one held. Of two
 * threads that add the same trace at once, the loser leaves its record unused.
 */
#include "depot.h"

#include <string.h>

#include "map_once.h"

#define POOL_BYTES (UINT64_C(1) << (HANDLE_PART_BITS + DEPOT_ALIGN_SHIFT))
#define BUCKET_BITS 18
#define RECENT_ENTRIES (1U << 15)
#define SHORTEST_CUT 4

/*
 * The table and the records of a large program outgrow the processor's caches, so a trace that
 * was seen lately is recognised by its 64-bit hash alone. A torn entry is a miss.
 */
struct recent {
    uint64_t key; /* hash + handle */
    depot_stack_handle_t handle;
};

struct index {
    struct recent recent[RECENT_ENTRIES];
    depot_stack_handle_t buckets[1 << BUCKET_BITS];
};

void *stack_pools[DEPOT_MAX_POOLS];
static void *depot_index;
static uint64_t reserved_bytes;

/* The products do not wait for each other. Each pair has keys of its own, so order counts. */
static inline uint64_t hash_of(const uintptr_t *entries, unsigned size)
{
    uint64_t sum = size, left = 0x9e3779b97f4a7c15, right = 0xd1342543de82ef95;

    for (unsigned i = 1; i < size; i += 2, left += 0x3c6ef372fe94f82a, right += 0xa2684a87bd05df2a)
        sum += hash_mix(entries[i - 1] ^ left, entries[i] ^ right);
    return hash_mix(sum ^ entries[size - 1], 0xd1342543de82ef95);
}

static struct stack_record *record_of(union handle_parts parts)
{
    char *pool = __atomic_load_n(&stack_pools[parts.pool_index_plus_1 - 1], __ATOMIC_ACQUIRE);

    return pool ? (void *)(pool + (parts.offset << DEPOT_ALIGN_SHIFT)) : NULL;
}

/* The first `size` frames of a trace, and where they belong in the table. */
struct place {
    const uintptr_t *entries;
    uint32_t size, hash;
    depot_stack_handle_t *bucket, head;
};

static struct place place_of(struct index *index, const uintptr_t *entries, unsigned size,
                             uint64_t hash)
{
    depot_stack_handle_t *bucket = &index->buckets[hash >> (64 - BUCKET_BITS)];

    return (struct place){entries, size, (uint32_t)hash, bucket,
                          __atomic_load_n(bucket, __ATOMIC_ACQUIRE)};
}

static depot_stack_handle_t search(const struct place *place)
{
    depot_stack_handle_t handle = place->head;

    while (handle) {
        const struct stack_record *record = record_of((union handle_parts){handle});

        if (record->hash == place->hash && record->size == place->size &&
            memcmp(record->entries, place->entries, place->size * sizeof(uintptr_t)) == 0)
            break;
        handle = record->next;
    }
    return handle;
}

static struct stack_record *new_record(unsigned frames)
{
    uint64_t bytes = sizeof(struct stack_record) + (frames + frames % 2) * sizeof(uintptr_t);
    uint64_t used = __atomic_load_n(&reserved_bytes, __ATOMIC_RELAXED), start, pool;

    do {
        pool = (used + bytes - 1) / POOL_BYTES;
        start = used > pool * POOL_BYTES ? used : pool * POOL_BYTES;
        if (pool >= DEPOT_MAX_POOLS || !map_once(&stack_pools[pool], POOL_BYTES, MADV_NORMAL))
            return NULL;
    } while (!__atomic_compare_exchange_n(&reserved_bytes, &used, start + bytes, true,
                                          __ATOMIC_RELAXED, __ATOMIC_RELAXED));

    union handle_parts parts = {.pool_index_plus_1 = pool + 1,
                                .offset = start % POOL_BYTES >> DEPOT_ALIGN_SHIFT};
    struct stack_record *record = record_of(parts);

    record->handle = parts;
    return record;
}

static depot_stack_handle_t insert(struct place *place)
{
    struct stack_record *record = new_record(place->size);
    depot_stack_handle_t rival = 0;

    if (!record)
        return 0;
    record->hash = place->hash;
    record->size = place->size;
    memcpy(record->entries, place->entries, place->size * sizeof(uintptr_t));
    while (!rival) {
        record->next = place->head;
        if (__atomic_compare_exchange_n(place->bucket, &place->head, record->handle.handle, false,
                                        __ATOMIC_ACQ_REL, __ATOMIC_ACQUIRE))
            return record->handle.handle;
        rival = search(place);
    }
    return rival;
}

/* The index of the first frame that repeats an earlier one, or the size if none does. */
static unsigned first_repeat(const struct stack_trace *trace)
{
    for (unsigned i = 1; i < trace->size; i++)
        for (unsigned earlier = 0; earlier < i; earlier++)
            if (trace->entries[earlier] == trace->entries[i])
                return i;
    return trace->size;
}

/*
 * Each level of a recursion multiplies the number of different stacks, until nearly every call has
 * one of its own. Past the budget a recursive stack therefore ends with its first repeated frame,
 * and sooner still each time that the depot doubles again. Other stacks are always kept whole.
 */
static unsigned frames_to_keep(const struct stack_trace *trace, size_t budget)
{
    uint64_t overdrawn = __atomic_load_n(&reserved_bytes, __ATOMIC_RELAXED) / budget;
    unsigned kept = overdrawn ? first_repeat(trace) : trace->size;

    if (kept == trace->size)
        return kept;

    unsigned most = overdrawn < 2   ? MAX_STACK_DEPTH
                    : overdrawn < 4 ? 2 * SHORTEST_CUT
                                    : SHORTEST_CUT;

    return kept < most ? kept + 1 : most;
}

static __attribute__((noinline)) depot_stack_handle_t
find_or_add(struct index *index, const struct stack_trace *trace, uint64_t hash, size_t budget)
{
    struct place place = place_of(index, trace->entries, trace->size, hash);
    depot_stack_handle_t handle = search(&place);
    unsigned kept = handle ? trace->size : frames_to_keep(trace, budget);

    if (kept < trace->size) {
        place = place_of(index, trace->entries, kept, hash_of(trace->entries, kept));
        handle = search(&place);
    }
    return handle ? handle : insert(&place);
}

depot_stack_handle_t stack_depot_save(const struct stack_trace *trace, size_t budget)
{
    struct index *index = map_once(&depot_index, sizeof(*index), MADV_DONTDUMP);

    if (!index)
        return 0;

    uint64_t hash = hash_of(trace->entries, trace->size);
    struct recent *recent = &index->recent[hash % RECENT_ENTRIES];
    depot_stack_handle_t handle = __atomic_load_n(&recent->handle, __ATOMIC_ACQUIRE);

    if (handle && __atomic_load_n(&recent->key, __ATOMIC_RELAXED) == hash + handle)
        return handle;
    handle = find_or_add(index, trace, hash, budget);
    __atomic_store_n(&recent->key, hash + handle, __ATOMIC_RELAXED);
    __atomic_store_n(&recent->handle, handle, __ATOMIC_RELEASE);
    return handle;
}

const struct stack_record *stack_depot_fetch(depot_stack_handle_t handle)
{
    union handle_parts parts = {handle};

    if (parts.pool_index_plus_1 == 0 || parts.pool_index_plus_1 > DEPOT_MAX_POOLS)
        return NULL;

    const struct stack_record *record = record_of(parts);

    return record && record->handle.handle == handle && record->size <= MAX_STACK_DEPTH ? record
                                                                                        : NULL;
}
