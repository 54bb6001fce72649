/* Arrays that are sorted by an address, which is the first member of each item. */
#ifndef SS_BASE_SEARCH_H
#define SS_BASE_SEARCH_H

#include "base/util.h"

static inline int ss_compare_addresses(const void *a, const void *b)
{
    return SS_COMPARE(ss_load64(a), ss_load64(b));
}

/* How many items start at or below `address`. */
static inline size_t ss_count_up_to(const void *items, size_t count, size_t item_size,
                                    uint64_t address)
{
    size_t low = 0;

    while (low < count) {
        size_t middle = low + (count - low) / 2;

        if (ss_load64((const char *)items + middle * item_size) <= address)
            low = middle + 1;
        else
            count = middle;
    }
    return low;
}

/* For items that begin with a start and an end: the one around `address`, or NULL. */
static inline void *ss_range_around(const void *items, size_t count, size_t item_size,
                                    uint64_t address)
{
    size_t after = ss_count_up_to(items, count, item_size, address);
    char *item = after ? (char *)items + (after - 1) * item_size : NULL;

    return item && address < ss_load64(item + sizeof(uint64_t)) ? item : NULL;
}

#define ss_vec_around(vec, address)                                                                \
    ((__typeof__((vec)->at))ss_range_around((vec)->at, (vec)->count, sizeof(*(vec)->at), address))

#endif
