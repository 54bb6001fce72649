#include "cpu.h"

#include <errno.h>
#include <fcntl.h>
#include <linux/membarrier.h>
#include <linux/mempolicy.h>
#include <sched.h>
#include <stdlib.h>
#include <sys/syscall.h>
#include <unistd.h>

#include "description.h"
#include "fast.h"
#include "own.h"
#include "settings.h"

/* glibc 2.35 and later register the area; some older ones have a backport. */
extern const ptrdiff_t __rseq_offset __attribute__((weak));
extern const unsigned int __rseq_size __attribute__((weak));

#define LOCK_ATTEMPTS 8

unsigned int nr_cpu_ids, nr_node_ids;
bool kmem_has_rseq;
static bool nodes_are_real;

DESCRIBE(SYMBOL(nr_cpu_ids), SYMBOL(nr_node_ids), SYMBOL(kmem_has_rseq));

/* One more than the last number in a sysfs list such as "0-3,8-11", or 0. */
static unsigned int count_listed(const char *path)
{
    char text[1024];
    unsigned int last = 0;
    int fd = open(path, O_RDONLY | O_CLOEXEC);

    if (fd < 0)
        return 0;
    ssize_t length = read(fd, text, sizeof(text));
    close(fd);
    for (ssize_t i = 0; i < length && text[i] != '\n'; i++)
        last = text[i] >= '0' && text[i] <= '9' ? last * 10 + (text[i] - '0') : 0;
    return length > 0 ? last + 1 : 0;
}

static unsigned int count_possible_cpus(void)
{
    unsigned long mask[128];
    unsigned int count = count_listed("/sys/devices/system/cpu/possible");

    if (count)
        return count;
    /* Without sysfs: the raw call returns the size of the kernel's own mask. */
    long bytes = syscall(SYS_sched_getaffinity, 0, sizeof(mask), mask);
    return bytes > 0 ? bytes * 8 : 1;
}

static bool start_rseq(void)
{
    if (!kmem_settings.rseq || !&__rseq_size || !__rseq_size)
        return false;
    /* Registering is slow once there are threads, so it is done now. */
    if (syscall(SYS_membarrier, MEMBARRIER_CMD_REGISTER_PRIVATE_EXPEDITED_RSEQ, 0, 0))
        return false;
    kmem_fast.rseq_offset = __rseq_offset;
    kmem_fast.nr_cpus = nr_cpu_ids;
    return true;
}

void kmem_cpus_init(void)
{
    nr_cpu_ids = count_possible_cpus();
    nr_node_ids = kmem_settings.numa_nodes;
    if (!nr_node_ids) {
        nr_node_ids = clamp_size(count_listed("/sys/devices/system/node/online"), 1, MAX_NUMNODES);
        nodes_are_real = nr_node_ids > 1;
    }
    kmem_has_rseq = start_rseq();
}

/* Out of range where the system does not know, or the thread has no rseq area. */
static inline unsigned int raw_cpu(void)
{
    return kmem_has_rseq ? rseq_cpu() : (unsigned int)sched_getcpu();
}

unsigned int kmem_current_cpu(void)
{
    unsigned int cpu = raw_cpu();

    return likely(cpu < nr_cpu_ids) ? cpu : cpu % nr_cpu_ids;
}

unsigned int kmem_current_node(void)
{
    unsigned int cpu, node;

    if (likely(nr_node_ids == 1))
        return 0;
    if (nodes_are_real && getcpu(&cpu, &node) == 0)
        return node % nr_node_ids;
    return kmem_current_cpu() % nr_node_ids;
}

/*
 * A thread that runs on `cpu` after it took the lock has preempted every sequence there, and each
 * will start again and see the lock. Paths without rseq protect themselves.
 */
static inline bool is_fenced(unsigned int cpu)
{
    return !kmem_has_rseq || rseq_cpu() == cpu;
}

void kmem_lock_cpu(kmem_lock_t *percpu_lock, unsigned int cpu)
{
    kmem_lock(per_cpu_ptr(percpu_lock, cpu));
    if (is_fenced(cpu))
        return;
    if (syscall(SYS_membarrier, MEMBARRIER_CMD_PRIVATE_EXPEDITED_RSEQ, MEMBARRIER_CMD_FLAG_CPU,
                cpu)) {
        kmem_warn("membarrier no longer works: allow it in the sandbox, or set SLUB_RSEQ=0");
        abort();
    }
}

unsigned int kmem_lock_this_cpu(kmem_lock_t *percpu_lock)
{
    /* Trying again after a migration keeps malloc clear of a call that sandboxes may forbid. */
    for (int attempt = 0; attempt < LOCK_ATTEMPTS; attempt++) {
        unsigned int cpu = kmem_current_cpu();

        kmem_lock(per_cpu_ptr(percpu_lock, cpu));
        if (likely(is_fenced(cpu)))
            return cpu;
        kmem_unlock(per_cpu_ptr(percpu_lock, cpu));
    }
    unsigned int cpu = kmem_current_cpu();
    kmem_lock_cpu(percpu_lock, cpu);
    return cpu;
}

void kmem_bind_to_node(void *start, size_t size, unsigned int node)
{
    unsigned long mask = 1UL << node;
    int saved = errno;

    if (nodes_are_real)
        syscall(SYS_mbind, start, size, MPOL_PREFERRED, &mask, MAX_NUMNODES + 1, 0);
    errno = saved;
}
