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

#define POOL_BYTES (UINT64_C(1) << (16 + DEPOT_ALIGN_SHIFT))
#define BUCKET_BITS 18

void *stack_pools[DEPOT_MAX_POOLS];
static uint64_t reserved_bytes;
static depot_stack_handle_t buckets[1 << BUCKET_BITS];

static uint64_t hash_of(const struct stack_trace *trace)
{
    uint64_t hash = 0;

    for (unsigned i = 0; i < trace->size; i++)
        hash = (hash << 7 | hash >> 57) + trace->entries[i];
    return (hash ^ hash >> 32) * 0x9e3779b97f4a7c15;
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

static bool map_pool(void **pool)
{
    if (__atomic_load_n(pool, __ATOMIC_ACQUIRE))
        return true;

    int saved = errno;
    void *none = NULL;
    void *fresh =
        mmap(NULL, POOL_BYTES, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);

    if (fresh != MAP_FAILED &&
        !__atomic_compare_exchange_n(pool, &none, fresh, false, __ATOMIC_ACQ_REL, __ATOMIC_ACQUIRE))
        munmap(fresh, POOL_BYTES);
    errno = saved;
    return fresh != MAP_FAILED;
}

static struct stack_record *new_record(unsigned frames)
{
    uint64_t bytes = sizeof(struct stack_record) + (frames + frames % 2) * sizeof(uintptr_t);
    uint64_t used = __atomic_load_n(&reserved_bytes, __ATOMIC_RELAXED), start, pool;

    do {
        pool = (used + bytes - 1) / POOL_BYTES;
        start = used > pool * POOL_BYTES ? used : pool * POOL_BYTES;
        if (pool >= DEPOT_MAX_POOLS || !map_pool(&stack_pools[pool]))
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
    uint64_t hash = hash_of(trace);
    depot_stack_handle_t *bucket = &buckets[hash >> (64 - BUCKET_BITS)];
    depot_stack_handle_t head = __atomic_load_n(bucket, __ATOMIC_ACQUIRE);
    depot_stack_handle_t found = search(head, (uint32_t)hash, trace);

    return found ? found : insert(bucket, head, (uint32_t)hash, trace);
}

const struct stack_record *stack_depot_fetch(depot_stack_handle_t handle)
{
    union handle_parts parts = {handle};

    if (parts.pool_index_plus_1 == 0 || parts.pool_index_plus_1 > DEPOT_MAX_POOLS)
        return NULL;

    const struct stack_record *record = record_of(parts);

    return record && record->handle.handle == handle && record->size <= STACK_DEPTH ? record : NULL;
}
