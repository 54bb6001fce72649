/*
 * Damage, each kind in a cache fault_NAME, beside a cache twin_NAME that gets the same calls and no
 * damage. The allocator's structures are private, so their layout is learnt by looking at memory.
 */
#include "plant.h"

#include <linux/poison.h>

enum {
    SIZE = 104,
    OBJECTS = 600,
    FILL = 0x11
};

/* Words of a slab's descriptor that have stayed in place in every SLUB. */
enum {
    WORD_COUNTERS = 5,
    /* Its bit-fields, which a big-endian machine lays out from the top. */
#ifdef __BIG_ENDIAN
    INUSE_SHIFT = 48,
    OBJECTS_SHIFT = 33,
    FROZEN_BIT = 32,
#else
    INUSE_SHIFT = 0,
    OBJECTS_SHIFT = 16,
    FROZEN_BIT = 31,
#endif
};

struct scene {
    struct kmem_cache *cache;
    void **objects;
    struct page *slab; /* full, and the one that gets the damage */
    long pitch, left_pad;
    u8 *victim; /* the third slot of that slab */
    bool faulty;
    long offset; /* of the first damaged byte from the victim, for damage to bytes */
};

static void scribble(struct scene *s, long offset, int byte, size_t length)
{
    s->offset = offset;
    for (size_t i = 0; s->faulty && i < length; i++)
        WRITE_ONCE(s->victim[offset + i], byte);
}

static noinline void *plant_victim_alloc(struct kmem_cache *cache)
{
    return memset(kmem_cache_alloc(cache, GFP_PLANT), FILL, SIZE);
}

static noinline void plant_victim_free(struct scene *s, void *object)
{
    kmem_cache_free(s->cache, object);
}

static void redzone_left(struct scene *s)
{
    scribble(s, -2, 'L', 2);
}

static void redzone_right(struct scene *s)
{
    scribble(s, SIZE, 'R', 3);
}

static void after_free(struct scene *s)
{
    plant_victim_free(s, s->victim);
    scribble(s, 16, 'W', 8);
}

static void bit_flip(struct scene *s)
{
    plant_victim_free(s, s->victim);
    scribble(s, 40, POISON_FREE ^ 0x10, 1);
}

static void decrement(struct scene *s)
{
    plant_victim_free(s, s->victim);
    scribble(s, 8, POISON_FREE - 1, 1);
}

static void slot_padding(struct scene *s)
{
    scribble(s, s->pitch - s->left_pad - 1, 'P', 1);
}

static void slab_padding(struct scene *s)
{
    BUG_ON(page_size(s->slab) % s->pitch == 0);
    scribble(s, (u8 *)page_address(s->slab) + page_size(s->slab) - 1 - s->victim, 'T', 1);
}

static void three_slots(struct scene *s)
{
    scribble(s, SIZE, 'A', 2 * s->pitch - SIZE + 24);
}

/* Frees the victim after its neighbour, so that it links there, and returns the link. */
static unsigned long *free_pair(struct scene *s)
{
    unsigned long *link = (unsigned long *)s->victim;

    plant_victim_free(s, s->victim + s->pitch);
    plant_victim_free(s, s->victim);
    kmem_cache_shrink(s->cache);
    while (READ_ONCE(*link) == REPEAT_BYTE(FILL))
        link++;
    s->offset = (u8 *)link - s->victim;
    return link;
}

/* Hardening is an exclusive or, so a link can be turned elsewhere without knowing the secret. */
static void redirect(struct scene *s, const u8 *target)
{
    unsigned long *link = free_pair(s);

    if (s->faulty)
        *link ^= (unsigned long)(s->victim + s->pitch) ^ (unsigned long)target;
}

static void freepointer(struct scene *s)
{
    free_pair(s);
    scribble(s, s->offset, 'A', sizeof(void *));
}

static void misaligned(struct scene *s)
{
    redirect(s, s->victim + s->pitch + 8);
}

static void self_link(struct scene *s)
{
    redirect(s, s->victim);
}

/* The kernel notices a double free only when nothing was freed in between. */
static void double_free(struct scene *s)
{
    plant_victim_free(s, s->victim + 2 * s->pitch);
    kmem_cache_shrink(s->cache);
    plant_victim_free(s, s->victim);
    plant_victim_free(s, s->victim + s->pitch);
    if (s->faulty)
        plant_victim_free(s, s->victim);
}

static void change_descriptor(struct scene *s, int word, unsigned long value)
{
    if (s->faulty)
        ((unsigned long *)s->slab)[word] = value;
}

static unsigned long counters_when_partial(struct scene *s)
{
    free_pair(s);
    return ((unsigned long *)s->slab)[WORD_COUNTERS];
}

static void counter(struct scene *s)
{
    change_descriptor(s, WORD_COUNTERS, counters_when_partial(s) - (7UL << INUSE_SHIFT));
}

static void frozen(struct scene *s)
{
    change_descriptor(s, WORD_COUNTERS, counters_when_partial(s) | BIT(FROZEN_BIT));
}

static void no_objects(struct scene *s)
{
    change_descriptor(s, WORD_COUNTERS, counters_when_partial(s) & ~(0x7fffUL << OBJECTS_SHIFT));
}

static void list_link(struct scene *s)
{
    /* The list comes first, or just after the pointer to the cache. */
    int next = ((void **)s->slab)[1] == s->cache ? 2 : 1;

    free_pair(s);
    change_descriptor(s, next, (unsigned long)LIST_POISON1);
}

struct fault {
    const char *name, *kind;
    void (*plant)(struct scene *s);
    bool of_slab; /* no single object is to blame */
};

static const struct fault byte_faults[] = {
    {"redzone_left", "redzone-left", redzone_left},
    {"redzone_right", "redzone-right", redzone_right},
    {"after_free", "poison", after_free},
    {"bit_flip", "poison", bit_flip},
    {"decrement", "poison", decrement},
    {"slot_padding", "padding", slot_padding},
    {"slab_padding", "padding", slab_padding, true},
    {"three_slots", "redzone-right", three_slots},
};

static const struct fault structure_faults[] = {
    {"freepointer", "freepointer", freepointer},
    {"misaligned", "freepointer", misaligned},
    {"self_link", "freelist-cycle", self_link},
    {"double_free", "freelist-cycle", double_free, true},
    {"counter", "count", counter, true},
    {"no_objects", "slab", no_objects, true},
    {"frozen", "list", frozen, true},
    {"list_link", "list", list_link, true},
};

static void fill_slabs(struct scene *s)
{
    u8 *first = (u8 *)ULONG_MAX;

    s->objects = plant_table(OBJECTS);
    for (int i = 0; i < OBJECTS; i++)
        s->objects[i] = plant_victim_alloc(s->cache);
    s->slab = virt_to_head_page(s->objects[0]);
    s->pitch = LONG_MAX;
    for (int i = 0; i < OBJECTS; i++) {
        if (virt_to_head_page(s->objects[i]) != s->slab)
            continue;
        first = min(first, (u8 *)s->objects[i]);
        if (i)
            s->pitch = min(s->pitch, abs((long)(s->objects[i] - s->objects[0])));
    }
    s->left_pad = first - (u8 *)page_address(s->slab);
    s->victim = first + 2 * s->pitch;
}

static void describe(const struct scene *s, const struct fault *fault, const char *cache,
                     const char *twin)
{
    record("faults",
           TEXT("name") AND TEXT("kind") AND TEXT("cache") AND TEXT("twin") AND TEXT("blames")
               AND ADDRESS("object") AND NUMBER("offset") AND ADDRESS("slab")
                   AND ADDRESS("slab_base"),
           fault->name, fault->kind, cache, twin, fault->of_slab ? "slab" : "object", s->victim,
           s->offset, s->slab, page_address(s->slab));
}

struct job {
    const struct fault *fault;
    slab_flags_t flags;
};

static long plant_pair(void *argument)
{
    const struct job *job = argument;
    char names[2][32];

    for (int faulty = 0; faulty < 2; faulty++) {
        struct scene s = {.faulty = faulty};

        snprintf(names[faulty], sizeof *names, "%s_%s", faulty ? "fault" : "twin",
                 job->fault->name);
        /* This flag stops merging, and also keeps freed objects out of sheaves. */
        s.cache = plant_cache(names[faulty], SIZE, 0, job->flags | SLAB_NOLEAKTRACE, NULL);
        fill_slabs(&s);
        job->fault->plant(&s);
        if (faulty)
            describe(&s, job->fault, names[1], names[0]);
    }
    return 0;
}

void plant_byte_faults(void)
{
    for (size_t i = 0; i < ARRAY_SIZE(byte_faults); i++)
        work_on_cpu(0, plant_pair, (&(struct job){&byte_faults[i], GUARDED}));
}

void plant_structure_faults(void)
{
    for (size_t i = 0; i < ARRAY_SIZE(structure_faults); i++)
        work_on_cpu(0, plant_pair, (&(struct job){&structure_faults[i], 0}));
}

/* Past the size asked for, but inside the object. Its twins are all the others of its cache. */
void plant_kmalloc_fault(void)
{
    static const struct fault fault = {"kmalloc_redzone", "redzone-right"};
    struct scene s = {.faulty = true, .victim = kmalloc(SIZE, GFP_PLANT)};

    OPTIMIZER_HIDE_VAR(s.victim);
    s.slab = virt_to_head_page(s.victim);
    scribble(&s, SIZE, 'K', 4);
    describe(&s, &fault, "kmalloc-128", "");
}
