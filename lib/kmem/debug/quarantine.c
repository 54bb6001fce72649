/* Objects go back to their caches under the lock, so that a destroy cannot miss one on its way. */
#include "quarantine.h"

#include "../description.h"
#include "../own.h"
#include "../settings.h"
#include "guard.h"
#include "slot.h"

#define SMALLEST_USUAL_SLOT 64

struct kmem_quarantine kmem_quarantine;

DESCRIBE(SYMBOL(kmem_quarantine), STRUCT(kmem_quarantine), MEMBER(kmem_quarantine, objects),
         MEMBER(kmem_quarantine, capacity), MEMBER(kmem_quarantine, lock));

static struct kmem_quarantine *const ring = &kmem_quarantine;

void quarantine_init(size_t bytes)
{
    size_t capacity = bytes / SMALLEST_USUAL_SLOT;

    if (!capacity)
        return;
    ring->objects = kmem_own_map(capacity * sizeof(void *));
    if (!ring->objects) {
        kmem_warn("KMEM_QUARANTINE is ignored: there is no memory for its index");
        return;
    }
    ring->limit = bytes;
    ring->capacity = capacity;
}

static void **entry(size_t age)
{
    size_t index = ring->oldest + age;

    return &ring->objects[index < ring->capacity ? index : index - ring->capacity];
}

static void *pop(void)
{
    void *object = *entry(0);

    *entry(0) = NULL;
    ring->oldest = entry(1) - ring->objects;
    ring->count--;
    return object;
}

/* Whatever damage it has suffered is found when it is next allocated, or its slab discarded. */
static void release(void *object)
{
    struct slab *slab = virt_to_slab(object);

    ring->bytes -= slab->slab_cache->size;
    kmem_allocator->free(slab->slab_cache, slab, object);
}

bool quarantine_hold(struct kmem_cache *s, void *object)
{
    if (!(s->flags & __OBJECT_POISON) || s->size > ring->limit)
        return false;
    kmem_lock(&ring->lock);
    while (ring->count == ring->capacity || ring->bytes + s->size > ring->limit)
        release(pop());
    *entry(ring->count++) = object;
    ring->bytes += s->size;
    kmem_unlock(&ring->lock);
    return true;
}

void kmem_debug_drain(struct kmem_cache *s)
{
    if (!ring->capacity || !(s->flags & __OBJECT_POISON))
        return;
    kmem_lock(&ring->lock);
    for (size_t left = ring->count; left; left--) {
        void *object = pop();

        if (virt_to_slab(object)->slab_cache == s)
            release(object);
        else
            *entry(ring->count++) = object;
    }
    kmem_unlock(&ring->lock);
}

/* What is still here will never be allocated again, so this is the last chance to check it. */
static __attribute__((destructor)) void check_at_exit(void)
{
    /* The holder of the lock may be this very thread, if a signal handler called exit. */
    if (!ring->capacity || READ_ONCE(ring->lock))
        return;
    kmem_lock(&ring->lock);
    for (size_t age = 0; age < ring->count; age++)
        check_free_object(virt_to_slab(*entry(age))->slab_cache, *entry(age));
    kmem_unlock(&ring->lock);
}

void kmem_debug_each_lock(kmem_lock_action *action)
{
    action(&ring->lock);
    action(&kmem_guard_pool.lock);
}
