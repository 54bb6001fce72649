/*
 * Unwinding is a chain of loads, each of which waits for the one before. But programs repeat
 * themselves: the caller, the stack pointer and the thread's previous stack nearly always foretell
 * the next one. So they pick a memo of where the last such walk read the stack, with a hash of what
 * it read there. Those loads do not wait for each other, and the same hash means the same trace.
 *
 * Threads share the memos without a lock. The hash covers all of one, so a torn memo is a miss.
 */
#include "capture.h"

#include <stdbool.h>

#include "readable.h"

#define MEMO_BITS 12
#define HASHED_WORDS 7
#define UNSANITIZED __attribute__((no_sanitize("address", "thread")))

typedef uint16_t offset_vector __attribute__((vector_size(16)));
typedef uint64_t word_vector __attribute__((vector_size(16)));

union memo {
    struct {
        uint16_t offsets[MAX_FOOTPRINTS];
        depot_stack_handle_t handle;
        uint32_t reach; /* the highest offset */
        uint64_t hash;
    };
    offset_vector vectors[MAX_FOOTPRINTS / 8];
    uint64_t words[HASHED_WORDS];
};

static union memo memos[1 << MEMO_BITS] __attribute__((aligned(64)));
static __thread depot_stack_handle_t previous __attribute__((tls_model("initial-exec")));
static bool always_unwind;

/* Odd factors with no pattern among them. */
#define FOLD(bits, factor) (((bits) ^ (bits) >> 29) * (factor))
#define KEY(n)                                                                                     \
    (FOLD(FOLD(((n) + 1) * 0x9e3779b97f4a7c15, 0xbf58476d1ce4e5b9), 0x94d049bb133111eb) | 1)
#define KEYS(n) KEY(n), KEY((n) + 1), KEY((n) + 2), KEY((n) + 3)

static const uint64_t keys[] = {KEYS(0),  KEYS(4),  KEYS(8),  KEYS(12), KEYS(16),
                                KEYS(20), KEYS(24), KEYS(28), KEYS(32)};

void stack_capture_always_unwind(void)
{
    always_unwind = true;
}

static inline union memo *memo_of(const struct frame_registers *start, uintptr_t caller)
{
    uint64_t place = caller + (start->sp << 20) + ((uint64_t)previous << 32);

    return &memos[place * 0x9e3779b97f4a7c15 >> (64 - MEMO_BITS)];
}

static inline __attribute__((always_inline)) UNSANITIZED uint64_t
hash_of(const union memo *memo, const struct frame_registers *start, uintptr_t caller)
{
    const uintptr_t *stack = (const uintptr_t *)start->sp;
    const uint64_t *key = keys;

    __asm__("" : "+r"(key)); /* a factor in memory takes one instruction less than a constant */

    uint64_t sum = start->pc * key[0] + start->sp * key[1] + caller * key[2];

#pragma GCC unroll 24
    for (unsigned i = 0; i < MAX_FOOTPRINTS; i++)
        sum += stack[memo->offsets[i]] * key[3 + i];
#pragma GCC unroll 7
    for (unsigned i = 0; i < HASHED_WORDS; i++)
        sum += hash_mix(memo->words[i], key[3 + MAX_FOOTPRINTS + i]);
    return sum;
}

/* In a torn memo, an offset may lie past the reach. */
static inline bool is_safe(const union memo *memo, uintptr_t sp)
{
    uint16_t reach = memo->reach;
    word_vector beyond = (word_vector)((memo->vectors[0] > reach) | (memo->vectors[1] > reach) |
                                       (memo->vectors[2] > reach));

    return !(beyond[0] | beyond[1]) && is_known_stack(sp, sp + 8 * (reach + 1UL));
}

UNSANITIZED depot_stack_handle_t stack_recall(const struct frame_registers *start, uintptr_t caller)
{
    union memo memo = *memo_of(start, caller);

    __asm__("" : "+m"(memo)); /* or the compiler may read the shared one again */
    if (!memo.handle || !is_safe(&memo, start->sp) || hash_of(&memo, start, caller) != memo.hash)
        return 0;
    return previous = memo.handle;
}

static UNSANITIZED void memorise(const struct frame_registers *start, uintptr_t caller,
                                 const struct footprints *footprints, depot_stack_handle_t handle)
{
    union memo memo = {.handle = handle};

    /* The spare places repeat the first, since any other word may change. */
    for (unsigned i = 0; i < MAX_FOOTPRINTS; i++) {
        memo.offsets[i] = footprints->offsets[i < footprints->count ? i : 0];
        memo.reach = memo.offsets[i] > memo.reach ? memo.offsets[i] : memo.reach;
    }
    memo.hash = hash_of(&memo, start, caller);
    *memo_of(start, caller) = memo;
}

depot_stack_handle_t stack_capture(const struct frame_registers *start, uintptr_t caller,
                                   size_t budget, uintptr_t *first)
{
    struct footprints footprints;
    struct stack_trace trace;

    unwind_with_footprints(start, caller, &trace, &footprints);

    depot_stack_handle_t handle = stack_depot_save(&trace, budget);

    *first = trace.entries[0];
    if (handle && *first == caller && footprints.count - 1 < MAX_FOOTPRINTS && !always_unwind)
        memorise(start, caller, &footprints, handle);
    return previous = handle;
}
