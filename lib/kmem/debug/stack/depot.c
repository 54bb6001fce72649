/*
 * Records are appended to pools and chained from a hash table. They never change once a bucket
 * leads to them, so nothing takes a lock, and neither fork nor a signal can find one held. Of two
 * threads that add the same trace at once, the loser leaves its record unused.
 */
#include "depot.h"

#include <errno.h>
#include <stdbool.h>
#include <string.h>
#include <sys/mman.h>

#define POOL_BYTES (UINT64_C(1) << (HANDLE_PART_BITS + DEPOT_ALIGN_SHIFT))
#define BUCKET_BITS 20
#define RECENT_ENTRIES (1U << 15)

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

static uint64_t mix(uint64_t left, uint64_t right)
{
    unsigned __int128 product = (unsigned __int128)left * right;

    return (uint64_t)product ^ (uint64_t)(product >> 64);
}

/* The products do not wait for each other. Each pair has keys of its own, so order counts. */
static uint64_t hash_of(const struct stack_trace *trace)
{
    uint64_t sum = 0;

#pragma GCC unroll 8
    for (uint64_t i = 0; i < STACK_DEPTH; i += 2)
        sum += mix(trace->entries[i] ^ (i + 1) * 0x9e3779b97f4a7c15,
                   trace->entries[i + 1] ^ (i + 1) * 0xd1342543de82ef95);
    return mix(sum, 0xd1342543de82ef95);
}

static struct stack_record *record_of(union handle_parts parts)
{
    char *pool = __atomic_load_n(&stack_pools[parts.pool_index_plus_1 - 1], __ATOMIC_ACQUIRE);

    return pool ? (void *)(pool + (parts.offset << DEPOT_ALIGN_SHIFT)) : NULL;
}

static depot_stack_handle_t search(depot_stack_handle_t handle, uint32_t hash,
                                   const struct stack_trace *trace)
{
    while (handle) {
        const struct stack_record *record = record_of((union handle_parts){handle});

        if (record->hash == hash && record->size == trace->size &&
            memcmp(record->entries, trace->entries, trace->size * sizeof(uintptr_t)) == 0)
            break;
        handle = record->next;
    }
    return handle;
}

/* Returns the memory that `place` points to, and maps it first if nobody has. */
static void *map_once(void **place, size_t bytes, int advice)
{
    void *memory = __atomic_load_n(place, __ATOMIC_ACQUIRE);

    if (memory)
        return memory;

    int saved = errno;
    void *fresh = mmap(NULL, bytes, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);

    if (fresh != MAP_FAILED) {
        madvise(fresh, bytes, advice);
        if (__atomic_compare_exchange_n(place, &memory, fresh, false, __ATOMIC_ACQ_REL,
                                        __ATOMIC_ACQUIRE))
            memory = fresh;
        else
            munmap(fresh, bytes);
    }
    errno = saved;
    return memory;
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

static __attribute__((noinline)) depot_stack_handle_t insert(depot_stack_handle_t *bucket,
                                                             depot_stack_handle_t head,
                                                             uint32_t hash,
                                                             const struct stack_trace *trace)
{
    struct stack_record *record = new_record(trace->size);
    depot_stack_handle_t rival = 0;

    if (!record)
        return 0;
    record->hash = hash;
    record->size = trace->size;
    memcpy(record->entries, trace->entries, trace->size * sizeof(uintptr_t));
    while (!rival) {
        record->next = head;
        if (__atomic_compare_exchange_n(bucket, &head, record->handle.handle, false,
                                        __ATOMIC_ACQ_REL, __ATOMIC_ACQUIRE))
            return record->handle.handle;
        rival = search(head, hash, trace);
    }
    return rival;
}

depot_stack_handle_t stack_depot_save(const struct stack_trace *trace)
{
    struct index *index = map_once(&depot_index, sizeof(*index), MADV_DONTDUMP);

    if (!index)
        return 0;

    uint64_t hash = hash_of(trace);
    struct recent *recent = &index->recent[hash % RECENT_ENTRIES];
    depot_stack_handle_t *bucket = &index->buckets[hash >> (64 - BUCKET_BITS)];
    depot_stack_handle_t handle = __atomic_load_n(&recent->handle, __ATOMIC_ACQUIRE);

    if (handle && __atomic_load_n(&recent->key, __ATOMIC_RELAXED) == hash + handle)
        return handle;

    depot_stack_handle_t head = __atomic_load_n(bucket, __ATOMIC_ACQUIRE);

    handle = search(head, (uint32_t)hash, trace);
    if (!handle)
        handle = insert(bucket, head, (uint32_t)hash, trace);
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

    return record && record->handle.handle == handle && record->size <= STACK_DEPTH ? record : NULL;
}
