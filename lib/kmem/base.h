/* Small tools that every part of the allocator uses. */
#ifndef KMEM_BASE_H
#define KMEM_BASE_H

#include <assert.h>
#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#define likely(x) __builtin_expect(!!(x), 1)
#define unlikely(x) __builtin_expect(!!(x), 0)
#define ALWAYS_INLINE inline __attribute__((always_inline))
#define NOINLINE __attribute__((noinline))

/* A malloc may use no other model: the others allocate. Keep such data small, for dlopen. */
#define THREAD_LOCAL __thread __attribute__((tls_model("initial-exec")))

/* The return address of the function that the program called. */
#define CALLER ((unsigned long)__builtin_return_address(0))

#define ARRAY_SIZE(array) (sizeof(array) / sizeof((array)[0]))
#define container_of(pointer, type, member) ((type *)((char *)(pointer)-offsetof(type, member)))

/* For words that are read or written without their lock. */
#define READ_ONCE(word) __atomic_load_n(&(word), __ATOMIC_RELAXED)
#define WRITE_ONCE(word, value) __atomic_store_n(&(word), (value), __ATOMIC_RELAXED)
#define load_acquire(word) __atomic_load_n(&(word), __ATOMIC_ACQUIRE)
#define store_release(word, value) __atomic_store_n(&(word), (value), __ATOMIC_RELEASE)
#define atomic_add(word, value) __atomic_fetch_add(&(word), (value), __ATOMIC_RELAXED)

#define CACHE_LINE 64

static inline size_t min_size(size_t a, size_t b)
{
    return a < b ? a : b;
}

static inline size_t max_size(size_t a, size_t b)
{
    return a > b ? a : b;
}

static inline size_t clamp_size(size_t value, size_t low, size_t high)
{
    return min_size(max_size(value, low), high);
}

static inline bool is_power_of_two(size_t value)
{
    return value && !(value & (value - 1));
}

/* `unit` is a power of two. */
static inline size_t align_up(size_t value, size_t unit)
{
    return (value + unit - 1) & ~(unit - 1);
}

static inline unsigned int log2_floor(size_t value)
{
    return 63 - __builtin_clzl(value);
}

static inline unsigned int log2_ceil(size_t value)
{
    return value <= 1 ? 0 : log2_floor(value - 1) + 1;
}

#define GOLDEN_RATIO 0x9e3779b97f4a7c15

/* splitmix64: a random number for each step of GOLDEN_RATIO from a secret start. */
static inline uint64_t scramble(uint64_t bits)
{
    bits = (bits ^ bits >> 30) * 0xbf58476d1ce4e5b9;
    bits = (bits ^ bits >> 27) * 0x94d049bb133111eb;
    return bits ^ bits >> 31;
}

#endif
