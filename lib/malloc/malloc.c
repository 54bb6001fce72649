/* The malloc family on kmalloc. The heap itself is libkmem's, so a process has only one. */
#include <errno.h>
#include <malloc.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "../kmem/fast.h"
#include "../kmem/kmalloc.h"
#include "hold.h"
#include "rebind.h"

/* Not in every glibc's headers. */
void cfree(void *object);
void free_sized(void *object, size_t size);
void free_aligned_sized(void *object, size_t align, size_t size);

static ALWAYS_INLINE void *allocate(size_t size)
{
    void *object;

    if (likely(kmalloc_inline(size, &object)))
        return object;
    return kmem_alloc(size, KMALLOC_ALIGN, GFP_KERNEL, NUMA_NO_NODE, CALLER);
}

static ALWAYS_INLINE void *allocate_aligned(size_t align, size_t size)
{
    if (align <= KMALLOC_ALIGN)
        return allocate(size);
    return kmem_alloc(size, align, GFP_KERNEL, NUMA_NO_NODE, CALLER);
}

static ALWAYS_INLINE void release(void *object)
{
    if (unlikely(!kfree_inline(object)) && object)
        kmem_free(object, CALLER);
}

static void *fail(int error)
{
    errno = error;
    return NULL;
}

__attribute__((aligned(CACHE_LINE))) void *malloc(size_t size)
{
    return allocate(size);
}

__attribute__((aligned(CACHE_LINE))) void free(void *object)
{
    release(object);
}

void *calloc(size_t count, size_t size)
{
    void *object;

    if (unlikely(__builtin_mul_overflow(count, size, &size)))
        return fail(ENOMEM);
    if (likely(kmalloc_inline(size, &object)))
        return memset(object, 0, size);
    return kmem_alloc(size, KMALLOC_ALIGN, __GFP_ZERO, NUMA_NO_NODE, CALLER);
}

void *realloc(void *object, size_t size)
{
    if (!object)
        return allocate(size);
    if (likely(size))
        return kmem_realloc(object, size, GFP_KERNEL, CALLER);
    release(object);
    return NULL;
}

void *memalign(size_t align, size_t size)
{
    if (align > SIZE_MAX / 2 + 1)
        return fail(EINVAL);
    return allocate_aligned(1UL << log2_ceil(align), size);
}

void *aligned_alloc(size_t align, size_t size)
{
    return is_power_of_two(align) ? allocate_aligned(align, size) : fail(EINVAL);
}

int posix_memalign(void **result, size_t align, size_t size)
{
    int saved = errno;

    if (!is_power_of_two(align) || align < sizeof(void *))
        return EINVAL;
    void *object = allocate_aligned(align, size);
    errno = saved;
    if (!object)
        return ENOMEM;
    *result = object;
    return 0;
}

void *valloc(size_t size)
{
    return allocate_aligned(getpagesize(), size);
}

void *pvalloc(size_t size)
{
    if (size > PTRDIFF_MAX)
        return fail(ENOMEM);
    return allocate_aligned(getpagesize(), align_up(max_size(size, 1), getpagesize()));
}

size_t malloc_usable_size(void *object)
{
    return ksize(object);
}

int malloc_trim(size_t pad)
{
    (void)pad;
    return kmem_reclaim();
}

void cfree(void *object)
{
    release(object);
}

void free_sized(void *object, size_t size)
{
    (void)size;
    release(object);
}

void free_aligned_sized(void *object, size_t align, size_t size)
{
    (void)align;
    (void)size;
    release(object);
}

/* Code that calls glibc's allocator by these names frees the result with free. */
#define SAME_AS(function) __attribute__((alias(#function))) COPY_ATTRIBUTES(function)
#if __has_attribute(copy)
#define COPY_ATTRIBUTES(function) __attribute__((copy(function)))
#else
#define COPY_ATTRIBUTES(function)
#endif

void *__libc_malloc(size_t size) SAME_AS(malloc);
void __libc_free(void *object) SAME_AS(free);
void *__libc_calloc(size_t count, size_t size) SAME_AS(calloc);
void *__libc_realloc(void *object, size_t size) SAME_AS(realloc);
void *__libc_memalign(size_t align, size_t size) SAME_AS(memalign);
void *__libc_valloc(size_t size) SAME_AS(valloc);
void *__libc_pvalloc(size_t size) SAME_AS(pvalloc);

/* Bound by the loader, like any call of the program's. */
static void *(*volatile programs_malloc)(size_t) = malloc;
static void (*volatile programs_free)(void *) = free;
static void *our_malloc(size_t size) SAME_AS(malloc);

/* A profiler's wrapper, or the stub of a program that is not PIE, still leads here. */
static bool serves_program(void)
{
    if (programs_malloc == our_malloc)
        return true;

    void *block = programs_malloc(1);
    bool ours = kmem_node_of(block) != NUMA_NO_NODE;

    programs_free(block);
    return ours || !block;
}

static __attribute__((constructor)) void on_load(void)
{
    int saved = errno;
    bool serves = serves_program();

    if (serves)
        rebind_libc();
    arrange_hold(serves);
    errno = saved;
}
