#include "track.h"

#include <sys/syscall.h>
#include <time.h>
#include <unistd.h>

#include "../cpu.h"
#include "../description.h"
#include "debug.h"
#include "stack/depot.h"

/* The time of the newest track, which is the present to the reader of a core. */
static unsigned long kmem_jiffies;
static THREAD_LOCAL int thread_id;

DESCRIBE(SYMBOL(kmem_jiffies), SYMBOL(stack_pools), STRUCT(stack_record),
         MEMBER(stack_record, size), MEMBER(stack_record, handle), FLEXIBLE(stack_record, entries),
         {FACT_STRUCT, 0, sizeof(union handle_parts), "handle_parts"},
         {FACT_MEMBER, HANDLE_PART_BITS, 0, "handle_parts.pool_index_plus_1"},
         {FACT_MEMBER, HANDLE_PART_BITS, HANDLE_PART_BITS, "handle_parts.offset"});

unsigned long track_now(void)
{
    struct timespec now;

    clock_gettime(CLOCK_MONOTONIC_COARSE, &now);
    return now.tv_sec * 1000 + now.tv_nsec / 1000000;
}

void track_record_from(const struct frame_registers *start, struct track *track,
                       unsigned long caller)
{
    struct stack_trace trace;
    unsigned long now = track_now();

    if (unlikely(!thread_id))
        thread_id = (int)syscall(SYS_gettid);
    if (unlikely(now > READ_ONCE(kmem_jiffies)))
        WRITE_ONCE(kmem_jiffies, now);
    unwind_stack(start, caller, &trace);
    *track = (struct track){.addr = trace.entries[0],
                            .handle = stack_depot_save(&trace),
                            .cpu = (int)kmem_current_cpu(),
                            .pid = thread_id,
                            .when = now};
}

void kmem_debug_forked_child(void)
{
    thread_id = 0;
}
