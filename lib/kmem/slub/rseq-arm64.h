/* The sequences of rseq.h for arm64. */
#ifndef KMEM_RSEQ_ARM64_H
#define KMEM_RSEQ_ARM64_H

/* clang-format off */

/* Leaves this CPU's copy of %[percpu] in %[at]. */
#define RSEQ_BEGIN \
    RSEQ_DESCRIPTOR \
    "adrp %[at], 3b\n" \
    "add %[at], %[at], :lo12:3b\n" \
    "str %[at], [%[area], %[cs]]\n" \
    "1: ldr %w[at], [%[area], %[cpu_id]]\n" \
    "cmp %w[at], %w[nr_cpus]\n" \
    "b.hs %l[slow]\n" \
    "add %[at], %[percpu], %[at], lsl %[shift]\n"

/* An acquiring load, to see all that the last holder wrote from another CPU. */
#define RSEQ_UNLESS_LOCKED \
    "add %[tmp], %[at], %[lock]\n" \
    "ldar %w[tmp], [%[tmp]]\n" \
    "cbnz %w[tmp], %l[slow]\n"

/* Follows the commit. The signature is a breakpoint instruction. */
#define RSEQ_END \
    "2: .pushsection .text.rseq_abort, \"ax\"\n" \
    ".inst 0xd428bc00\n" \
    "4: b %l[slow]\n" \
    ".popsection\n"

#define RSEQ_OUTPUTS [at] "=&r"(at), [tmp] "=&r"(tmp)

#define RSEQ_INPUTS(pointer) \
    [area] "r"((char *)__builtin_thread_pointer() + kmem_fast.rseq_offset), \
    [nr_cpus] "r"(kmem_fast.nr_cpus), [percpu] "r"(pointer), RSEQ_CONSTANTS

static ALWAYS_INLINE bool rseq_sheaf_pop(struct slub_percpu_sheaves *sheaves, void **result)
{
    uintptr_t at, tmp, count;
    void *object;

    RSEQ_ASM(RSEQ_BEGIN RSEQ_UNLESS_LOCKED
             "ldr %[at], [%[at]]\n"
             "ldr %w[count], [%[at], %[size]]\n"
             "subs %w[count], %w[count], 1\n"
             "b.lo %l[slow]\n"
             "add %[tmp], %[at], %[count], lsl 3\n"
             "ldr %[object], [%[tmp], %[objects]]\n"
             "str %w[count], [%[at], %[size]]\n" /* commit */
             RSEQ_END
             : RSEQ_OUTPUTS, [count] "=&r"(count), [object] "=&r"(object)
             : RSEQ_INPUTS(sheaves), SHEAF_CONSTANTS);
    *result = object;
    return true;
slow:
    return false;
}

static ALWAYS_INLINE bool rseq_sheaf_push(struct slub_percpu_sheaves *sheaves, void *object)
{
    uintptr_t at, tmp, count, top;

    /* Below an empty sheaf's array lie its two counts, which never look like an object. */
    RSEQ_ASM(RSEQ_BEGIN RSEQ_UNLESS_LOCKED
             "ldr %[at], [%[at]]\n"
             "ldr %w[count], [%[at], %[size]]\n"
             "ldr %w[tmp], [%[at], %[capacity]]\n"
             "cmp %w[count], %w[tmp]\n"
             "b.hs %l[slow]\n"
             "add %[tmp], %[at], %[count], lsl 3\n"
             "ldr %[top], [%[tmp], %[objects] - 8]\n"
             "cmp %[top], %[object]\n"
             "b.eq %l[slow]\n"
             "str %[object], [%[tmp], %[objects]]\n"
             "add %w[count], %w[count], 1\n"
             "str %w[count], [%[at], %[size]]\n" /* commit */
             RSEQ_END
             : RSEQ_OUTPUTS, [count] "=&r"(count), [top] "=&r"(top)
             : [object] "r"(object), RSEQ_INPUTS(sheaves), SHEAF_CONSTANTS);
    return true;
slow:
    return false;
}

static ALWAYS_INLINE bool rseq_freelist_pop(const struct kmem_cache *s, void **result)
{
    uintptr_t at, tmp, next;
    void *object;

    RSEQ_ASM(RSEQ_BEGIN RSEQ_UNLESS_LOCKED
             "ldr %[object], [%[at]]\n"
             "cbz %[object], %l[slow]\n"
             "add %[tmp], %[object], %[offset]\n"
             "ldr %[next], [%[tmp]]\n"
             ".if %c[hardened]\n"
             "rev %[tmp], %[tmp]\n"
             "eor %[tmp], %[tmp], %[random]\n"
             "eor %[next], %[next], %[tmp]\n"
             "cbz %[next], 5f\n"
             "eor %[tmp], %[next], %[object]\n"
             "tst %[tmp], %[mask]\n"
             "b.ne %l[slow]\n"
             ".endif\n"
             "5: str %[next], [%[at]]\n" /* commit */
             RSEQ_END
             : RSEQ_OUTPUTS, [next] "=&r"(next), [object] "=&r"(object)
             : [offset] "r"((uintptr_t)s->offset), [random] "r"(s->random),
               [mask] "r"(s->slab_mask), RSEQ_INPUTS(s->cpu_slab), FREELIST_CONSTANTS);
    *result = object;
    return true;
slow:
    return false;
}

static ALWAYS_INLINE bool rseq_freelist_push(const struct kmem_cache *s, const struct slab *slab,
                                             void *object)
{
    uintptr_t at, tmp;

    RSEQ_ASM(RSEQ_BEGIN RSEQ_UNLESS_LOCKED
             "ldr %[tmp], [%[at], %[cpu_slab]]\n"
             "cmp %[tmp], %[slab]\n"
             "b.ne %l[slow]\n"
             "ldr %[tmp], [%[at]]\n"
             "cmp %[tmp], %[object]\n"
             "b.eq %l[slow]\n"
             "eor %[tmp], %[tmp], %[key]\n"
             "str %[tmp], [%[link]]\n"
             "str %[object], [%[at]]\n" /* commit */
             RSEQ_END
             : RSEQ_OUTPUTS
             : [object] "r"(object), [slab] "r"(slab), [key] "r"(freeptr_key(s, object)),
               [link] "r"(freeptr_word(s, object)), RSEQ_INPUTS(s->cpu_slab), FREELIST_CONSTANTS);
    return true;
slow:
    return false;
}

static ALWAYS_INLINE bool rseq_add(long *counter, long value)
{
    uintptr_t at, tmp;

    RSEQ_ASM(RSEQ_BEGIN
             "ldr %[tmp], [%[at]]\n"
             "add %[tmp], %[tmp], %[value]\n"
             "str %[tmp], [%[at]]\n" /* commit */
             RSEQ_END
             : RSEQ_OUTPUTS
             : [value] "r"(value), RSEQ_INPUTS(counter));
    return true;
slow:
    return false;
}

/* clang-format on */

#endif
