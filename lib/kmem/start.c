/* Starts the library, and carries it across fork. */
#include "start.h"

#include <errno.h>
#include <pthread.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "cpu.h"
#include "debug/debug.h"
#include "description.h"
#include "kmalloc.h"
#include "own.h"
#include "settings.h"

/* glibc's lock on its list of streams. It is exported, though no header declares it. */
void _IO_list_lock(void);
void _IO_list_unlock(void);
void _IO_list_resetlock(void);

static const struct kmem_allocator *const allocators[] = {&kmem_slub, &kmem_slab, &kmem_slob};

bool kmem_started;
const struct kmem_allocator *kmem_allocator;
static enum kmem_allocator_kind kmem_allocator_kind;

DESCRIBE(SYMBOL(kmem_allocator_kind));

static const struct kmem_allocator *choose_allocator(void)
{
    const char *name = kmem_getenv("SLAB_ALLOCATOR");

    if (!name || !*name)
        return allocators[0];
    for (size_t i = 0; i < ARRAY_SIZE(allocators); i++)
        if (!strcmp(name, allocators[i]->name))
            return allocators[i];
    kmem_warn("SLAB_ALLOCATOR is ignored: it must be slub, slab or slob");
    return allocators[0];
}

static void start(char **environment)
{
    int saved = errno;

    kmem_lock(&slab_mutex);
    if (!kmem_started) {
        kmem_settings_init(environment);
        kmem_allocator = choose_allocator();
        kmem_allocator_kind = kmem_allocator->kind;
        kmem_cpus_init();
        kmem_pages_init();
        kmem_debug_init();
        if (kmem_allocator->start)
            kmem_allocator->start();
        if (!kmem_kmalloc_init()) {
            kmem_warn("there is not enough memory to start");
            abort();
        }
        kmem_description_publish();
        store_release(kmem_started, true);
    }
    kmem_unlock(&slab_mutex);
    errno = saved;
}

void kmem_start_now(void)
{
    start(environ);
}

static void each_inner_lock(kmem_lock_action *action)
{
    kmem_debug_each_lock(action);
    kmem_allocator->each_lock(action);
    action(&kmem_page_lock);
    action(&kmem_own_lock);
}

static void before_fork(void)
{
    /* fork takes this next, and its holder may be waiting for a thread that is in malloc. */
    _IO_list_lock();
    kmem_lock(&slab_mutex);
    each_inner_lock(kmem_lock);
    kmem_holds_all_locks = true;
}

static void unlock_all(void)
{
    kmem_holds_all_locks = false;
    each_inner_lock(kmem_unlock);
    kmem_unlock(&slab_mutex);
}

static void after_fork_in_parent(void)
{
    unlock_all();
    _IO_list_unlock();
}

static void after_fork_in_child(void)
{
    unlock_all();
    _IO_list_resetlock();
    kmem_debug_forked_child();
}

/*
 * The library is linked with -z initfirst, so its fork handlers are the innermost: other handlers
 * take their locks first. That is also why `environ` is not set yet.
 */
static __attribute__((constructor)) void on_load(int argc, char **argv, char **environment)
{
    (void)argc;
    (void)argv;
    start(environment);
    pthread_atfork(before_fork, after_fork_in_parent, after_fork_in_child);
}
