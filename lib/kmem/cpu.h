/* The CPUs and NUMA nodes of the machine, and which of them a thread is on. */
#ifndef KMEM_CPU_H
#define KMEM_CPU_H

#include "base.h"

#define MAX_NUMNODES 64

extern unsigned int nr_cpu_ids; /* possible CPUs, whatever the affinity */
extern unsigned int nr_node_ids;
extern bool kmem_has_rseq;

#define for_each_cpu(cpu) for (unsigned int cpu = 0; (cpu) < nr_cpu_ids; (cpu)++)
#define for_each_node(node) for (unsigned int node = 0; (node) < nr_node_ids; (node)++)

void kmem_cpus_init(void);

/* Both may be out of date at once, but are always below nr_cpu_ids and nr_node_ids. */
unsigned int kmem_current_cpu(void);
unsigned int kmem_current_node(void);

/* Restarts every restartable sequence in flight on `cpu`. Costs nothing on that CPU itself. */
void kmem_fence_cpu(unsigned int cpu);

#endif
