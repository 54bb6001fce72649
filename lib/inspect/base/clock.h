/* The one clock for deadlines and durations. It is also that of bpf_ktime_get_ns(). */
#ifndef SS_BASE_CLOCK_H
#define SS_BASE_CLOCK_H

#include <stdint.h>
#include <time.h>

#define SS_NANOSECONDS 1000000000ULL

/* In nanoseconds. It never goes back. */
static inline uint64_t ss_now(void)
{
    struct timespec now;

    clock_gettime(CLOCK_MONOTONIC, &now);
    return now.tv_sec * SS_NANOSECONDS + now.tv_nsec;
}

#endif
