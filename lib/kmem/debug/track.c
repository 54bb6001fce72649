#include "track.h"

#include <sys/syscall.h>
#include <time.h>
#include <unistd.h>

#include "../cpu.h"
#include "../description.h"
#include "debug.h"
#include "options.h"
#include "stack/capture.h"
#include "stack/loaded.h"

#define LEAST_DEPOT_BUDGET (2UL << 20)

/* The time of the newest track, which is the present to the reader of a core. */
static unsigned long kmem_jiffies;
static THREAD_LOCAL int thread_id;

DESCRIBE(SYMBOL(kmem_jiffies), SYMBOL(stack_pools), STRUCT(stack_record),
         MEMBER(stack_record, size), MEMBER(stack_record, handle), FLEXIBLE(stack_record, entries),
         {FACT_STRUCT, 0, sizeof(union handle_parts), "handle_parts"},
         {FACT_MEMBER, HANDLE_PART_BITS, 0, "handle_parts.pool_index_plus_1"},
         {FACT_MEMBER, HANDLE_PART_BITS, HANDLE_PART_BITS, "handle_parts.offset"},
         STRUCT(whole_track), MEMBER(whole_track, cpu), MEMBER(whole_track, pid),
         MEMBER(whole_track, when), MEMBER(whole_track, trace), STRUCT(stack_trace),
         MEMBER(stack_trace, size), MEMBER(stack_trace, entries), SYMBOL(loaded_images),
         STRUCT(loaded_image), MEMBER(loaded_image, start), MEMBER(loaded_image, end),
         MEMBER(loaded_image, bias), MEMBER(loaded_image, id_length), MEMBER(loaded_image, id),
         MEMBER(loaded_image, path), ENUMERATOR(MAX_LOADED_IMAGES));

unsigned long track_now(void)
{
    struct timespec now;

    clock_gettime(CLOCK_MONOTONIC_COARSE, &now);
    return now.tv_sec * 1000 + now.tv_nsec / 1000000;
}

static inline struct track stamp(void)
{
    unsigned long now = track_now();

    if (unlikely(!thread_id))
        thread_id = (int)syscall(SYS_gettid);
    if (unlikely(now > READ_ONCE(kmem_jiffies)))
        WRITE_ONCE(kmem_jiffies, now);
    return (struct track){.cpu = (int)kmem_current_cpu(), .pid = thread_id, .when = now};
}

void track_stamp(struct whole_track *track)
{
    struct track now = stamp();

    track->cpu = now.cpu;
    track->pid = now.pid;
    track->when = now.when;
}

/* Half of the heap's peak. A user who has set a depth gets it, whatever it costs. */
static inline size_t depot_budget(void)
{
    if (debug_options.stack_depth)
        return SIZE_MAX;
    return LEAST_DEPOT_BUDGET + kmem_pages_peak() / 2;
}

void track_record_from(const struct frame_registers *start, struct track *track,
                       unsigned long caller)
{
    uintptr_t first = caller;
    depot_stack_handle_t handle = stack_recall(start, caller);

    if (!handle)
        handle = stack_capture(start, caller, depot_budget(), &first);

    struct track now = stamp();

    *track = (struct track){first, handle, now.cpu, now.pid, now.when};
}

void kmem_debug_forked_child(void)
{
    thread_id = 0;
}
