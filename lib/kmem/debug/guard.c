/* The pool of guarded objects: which allocations get in, and their checks. */
#include "guard.h"

#include "../cpu.h"
#include "../description.h"
#include "../os.h"
#include "../settings.h"
#include "pattern.h"

#define OBJECT_BYTES (1UL << 20) /* in all the pages for objects */
#define MAX_SLOTS (OBJECT_BYTES / PAGE_SIZE)
#define MAX_LISTED 10

struct kmem_guard_pool kmem_guard_pool;
THREAD_LOCAL long kmem_until_sample;

/* clang-format off */
DESCRIBE(
    SYMBOL(kmem_guard_pool), STRUCT(kmem_guard_pool), MEMBER(kmem_guard_pool, start),
    MEMBER(kmem_guard_pool, bytes), MEMBER(kmem_guard_pool, page_size),
    MEMBER(kmem_guard_pool, slots), MEMBER(kmem_guard_pool, count),

    STRUCT(guard_slot), MEMBER(guard_slot, object), MEMBER(guard_slot, size),
    MEMBER(guard_slot, cache), MEMBER(guard_slot, state), MEMBER(guard_slot, tracks),
    ENUMERATOR(GUARD_LIVE), ENUMERATOR(GUARD_FREED));
/* clang-format on */

static struct kmem_guard_pool *const pool = &kmem_guard_pool;
static uint64_t random_state;

/* Hashes of the innermost 2 and 8 frames of an allocation. */
struct source {
    uint32_t rough, fine;
};

/* Under the pool's lock. The slot that has been free the longest is used first. */
static struct {
    uint16_t queue[MAX_SLOTS];
    unsigned int oldest, free;
    struct source sources[MAX_SLOTS]; /* zero unless the slot is live */
} stock;

void kmem_guard_init(long interval)
{
    size_t page_size = kmem_os_page_size(), count = OBJECT_BYTES / page_size;
    size_t bytes = (2 * count + 1) * page_size;
    struct guard_slot *slots = interval ? kmem_own_map(count * sizeof(*slots)) : NULL;
    char *start = slots ? kmem_own_map(bytes) : NULL;

    if (!start || !kmem_os_protect(start, bytes, false)) {
        if (interval)
            kmem_warn("KFENCE_SAMPLE_INTERVAL is ignored: there is no memory for the guard pages");
        return;
    }
    *pool = (struct kmem_guard_pool){start, bytes, page_size, slots, count};
    for (; stock.free < count; stock.free++)
        stock.queue[stock.free] = stock.free;
    random_state = kmem_os_random();
    kmem_fast.sample_interval = interval;
}

static uint64_t next_random(void)
{
    return scramble(atomic_add(random_state, GOLDEN_RATIO));
}

/*
 * A geometric distribution, so that no pattern of calls, and no thread however short, escapes the
 * samples. The logarithm is a parabola between powers of two, as libm is not at hand.
 */
static long draw_distance(void)
{
    uint64_t bits = next_random() | 1;
    int zeros = __builtin_clzl(bits);
    double part = (double)(bits << zeros) / 0x1p63 - 1;
    double exponential = (zeros + 1 - part * (1.3466 - 0.3466 * part)) * 0.693147;

    if (kmem_fast.sample_interval == 1)
        return 1;
    return 1 + (long)(exponential * (kmem_fast.sample_interval - 0.5));
}

static char *page_of(const struct guard_slot *slot)
{
    return pool->start + (2 * (slot - pool->slots) + 1) * pool->page_size;
}

static uint32_t hash_frames(const struct stack_trace *trace, unsigned int depth)
{
    uint64_t hash = 0;

    for (unsigned int i = 0; i < min_size(trace->size, depth); i++)
        hash = (hash ^ trace->entries[i]) * GOLDEN_RATIO;
    return hash >> 32 | 1;
}

/*
 * Long-lived objects would fill the pool for good. So its second half takes only stacks that have
 * no object in it yet, and its last eighth only such call sites.
 */
static bool is_covered(struct source source)
{
    for (unsigned int i = 0; stock.free <= pool->count / 2 && i < pool->count; i++)
        if (stock.sources[i].fine == source.fine ||
            (stock.free <= pool->count / 8 && stock.sources[i].rough == source.rough))
            return true;
    return false;
}

static struct guard_slot *take_slot(const struct stack_trace *trace)
{
    struct source source = {hash_frames(trace, 2), hash_frames(trace, 8)};
    struct guard_slot *slot = NULL;

    kmem_lock(&pool->lock);
    if (stock.free && !is_covered(source)) {
        slot = &pool->slots[stock.queue[stock.oldest]];
        stock.sources[slot - pool->slots] = source;
        stock.oldest = (stock.oldest + 1) % pool->count;
        stock.free--;
    }
    kmem_unlock(&pool->lock);
    return slot;
}

static void return_slot(const struct guard_slot *slot)
{
    kmem_lock(&pool->lock);
    stock.sources[slot - pool->slots] = (struct source){0};
    stock.queue[(stock.oldest + stock.free++) % pool->count] = slot - pool->slots;
    kmem_unlock(&pool->lock);
}

/* Failure injection and traces must see every call, and a type-safe object stays readable. */
static bool may_sample(const struct kmem_cache *s, size_t size, size_t align)
{
    bool first_call = kmem_until_sample < 0;

    kmem_until_sample = draw_distance();
    if (first_call && --kmem_until_sample)
        return false;
    if (first_call)
        kmem_until_sample = draw_distance();
    return size <= PAGE_SIZE && align < PAGE_SIZE &&
           !(s && s->flags & (SLAB_FAILSLAB | SLAB_TRACE | SLAB_TYPESAFE_BY_RCU));
}

/* The rest of the page is a redzone: the other side, and what alignment leaves, have no guard. */
static void place_object(struct guard_slot *slot, size_t size, size_t align, gfp_t gfp)
{
    char *page = memset(page_of(slot), RED_ACTIVE, pool->page_size);

    slot->size = size;
    slot->object =
        next_random() & 1 ? page : page + pool->page_size - align_up(max_size(size, 1), align);
    if (gfp & __GFP_ZERO || kmem_settings.init_on_alloc || kmem_settings.init_on_free)
        memset(slot->object, 0, size);
    else if (slot->cache && slot->cache->flags & __OBJECT_POISON)
        memset(slot->object, POISON_FREE, size);
}

void *kmem_guard_alloc(struct kmem_cache *s, size_t size, size_t align, gfp_t gfp,
                       unsigned long caller)
{
    struct frame_registers here = this_frame();
    struct whole_track track;

    if (!may_sample(s, size, align))
        return NULL;
    unwind_stack(&here, caller, &track.trace);

    struct guard_slot *slot = take_slot(&track.trace);

    if (!slot)
        return NULL;
    kmem_guard_watch_faults();

    unsigned int before = __atomic_exchange_n(&slot->state, GUARD_CHANGING, __ATOMIC_ACQ_REL);

    if (!kmem_os_protect(page_of(slot), pool->page_size, true)) {
        store_release(slot->state, before);
        return_slot(slot);
        return NULL;
    }
    track_stamp(&track);
    slot->tracks[TRACK_ALLOC] = track;
    slot->tracks[TRACK_FREE].trace.size = 0;
    slot->cache = s;
    slot->node = (int)kmem_current_node();
    place_object(slot, size, align, gfp);
    store_release(slot->state, GUARD_LIVE);
    if (s && s->ctor && !(gfp & __GFP_ZERO))
        s->ctor(slot->object);
    return slot->object;
}

/* How far an address lies outside a slot's object. */
static size_t distance(const struct guard_slot *slot, const char *address)
{
    if (!slot->object)
        return SIZE_MAX;
    if (address < slot->object)
        return slot->object - address;
    return address - slot->object - slot->size;
}

struct guard_slot *kmem_guard_slot(const void *address)
{
    size_t page = ((const char *)address - pool->start) / pool->page_size;
    struct guard_slot *above = &pool->slots[min_size(page / 2, pool->count - 1)];
    struct guard_slot *below = &pool->slots[page ? (page - 1) / 2 : 0];

    return distance(below, address) < distance(above, address) ? below : above;
}

struct subject kmem_guard_subject(const struct guard_slot *slot, unsigned long caller)
{
    bool readable = load_acquire(slot->state) == GUARD_LIVE;

    return (struct subject){
        .cache = slot->cache ? slot->cache->name : NULL,
        .object = slot->object,
        .size = slot->size,
        .start = readable ? page_of(slot) : NULL,
        .end = readable ? page_of(slot) + pool->page_size : NULL,
        .tracks = slot->tracks,
        .caller = caller,
    };
}

static void refuse(const struct guard_slot *slot, const char *address, unsigned long caller)
{
    struct subject subject = kmem_guard_subject(slot, caller);
    struct text text;

    if (address == slot->object) {
        report_start(&text, "double-free", &subject);
        text_add(&text, "the object is already free\n");
    } else if (slot->object) {
        report_start(&text, "interior-pointer", &subject);
        text_add(&text, "%p lies at offset %ld of an object\n", address, address - slot->object);
    } else {
        report_start(&text, "foreign-pointer", &subject);
        text_add(&text, "%p was not allocated here\n", address);
    }
    report_finish(&text, &subject, address, 0);
}

static void check_redzone(const struct guard_slot *slot, enum damage_kind kind, char *start,
                          const char *end, unsigned long caller)
{
    if (!is_filled(start, end - start, RED_ACTIVE)) {
        struct subject subject = kmem_guard_subject(slot, caller);

        report_damage(&subject, kind, start, end - start, RED_ACTIVE);
    }
}

struct guard_slot *kmem_guard_accept(const void *object, unsigned long caller)
{
    struct guard_slot *slot = kmem_guard_slot(object);

    if (load_acquire(slot->state) != GUARD_LIVE || slot->object != object) {
        refuse(slot, object, caller);
        return NULL;
    }
    check_redzone(slot, DAMAGE_RIGHT_REDZONE, slot->object + slot->size,
                  page_of(slot) + pool->page_size, caller);
    check_redzone(slot, DAMAGE_LEFT_REDZONE, page_of(slot), slot->object, caller);
    return slot;
}

static void report_wrong_cache(const struct guard_slot *slot, const struct kmem_cache *s,
                               unsigned long caller)
{
    struct subject subject = kmem_guard_subject(slot, caller);
    struct text text;

    report_start(&text, "wrong-cache", &subject);
    text_add(&text, "the object was freed to %s\n", s->name);
    report_finish(&text, &subject, slot->object, 0);
}

void kmem_guard_free(struct kmem_cache *s, void *object, unsigned long caller)
{
    struct frame_registers here = this_frame();
    struct guard_slot *slot = kmem_guard_accept(object, caller);
    unsigned int live = GUARD_LIVE;

    if (!slot)
        return;
    if (s && s != slot->cache) {
        report_wrong_cache(slot, s, caller);
        return;
    }
    if (!__atomic_compare_exchange_n(&slot->state, &live, GUARD_CHANGING, false, __ATOMIC_ACQ_REL,
                                     __ATOMIC_ACQUIRE)) {
        refuse(slot, object, caller);
        return;
    }
    if (kmem_settings.init_on_free)
        memset(object, 0, slot->size);
    track_stamp(&slot->tracks[TRACK_FREE]);
    unwind_stack(&here, caller, &slot->tracks[TRACK_FREE].trace);
    kmem_guard_watch_faults();
    store_release(slot->state, GUARD_FREED);
    /* With its neighbours, which a report may have opened so that the program could go on. */
    kmem_os_protect(page_of(slot) - pool->page_size, 3 * pool->page_size, false);
    return_slot(slot);
}

size_t kmem_guard_count(const struct kmem_cache *s, struct text *text)
{
    size_t count = 0;

    for (unsigned int i = 0; i < pool->count; i++) {
        const struct guard_slot *slot = &pool->slots[i];

        if (load_acquire(slot->state) != GUARD_LIVE || slot->cache != s)
            continue;
        if (count++ < MAX_LISTED && text) {
            text_add(text, "  object %p\n", (const void *)slot->object);
            report_add_whole_track(text, "allocated", &slot->tracks[TRACK_ALLOC]);
        }
    }
    return count;
}

void kmem_guard_forget(const struct kmem_cache *s)
{
    for (unsigned int i = 0; i < pool->count; i++) {
        struct kmem_cache *expected = (struct kmem_cache *)s;

        __atomic_compare_exchange_n(&pool->slots[i].cache, &expected, NULL, false, __ATOMIC_RELAXED,
                                    __ATOMIC_RELAXED);
    }
}
