/* The list of caches: creating, merging, shrinking and destroying them. */
#include "cache.h"

#include <errno.h>
#include <stdlib.h>
#include <string.h>

#include "cpu.h"
#include "debug/debug.h"
#include "debug/guard.h"
#include "kmalloc.h"
#include "os.h"
#include "own.h"
#include "settings.h"
#include "start.h"

#define PUBLIC_FLAGS                                                                               \
    (SLAB_DEBUG_FLAGS | SLAB_HWCACHE_ALIGN | SLAB_PANIC | SLAB_TYPESAFE_BY_RCU |                   \
     SLAB_NOLEAKTRACE | SLAB_NO_MERGE | SLAB_ACCOUNT | SLAB_RECLAIM_ACCOUNT | SLAB_SHEAVES)
#define NEVER_MERGE                                                                                \
    (SLAB_DEBUG_FLAGS | SLAB_TYPESAFE_BY_RCU | SLAB_NOLEAKTRACE | SLAB_NO_MERGE | SLAB_KMALLOC)
#define MERGE_SAME (SLAB_ACCOUNT | SLAB_RECLAIM_ACCOUNT | SLAB_SHEAVES)

#define MAX_OBJECT_SIZE (PAGE_SIZE << MAX_PAGE_ORDER)

kmem_lock_t slab_mutex;
LIST_HEAD(slab_caches);

static size_t cache_bytes(void)
{
    return sizeof(struct kmem_cache) + nr_node_ids * sizeof(struct kmem_cache_node *);
}

/* A core lacks string literals, and the caller's string may not last. */
static const char *copy_name(const char *name)
{
    char *copy = kmem_own_alloc(strlen(name) + 1);

    return copy ? memcpy(copy, name, strlen(name) + 1) : NULL;
}

static void free_name(const char *name)
{
    if (name)
        kmem_own_free((char *)name, strlen(name) + 1);
}

static unsigned int alignment(slab_flags_t flags, unsigned int align, unsigned int size)
{
    if (flags & SLAB_HWCACHE_ALIGN) {
        /* Small objects share a line, but none straddles two. */
        unsigned int line = CACHE_LINE;

        while (size <= line / 2)
            line /= 2;
        align = max_size(align, line);
    }
    return max_size(align, sizeof(void *));
}

static slab_flags_t with_settings(const char *name, slab_flags_t flags)
{
    if (kmem_settings.sheaves != SETTING_UNSET)
        flags = kmem_settings.sheaves ? flags | SLAB_SHEAVES : flags & ~SLAB_SHEAVES;
    return kmem_debug_flags(name, flags);
}

static void free_cache(struct kmem_cache *s)
{
    struct kmem_alias *alias, *after;

    list_for_each_entry_safe(alias, after, &s->aliases, list) {
        free_name(alias->name);
        kmem_own_free(alias, sizeof(*alias));
    }
    kmem_percpu_free(s->busy, sizeof(*s->busy));
    free_name(s->name);
    kmem_own_free(s, cache_bytes());
}

/* Returns 0 or an errno value. */
static int set_up(struct kmem_cache *s, const char *name)
{
    if (!kmem_lay_out(s))
        return EINVAL;
    s->name = copy_name(name);
    if (kmem_cache_debug(s))
        s->busy = kmem_percpu_alloc(sizeof(*s->busy));
    if (!s->name || (kmem_cache_debug(s) && !s->busy))
        return ENOMEM;
    if (kmem_allocator->open(s))
        return 0;
    kmem_allocator->close(s);
    return ENOMEM;
}

struct kmem_cache *kmem_cache_open(const char *name, unsigned int size, unsigned int align,
                                   slab_flags_t flags, void (*ctor)(void *))
{
    struct kmem_cache *s = kmem_own_alloc(cache_bytes());

    if (!s) {
        errno = ENOMEM;
        return NULL;
    }
    s->flags = with_settings(name, flags);
    s->object_size = size;
    s->align = alignment(flags, align, size);
    s->ctor = ctor;
    s->refcount = 1;
    s->random = kmem_os_random();
    list_init(&s->aliases);

    int error = set_up(s, name);
    if (error) {
        free_cache(s);
        errno = error;
        return NULL;
    }
    list_add(&s->list, &slab_caches);
    return s;
}

static struct kmem_cache *find_mergeable(unsigned int size, unsigned int align, slab_flags_t flags)
{
    struct kmem_cache *s;

    if (!kmem_allocator->merges || kmem_settings.nomerge || flags & NEVER_MERGE)
        return NULL;
    size = align_up(size, sizeof(void *));
    align = alignment(flags, align, size);
    size = align_up(size, align);
    for_each_cache(s) {
        if (!(s->flags & NEVER_MERGE) && !s->ctor && s->refcount && s->size == size &&
            !((s->flags ^ flags) & MERGE_SAME))
            return s;
    }
    return NULL;
}

static bool add_name(struct kmem_cache *s, const char *name)
{
    struct kmem_alias *alias;

    if (!strcmp(s->name, name))
        return true;
    list_for_each_entry(alias, &s->aliases, list) {
        if (!strcmp(alias->name, name))
            return true;
    }
    alias = kmem_own_alloc(sizeof(*alias));
    if (alias)
        alias->name = copy_name(name);
    if (!alias || !alias->name) {
        kmem_own_free(alias, sizeof(*alias));
        return false;
    }
    list_add_tail(&alias->list, &s->aliases);
    return true;
}

static struct kmem_cache *create(const char *name, unsigned int size, unsigned int align,
                                 slab_flags_t flags, void (*ctor)(void *))
{
    if (!name || !*name || !size || size > MAX_OBJECT_SIZE || align > MAX_OBJECT_SIZE ||
        (align && !is_power_of_two(align)) || flags & ~PUBLIC_FLAGS) {
        errno = EINVAL;
        return NULL;
    }
    struct kmem_cache *s = ctor ? NULL : find_mergeable(size, align, with_settings(name, flags));
    if (!s || !add_name(s, name))
        return kmem_cache_open(name, size, align, flags, ctor);

    /* Zeroing must reach the end of the largest user's object. */
    s->refcount++;
    WRITE_ONCE(s->object_size, max_size(s->object_size, size));
    s->inuse = max_size(s->inuse, align_up(size, sizeof(void *)));
    s->padding_offset = s->inuse;
    return s;
}

struct kmem_cache *kmem_cache_create(const char *name, unsigned int size, unsigned int align,
                                     slab_flags_t flags, void (*ctor)(void *))
{
    kmem_start();
    kmem_lock(&slab_mutex);
    struct kmem_cache *s = create(name, size, align, flags, ctor);
    kmem_unlock(&slab_mutex);
    if (!s && flags & SLAB_PANIC) {
        kmem_warn("cannot create the cache %s: %s", name ? name : "without a name",
                  errno == EINVAL ? "bad name, size, alignment or flags" : "out of memory");
        abort();
    }
    return s;
}

static bool shrink(struct kmem_cache *s)
{
    if (kmem_cache_debug(s))
        kmem_debug_drain(s);
    return kmem_allocator->shrink(s);
}

int kmem_cache_shrink(struct kmem_cache *s)
{
    bool slabs_left = shrink(s);

    kmem_pages_trim();
    return slabs_left;
}

void kmem_cache_destroy(struct kmem_cache *s)
{
    if (!s)
        return;
    kmem_lock(&slab_mutex);
    if (s->refcount && !--s->refcount) {
        if (shrink(s) || kmem_guard_count(s, NULL)) {
            kmem_report_remaining(s, CALLER);
        } else {
            kmem_guard_forget(s);
            list_del(&s->list);
            kmem_allocator->close(s);
            free_cache(s);
        }
    }
    kmem_unlock(&slab_mutex);
}

bool kmem_reclaim(void)
{
    size_t before = kmem_pages_returned();
    struct kmem_cache *s;

    kmem_lock(&slab_mutex);
    for_each_cache(s) {
        /* Only its user knows when no reader is left in such a cache's empty slabs. */
        if (!(s->flags & SLAB_TYPESAFE_BY_RCU))
            shrink(s);
    }
    kmem_unlock(&slab_mutex);
    kmem_pages_trim();
    return kmem_pages_returned() != before;
}

unsigned int kmem_cache_size(struct kmem_cache *s)
{
    return READ_ONCE(s->object_size);
}

long kmem_cache_attribute(struct kmem_cache *s, const char *name)
{
    const struct {
        const char *name;
        long value;
    } figures[] = {
        {"object_size", kmem_cache_size(s)},
        {"slab_size", s->size},
        {"align", s->align},
        {"order", oo_order(s->oo)},
        {"objs_per_slab", oo_objects(s->oo)},
        {"min_partial", s->min_partial},
        {"cpu_partial", s->cpu_partial},
        {"sheaf_capacity", s->sheaf_capacity},
        {"aliases", s->refcount - 1},
    };

    for (size_t i = 0; i < ARRAY_SIZE(figures); i++)
        if (!strcmp(name, figures[i].name))
            return figures[i].value;
    return kmem_allocator->attribute ? kmem_allocator->attribute(s, name) : -1;
}
