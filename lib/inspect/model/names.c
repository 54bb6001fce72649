/* The words that reports use for the model's enums. They are JSON values, so they never change. */
#include "model/heap.h"

const char *ss_state_name(enum ss_state state)
{
    if (ss_is_free(state))
        return "free";
    return state == SS_LIVE ? "live" : "unknown";
}

const char *ss_holder_name(enum ss_state state)
{
    static const char *const names[SS_STATES] = {
        [SS_FREE_SLAB] = "slab freelist",    [SS_FREE_CPU] = "cpu freelist",
        [SS_FREE_SHEAF] = "sheaf",           [SS_FREE_BARN] = "barn",
        [SS_FREE_SHARED] = "shared array",   [SS_FREE_ALIEN] = "alien array",
        [SS_FREE_QUARANTINE] = "quarantine", [SS_FREE_PENDING] = "pending batch",
    };

    return names[state];
}

const char *ss_list_name(enum ss_list list)
{
    static const char *const names[SS_LISTS] = {
        [SS_LIST_NONE] = "none",
        [SS_LIST_CPU] = "frozen",
        [SS_LIST_CPU_PARTIAL] = "cpu partial",
        [SS_LIST_PARTIAL] = "partial",
        [SS_LIST_FULL] = "full",
        [SS_LIST_FREE] = "free",
    };

    return names[list];
}

const char *ss_part_name(enum ss_part_kind part)
{
    static const char *const names[SS_PART_KINDS] = {
        [SS_PART_LEFT_REDZONE] = "left redzone",
        [SS_PART_PAYLOAD] = "payload",
        [SS_PART_RIGHT_REDZONE] = "right redzone",
        [SS_PART_FREE_POINTER] = "free pointer",
        [SS_PART_ALLOC_TRACK] = "alloc track",
        [SS_PART_FREE_TRACK] = "free track",
        [SS_PART_REQUESTED_SIZE] = "requested size",
        [SS_PART_METADATA] = "metadata",
        [SS_PART_PADDING] = "padding",
    };

    return names[part];
}
