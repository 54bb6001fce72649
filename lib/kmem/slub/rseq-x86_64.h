/* The sequences of rseq.h for x86-64. */
#ifndef KMEM_RSEQ_X86_64_H
#define KMEM_RSEQ_X86_64_H

/* clang-format off */

/* Leaves this CPU's copy of %[percpu] in %[at]. */
#define RSEQ_BEGIN \
    RSEQ_DESCRIPTOR \
    "leaq 3b(%%rip), %[at]\n" \
    "movq %[at], %%fs:%c[cs](%[area])\n" \
    "1: movl %%fs:%c[cpu_id](%[area]), %k[at]\n" \
    "cmpl %[nr_cpus], %k[at]\n" \
    "jae %l[slow]\n" \
    "shlq %[shift], %[at]\n" \
    "addq %[percpu], %[at]\n"

#define RSEQ_UNLESS_LOCKED \
    "cmpl $0, %c[lock](%[at])\n" \
    "jne %l[slow]\n"

/* Follows the commit. The signature is the operand of an undefined instruction. */
#define RSEQ_END \
    "2: .pushsection .text.rseq_abort, \"ax\"\n" \
    ".byte 0x0f, 0xb9, 0x3d\n" \
    ".long 0x53053053\n" \
    "4: jmp %l[slow]\n" \
    ".popsection\n"

#define RSEQ_INPUTS(pointer) \
    [area] "r"(kmem_fast.rseq_offset), [nr_cpus] "m"(kmem_fast.nr_cpus), [percpu] "r"(pointer), \
    RSEQ_CONSTANTS

static ALWAYS_INLINE bool rseq_sheaf_pop(struct slub_percpu_sheaves *sheaves, void **result)
{
    uintptr_t at, count;
    void *object;

    RSEQ_ASM(RSEQ_BEGIN RSEQ_UNLESS_LOCKED
             "movq (%[at]), %[at]\n"
             "movl %c[size](%[at]), %k[count]\n"
             "subl $1, %k[count]\n"
             "jb %l[slow]\n"
             "movq %c[objects](%[at], %[count], 8), %[object]\n"
             "movl %k[count], %c[size](%[at])\n" /* commit */
             RSEQ_END
             : [at] "=&r"(at), [count] "=&r"(count), [object] "=&r"(object)
             : RSEQ_INPUTS(sheaves), SHEAF_CONSTANTS);
    *result = object;
    return true;
slow:
    return false;
}

static ALWAYS_INLINE bool rseq_sheaf_push(struct slub_percpu_sheaves *sheaves, void *object)
{
    uintptr_t at, count;

    /* Below an empty sheaf's array lie its two counts, which never look like an object. */
    RSEQ_ASM(RSEQ_BEGIN RSEQ_UNLESS_LOCKED
             "movq (%[at]), %[at]\n"
             "movl %c[size](%[at]), %k[count]\n"
             "cmpl %c[capacity](%[at]), %k[count]\n"
             "jae %l[slow]\n"
             "cmpq %c[objects]-8(%[at], %[count], 8), %[object]\n"
             "je %l[slow]\n"
             "movq %[object], %c[objects](%[at], %[count], 8)\n"
             "addl $1, %k[count]\n"
             "movl %k[count], %c[size](%[at])\n" /* commit */
             RSEQ_END
             : [at] "=&r"(at), [count] "=&r"(count)
             : [object] "r"(object), RSEQ_INPUTS(sheaves), SHEAF_CONSTANTS);
    return true;
slow:
    return false;
}

static ALWAYS_INLINE bool rseq_freelist_pop(const struct kmem_cache *s, void **result)
{
    uintptr_t at, next, key;
    void *object;

    RSEQ_ASM(RSEQ_BEGIN RSEQ_UNLESS_LOCKED
             "movq (%[at]), %[object]\n"
             "testq %[object], %[object]\n"
             "jz %l[slow]\n"
             "leaq (%[object], %[offset]), %[key]\n"
             "movq (%[key]), %[next]\n"
             ".if %c[hardened]\n"
             "bswapq %[key]\n"
             "xorq %[random], %[key]\n"
             "xorq %[key], %[next]\n"
             "jz 5f\n"
             "movq %[next], %[key]\n"
             "xorq %[object], %[key]\n"
             "testq %[key], %[mask]\n"
             "jnz %l[slow]\n"
             ".endif\n"
             "5: movq %[next], (%[at])\n" /* commit */
             RSEQ_END
             : [at] "=&r"(at), [next] "=&r"(next), [key] "=&r"(key), [object] "=&r"(object)
             : [offset] "r"((uintptr_t)s->offset), [random] "m"(s->random),
               [mask] "m"(s->slab_mask), RSEQ_INPUTS(s->cpu_slab), FREELIST_CONSTANTS);
    *result = object;
    return true;
slow:
    return false;
}

static ALWAYS_INLINE bool rseq_freelist_push(const struct kmem_cache *s, const struct slab *slab,
                                             void *object)
{
    uintptr_t at, head;

    RSEQ_ASM(RSEQ_BEGIN RSEQ_UNLESS_LOCKED
             "cmpq %c[cpu_slab](%[at]), %[slab]\n"
             "jne %l[slow]\n"
             "movq (%[at]), %[head]\n"
             "cmpq %[head], %[object]\n"
             "je %l[slow]\n"
             "xorq %[key], %[head]\n"
             "movq %[head], (%[link])\n"
             "movq %[object], (%[at])\n" /* commit */
             RSEQ_END
             : [at] "=&r"(at), [head] "=&r"(head)
             : [object] "r"(object), [slab] "r"(slab), [key] "r"(freeptr_key(s, object)),
               [link] "r"(freeptr_word(s, object)), RSEQ_INPUTS(s->cpu_slab), FREELIST_CONSTANTS);
    return true;
slow:
    return false;
}

static ALWAYS_INLINE bool rseq_add(long *counter, long value)
{
    uintptr_t at;

    RSEQ_ASM(RSEQ_BEGIN
             "addq %[value], (%[at])\n" /* commit */
             RSEQ_END
             : [at] "=&r"(at)
             : [value] "er"(value), RSEQ_INPUTS(counter));
    return true;
slow:
    return false;
}

/* clang-format on */

#endif
