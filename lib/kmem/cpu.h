/* The CPUs and NUMA nodes of the machine, and which of them a thread is on. */
#ifndef KMEM_CPU_H
#define KMEM_CPU_H

#include "lock.h"

#define MAX_NUMNODES 64

extern unsigned int nr_cpu_ids; /* possible CPUs, whatever the affinity */
extern unsigned int nr_node_ids;
extern bool kmem_has_rseq;

/* NOLINTBEGIN(bugprone-macro-parentheses): the argument is declared here */
#define for_each_cpu(cpu) for (unsigned int cpu = 0; (cpu) < nr_cpu_ids; (cpu)++)
#define for_each_node(node) for (unsigned int node = 0; (node) < nr_node_ids; (node)++)
/* NOLINTEND(bugprone-macro-parentheses) */

void kmem_cpus_init(void);

/* Both may be out of date at once, but are always below nr_cpu_ids and nr_node_ids. */
unsigned int kmem_current_cpu(void);
unsigned int kmem_current_node(void);

/*
 * These take a per-CPU lock that restartable sequences test, and make sure that none of them is
 * still under way on that CPU. The first picks the caller's CPU, which needs no system call.
 */
unsigned int kmem_lock_this_cpu(kmem_lock_t *percpu_lock);
void kmem_lock_cpu(kmem_lock_t *percpu_lock, unsigned int cpu);

/* Asks the system to back a range with memory of `node`, if nodes are real. */
void kmem_bind_to_node(void *start, size_t size, unsigned int node);

#endif
