/*
 * Sheaves and barns. Each CPU allocates from and frees to its main sheaf, whichever slab an object
 * is of. When that runs empty or full it turns to its spare, then trades with its node's barn, and
 * only then refills from or flushes to the slabs. Without rseq each call takes the CPU's lock.
 */
#include "../debug/debug.h"
#include "parts.h"

#define SHEAF_BYTES (32U << 10)
#define MIN_CAPACITY 4
#define MAX_CAPACITY 124

/*
 * A barn starts with room for this many full sheaves. If it is asked for one that it has had to
 * turn away, the program works in batches that are larger, and it makes room for one more.
 */
#define BARN_SHEAVES 10
#define MAX_BARN_BYTES (2U << 20)

/*
 * Each object in a sheaf pins a slab. A barn that turns this many sheaves away with nobody asking
 * for one sees the program let go of its memory: it empties, and stays shut until it is asked.
 * Meanwhile sheaves of scattered objects are kept short, as their batches save nothing anyway.
 */
#define BARN_PATIENCE 32

/* Both empty and full, so that a CPU's first call of either kind takes the slow path. */
static struct slab_sheaf no_sheaf;

static size_t sheaf_bytes(const struct kmem_cache *s)
{
    return sizeof(struct slab_sheaf) + s->sheaf_capacity * sizeof(void *);
}

static struct slab_sheaf *new_sheaf(struct kmem_cache *s)
{
    struct slab_sheaf *sheaf = kmem_own_alloc(sheaf_bytes(s));

    if (sheaf) {
        sheaf->cache = s;
        stat(s, SHEAF_ALLOC);
    }
    return sheaf;
}

/* Returns whether most of the objects were each of another slab. */
static bool flush_sheaf(struct kmem_cache *s, struct slab_sheaf *sheaf)
{
    unsigned int size = sheaf->size;

    sheaf->size = 0;
    stat_add(s, SHEAF_FLUSH, size);
    return slub_return_objects(s, size, sheaf->objects) > size / 2;
}

static void drop_sheaf(struct kmem_cache *s, struct slab_sheaf *sheaf)
{
    if (!sheaf || sheaf == &no_sheaf)
        return;
    flush_sheaf(s, sheaf);
    kmem_own_free(sheaf, sheaf_bytes(s));
    stat(s, SHEAF_FREE);
}

static void barn_put(struct list_head *list, unsigned int *count, struct slab_sheaf *sheaf)
{
    list_add(&sheaf->barn_list, list);
    ++*count;
}

static struct slab_sheaf *barn_get(struct list_head *list, unsigned int *count)
{
    if (!*count)
        return NULL;

    struct slab_sheaf *sheaf = list_first_entry(list, struct slab_sheaf, barn_list);
    list_del(&sheaf->barn_list);
    --*count;
    return sheaf;
}

static void empty_barn(struct kmem_cache *s, struct node_barn *barn)
{
    while (barn->nr_full)
        drop_sheaf(s, barn_get(&barn->sheaves_full, &barn->nr_full));
    while (barn->nr_empty)
        drop_sheaf(s, barn_get(&barn->sheaves_empty, &barn->nr_empty));
}

/* The barn is free for others during each flush. If one of them asks for a sheaf, it reopens. */
static void empty_shut_barn(struct kmem_cache *s, struct node_barn *barn)
{
    while (barn->nr_full && barn->refusals == BARN_PATIENCE) {
        struct slab_sheaf *sheaf = barn_get(&barn->sheaves_full, &barn->nr_full);

        kmem_unlock(&barn->lock);
        drop_sheaf(s, sheaf);
        kmem_lock(&barn->lock);
    }
}

static struct node_barn *lock_barn(struct kmem_cache *s)
{
    struct node_barn *barn = s->node[kmem_current_node()]->barn;

    kmem_lock(&barn->lock);
    return barn;
}

/* Trades the empty main sheaf for a full one. */
static bool trade_for_full(struct kmem_cache *s, struct slub_percpu_sheaves *pcs)
{
    struct node_barn *barn = lock_barn(s);
    struct slab_sheaf *full = barn_get(&barn->sheaves_full, &barn->nr_full);

    if (!full && barn->refused && barn->room * s->sheaf_capacity < MAX_BARN_BYTES / s->size) {
        barn->refused--;
        barn->room++;
    }
    barn->refusals = 0;
    if (full) {
        if (!pcs->spare)
            pcs->spare = pcs->main;
        else if (barn->nr_empty < barn->room)
            barn_put(&barn->sheaves_empty, &barn->nr_empty, pcs->main);
        else
            drop_sheaf(s, pcs->main);
        WRITE_ONCE(pcs->main, full);
    }
    kmem_unlock(&barn->lock);
    stat(s, full ? BARN_GET : BARN_GET_FAIL);
    return full;
}

/* Trades the full spare for an empty one. */
static bool trade_for_empty(struct kmem_cache *s, struct slub_percpu_sheaves *pcs, bool *shut)
{
    struct node_barn *barn = lock_barn(s);
    struct slab_sheaf *empty = NULL;

    *shut = barn->refusals == BARN_PATIENCE;
    if (!*shut) {
        if (barn->nr_full < barn->room) {
            empty = barn_get(&barn->sheaves_empty, &barn->nr_empty);
            empty = empty ? empty : new_sheaf(s);
        } else {
            barn->refusals++;
        }
    }
    if (!empty) {
        barn->refused += barn->refused < BARN_PATIENCE;
    } else {
        barn_put(&barn->sheaves_full, &barn->nr_full, pcs->spare);
        pcs->spare = empty;
    }
    if (!*shut && barn->refusals == BARN_PATIENCE)
        empty_shut_barn(s, barn);
    kmem_unlock(&barn->lock);
    stat(s, empty ? BARN_PUT : BARN_PUT_FAIL);
    return empty;
}

static void swap_sheaves(struct slub_percpu_sheaves *pcs)
{
    struct slab_sheaf *spare = pcs->spare;

    pcs->spare = pcs->main == &no_sheaf ? NULL : pcs->main;
    WRITE_ONCE(pcs->main, spare);
}

static bool refill_main(struct kmem_cache *s, struct slab_sheaf *main)
{
    unsigned int size = slub_take_objects(s, NUMA_NO_NODE, 1, s->sheaf_capacity, main->objects);

    /* A sheaf is used from its end, and prefetching likes addresses that rise. */
    for (unsigned int i = 0; i < size / 2; i++) {
        void *object = main->objects[i];

        main->objects[i] = main->objects[size - 1 - i];
        main->objects[size - 1 - i] = object;
    }
    for (unsigned int i = 0; kmem_cache_debug(s) && i < size; i++)
        set_freepointer(s, main->objects[i], NULL);
    main->capacity = s->sheaf_capacity;
    main->size = size;
    stat_add(s, SHEAF_REFILL, size);
    return size;
}

static bool make_room(struct kmem_cache *s, struct slub_percpu_sheaves *pcs)
{
    bool shut = false, keep_short = false;

    if (!pcs->spare)
        pcs->spare = new_sheaf(s);
    else if (pcs->spare->size && !trade_for_empty(s, pcs, &shut))
        keep_short = flush_sheaf(s, pcs->spare) && shut;
    if (!pcs->spare)
        return false;
    pcs->spare->capacity = keep_short ? max_size(s->sheaf_capacity / 6, 2) : s->sheaf_capacity;
    swap_sheaves(pcs);
    return true;
}

static bool find_objects(struct kmem_cache *s, struct slub_percpu_sheaves *pcs)
{
    if (pcs->spare && pcs->spare->size) {
        swap_sheaves(pcs);
        return true;
    }
    if (pcs->main == &no_sheaf && !make_room(s, pcs))
        return false;
    return trade_for_full(s, pcs) || refill_main(s, pcs->main);
}

static struct slub_percpu_sheaves *lock_sheaves(struct kmem_cache *s)
{
    return per_cpu_ptr(s->cpu_sheaves, kmem_lock_this_cpu(&s->cpu_sheaves->lock));
}

void *slub_sheaf_alloc(struct kmem_cache *s)
{
    struct slub_percpu_sheaves *pcs = lock_sheaves(s);
    void *object = NULL;

    if (pcs->main->size || find_objects(s, pcs))
        object = pcs->main->objects[--pcs->main->size];
    kmem_unlock(&pcs->lock);
    return object;
}

bool slub_sheaf_free(struct kmem_cache *s, void *object)
{
    struct slub_percpu_sheaves *pcs = lock_sheaves(s);
    bool twice = pcs->main->size && pcs->main->objects[pcs->main->size - 1] == object;
    bool stored = !twice && (pcs->main->size < pcs->main->capacity || make_room(s, pcs));

    if (stored)
        pcs->main->objects[pcs->main->size++] = object;
    kmem_unlock(&pcs->lock);
    if (unlikely(twice))
        kmem_report(KMEM_BUG_DOUBLE_FREE, s, object, 0);
    return stored || twice;
}

void slub_sheaves_flush(struct kmem_cache *s)
{
    for_each_cpu(cpu) {
        struct slub_percpu_sheaves *pcs = per_cpu_ptr(s->cpu_sheaves, cpu);

        if (READ_ONCE(pcs->main) == &no_sheaf)
            continue;
        kmem_lock_cpu(&s->cpu_sheaves->lock, cpu);
        struct slab_sheaf *main = pcs->main, *spare = pcs->spare;
        WRITE_ONCE(pcs->main, &no_sheaf);
        pcs->spare = NULL;
        drop_sheaf(s, main);
        drop_sheaf(s, spare);
        kmem_unlock(&pcs->lock);
    }
    for_each_node(node) {
        struct node_barn *barn = s->node[node]->barn;

        kmem_lock(&barn->lock);
        empty_barn(s, barn);
        barn->room = BARN_SHEAVES;
        kmem_unlock(&barn->lock);
    }
}

size_t slub_count_in_sheaves(struct kmem_cache *s)
{
    struct slab_sheaf *sheaf;
    size_t count = 0;

    for_each_cpu(cpu) {
        struct slub_percpu_sheaves *pcs = per_cpu_ptr(s->cpu_sheaves, cpu);

        kmem_lock(&pcs->lock);
        count += READ_ONCE(pcs->main->size) + (pcs->spare ? pcs->spare->size : 0);
        kmem_unlock(&pcs->lock);
    }
    for_each_node(node) {
        struct node_barn *barn = s->node[node]->barn;

        kmem_lock(&barn->lock);
        list_for_each_entry(sheaf, &barn->sheaves_full, barn_list)
            count += sheaf->size;
        kmem_unlock(&barn->lock);
    }
    return count;
}

/* The sheaves of the kmalloc caches lie side by side, where a tag finds them. */
static struct slub_percpu_sheaves *tagged_sheaves(struct kmem_cache *s)
{
    static unsigned int last_tag;

    static_assert(NR_TAGS * sizeof(*kmem_fast.sheaves) <= OWN_PERCPU_MAX, "one per-CPU block");
    if (!kmem_fast.sheaves)
        kmem_fast.sheaves = kmem_percpu_alloc(NR_TAGS * sizeof(*kmem_fast.sheaves));
    if (!kmem_fast.sheaves || last_tag == NR_TAGS - 1)
        return NULL;
    s->page_tag = ++last_tag;
    return kmem_fast.sheaves + s->page_tag;
}

bool slub_sheaves_open(struct kmem_cache *s)
{
    s->sheaf_capacity = clamp_size(SHEAF_BYTES / s->object_size, MIN_CAPACITY, MAX_CAPACITY);
    for_each_node(node) {
        struct node_barn *barn = kmem_own_alloc(sizeof(*barn));

        if (!barn)
            return false;
        barn->room = BARN_SHEAVES;
        list_init(&barn->sheaves_full);
        list_init(&barn->sheaves_empty);
        s->node[node]->barn = barn;
    }
    if (s->flags & SLAB_KMALLOC && s->inline_path == INLINE_SHEAVES)
        s->cpu_sheaves = tagged_sheaves(s);
    else
        s->cpu_sheaves = kmem_percpu_alloc(sizeof(*s->cpu_sheaves));
    if (!s->cpu_sheaves)
        return false;
    for_each_cpu(cpu)
        per_cpu_ptr(s->cpu_sheaves, cpu)->main = &no_sheaf;
    return true;
}

void slub_sheaves_close(struct kmem_cache *s)
{
    kmem_percpu_free(s->cpu_sheaves, sizeof(*s->cpu_sheaves));
    for_each_node(node) {
        if (s->node[node])
            kmem_own_free(s->node[node]->barn, sizeof(struct node_barn));
    }
}
