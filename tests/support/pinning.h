/* Moves the calling thread between the CPUs that the test was given. */
#ifndef TESTS_PINNING_H
#define TESTS_PINNING_H

#include <sched.h>

#include "check.h"

static cpu_set_t allowed_cpus;

static __attribute__((constructor)) void find_allowed_cpus(void)
{
    CHECK(sched_getaffinity(0, sizeof(allowed_cpus), &allowed_cpus) == 0);
}

/* Any index will do: they wrap around. */
static inline void pin(size_t index)
{
    cpu_set_t one;
    int cpu = 0;

    for (index %= CPU_COUNT(&allowed_cpus); !CPU_ISSET(cpu, &allowed_cpus) || index--;)
        cpu++;
    CPU_ZERO(&one);
    CPU_SET(cpu, &one);
    CHECK(sched_setaffinity(0, sizeof(one), &one) == 0);
}

static inline void unpin(void)
{
    CHECK(sched_setaffinity(0, sizeof(allowed_cpus), &allowed_cpus) == 0);
}

#endif
