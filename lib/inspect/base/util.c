#include "base/util.h"

void *ss_vec_append(void *items, size_t *count, size_t *room, size_t item_size)
{
    char *array;

    memcpy(&array, items, sizeof(array));
    if (*count == *room) {
        size_t larger = *room ? *room * 2 : 8;

        array = reallocarray(array, larger, item_size);
        if (!array)
            return NULL;
        memcpy(items, &array, sizeof(array));
        *room = larger;
    }
    return memset(array + (*count)++ * item_size, 0, item_size);
}
