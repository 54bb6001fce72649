/* What the files of SLUB call in each other. */
#ifndef KMEM_SLUB_PARTS_H
#define KMEM_SLUB_PARTS_H

#include "../cpu.h"
#include "../fast.h"

extern bool kmem_stats_enabled;

static inline void stat_add(const struct kmem_cache *s, enum stat_item item, unsigned int count)
{
    if (unlikely(kmem_stats_enabled))
        atomic_add(per_cpu_ptr(s->cpu_slab, kmem_current_cpu())->stat[item], count);
}

static inline void stat(const struct kmem_cache *s, enum stat_item item)
{
    stat_add(s, item, 1);
}

/* A full barrier. `pair` is aligned on 16 bytes. */
static inline bool cmpxchg_double(void **pair, void *old_first, unsigned long old_second,
                                  void *first, unsigned long second)
{
#if defined(__x86_64__) && !defined(__SANITIZE_THREAD__)
    bool swapped;

    __asm__ volatile("lock cmpxchg16b %1"
                     : "=@ccz"(swapped), "+m"(*(unsigned __int128 *)pair), "+a"(old_first),
                       "+d"(old_second)
                     : "b"(first), "c"(second)
                     : "memory");
    return swapped;
#else
    return __sync_bool_compare_and_swap((unsigned __int128 *)pair,
                                        (unsigned __int128)old_second << 64 | (uintptr_t)old_first,
                                        (unsigned __int128)second << 64 | (uintptr_t)first);
#endif
}

/* The double word of a slab. */
struct slab_state {
    void *freelist;
    union {
        unsigned long counters;
        struct {
            unsigned int inuse : 16;
            unsigned int objects : 15;
            unsigned int frozen : 1;
        };
    };
};

/* The halves may be of different moments; slab_update then fails. */
static inline struct slab_state slab_read(const struct slab *slab)
{
    return (struct slab_state){READ_ONCE(slab->freelist), {READ_ONCE(slab->counters)}};
}

static inline bool slab_update(const struct kmem_cache *s, struct slab *slab, struct slab_state old,
                               struct slab_state new)
{
    if (likely(cmpxchg_double(&slab->freelist, old.freelist, old.counters, new.freelist,
                              new.counters)))
        return true;
    stat(s, CMPXCHG_DOUBLE_FAIL);
    return false;
}

/* Free objects of one slab, linked from head to tail. */
struct chain {
    void *head, *tail;
    unsigned int count;
};

/* slab.c */
/* A frozen slab. Up to `count` objects go to the array and are in use; the rest are on its
 * freelist. */
struct slab *slub_new_slab(struct kmem_cache *s, unsigned int node, void **objects, size_t count);
void slub_publish_slab(struct kmem_cache *s, struct slab *slab);
void slub_discard_slab(struct kmem_cache *s, struct slab *slab);
/* Reports a link that leads nowhere, and cuts the list there. Returns NULL. */
void *slub_broken_link(struct kmem_cache *s, void *object);

static inline void *next_free(struct kmem_cache *s, const struct slab *slab, void *object)
{
    void *next = get_freepointer(s, object);

    return likely(slab_has_object(s, slab, next)) || !next ? next : slub_broken_link(s, object);
}

/* node.c */
/* Freezes a partial slab and returns it; more may go to the locked CPU's empty partial list. */
struct slab *slub_get_partial(struct kmem_cache *s, struct kmem_cache_cpu *c, unsigned int node);
/* Adds a slab to a node, for a cache whose constructor must run with no lock held. */
bool slub_grow(struct kmem_cache *s, unsigned int node);
/* Thaws a slab, adding `chain` to its freelist. Returns how it was placed. */
enum stat_item slub_unfreeze(struct kmem_cache *s, struct slab *slab, struct chain chain);
/* Frees to a slab in any state. */
void slub_free_chain(struct kmem_cache *s, struct slab *slab, struct chain chain);
void slub_drain_cpu_partial(struct kmem_cache *s, struct kmem_cache_cpu *c);
void slub_shrink_node(struct kmem_cache *s, struct kmem_cache_node *n);

/* cpu_slab.c */
void *slub_cpu_alloc(struct kmem_cache *s, int node);
void slub_cpu_free(struct kmem_cache *s, struct slab *slab, void *object);
/* Takes up to `count` objects, but makes a new slab only for the first `needed`. */
size_t slub_take_objects(struct kmem_cache *s, int node, size_t needed, size_t count,
                         void **objects);
/* Returns objects to their slabs, and says in how many chains. Overwrites the array. */
size_t slub_return_objects(struct kmem_cache *s, size_t count, void **objects);
void slub_flush_cpu(struct kmem_cache *s, unsigned int cpu);
size_t slub_count_cpu_freelists(struct kmem_cache *s);

/* sheaf.c */
bool slub_sheaves_open(struct kmem_cache *s);
void slub_sheaves_close(struct kmem_cache *s);
void *slub_sheaf_alloc(struct kmem_cache *s);
/* False if there was no sheaf to be had. */
bool slub_sheaf_free(struct kmem_cache *s, void *object);
void slub_sheaves_flush(struct kmem_cache *s);
size_t slub_count_in_sheaves(struct kmem_cache *s);

/* stats.c */
long slub_attribute(struct kmem_cache *s, const char *name);

#endif
