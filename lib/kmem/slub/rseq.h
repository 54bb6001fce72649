/*
 * The restartable sequences. Include this through fast.h, and call them only with kmem_has_rseq.
 *
 * Each finds the data of the CPU that it runs on and commits with one store, its last instruction;
 * the kernel aborts it if the thread is preempted, migrated or signalled before that. Each returns
 * false if it was aborted or could not do the job, and never tries again: the caller takes the
 * slow path, which is why a debugger can single-step through.
 *
 * All but the last leave if the CPU's lock is held, and the pushes if the object is already on top.
 *
 *   rseq_sheaf_pop      object = main->objects[size - 1]; commit size - 1
 *   rseq_sheaf_push     main->objects[size] = object; commit size + 1
 *   rseq_freelist_pop   the head's link is NULL or in its slab; commit freelist = link
 *   rseq_freelist_push  the CPU's slab is `slab`; link = freelist; commit freelist = object
 *   rseq_add            commit *counter + value
 */
#ifndef KMEM_RSEQ_H
#define KMEM_RSEQ_H

/* Offsets in the kernel's struct rseq. */
#define RSEQ_CPU_ID 4
#define RSEQ_CS 8

/* The kernel's struct rseq_cs at label 3, for a sequence from 1 to 2 that aborts to 4. */
#define RSEQ_DESCRIPTOR                                                                            \
    ".pushsection __rseq_cs, \"aw\"\n"                                                             \
    ".balign 32\n"                                                                                 \
    "3: .long 0, 0\n"                                                                              \
    ".quad 1f, 2f - 1f, 4f\n"                                                                      \
    ".popsection\n"

#define RSEQ_CONSTANTS [shift] "i"(PERCPU_SHIFT), [cpu_id] "i"(RSEQ_CPU_ID), [cs] "i"(RSEQ_CS)

#define SHEAF_CONSTANTS                                                                            \
    [lock] "i"(offsetof(struct slub_percpu_sheaves, lock)),                                        \
        [size] "i"(offsetof(struct slab_sheaf, size)),                                             \
        [capacity] "i"(offsetof(struct slab_sheaf, capacity)),                                     \
        [objects] "i"(offsetof(struct slab_sheaf, objects))

#define FREELIST_CONSTANTS                                                                         \
    [lock] "i"(offsetof(struct kmem_cache_cpu, lock)),                                             \
        [cpu_slab] "i"(offsetof(struct kmem_cache_cpu, slab)), [hardened] "i"(KMEM_HARDENED)

static_assert(offsetof(struct slub_percpu_sheaves, main) == 0, "the sequences assume it");
static_assert(offsetof(struct kmem_cache_cpu, freelist) == 0, "the sequences assume it");

/* GCC before 12.4 can misplace the outputs of an asm goto unless another asm follows it. */
#define RSEQ_ASM(...)                                                                              \
    do {                                                                                           \
        __asm__ volatile goto(__VA_ARGS__ : "memory", "cc" : slow);                                \
        __asm__ volatile("");                                                                      \
    } while (0)

#if defined(__x86_64__)
#include "rseq-x86_64.h"
#elif defined(__aarch64__)
#include "rseq-arm64.h"
#else
#error "libkmem runs on x86-64 and arm64"
#endif

static inline unsigned int rseq_cpu(void)
{
    char *area = (char *)__builtin_thread_pointer() + kmem_fast.rseq_offset;

    return *(volatile unsigned int *)(area + RSEQ_CPU_ID);
}

#endif
