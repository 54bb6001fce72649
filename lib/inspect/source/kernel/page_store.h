/*
 * Decompressed pages, by frame number. None is ever evicted, so finding one takes no lock: the
 * store stops growing when it has used its share of memory. Any thread may call these.
 */
#ifndef SS_SOURCE_KERNEL_PAGE_STORE_H
#define SS_SOURCE_KERNEL_PAGE_STORE_H

#include "base/log.h"

struct ss_page_store;

/* Where one thread puts its pages. All zero is empty. */
struct ss_page_shelf {
    uint8_t *next, *end;
};

/* For frames below `frames`. NULL when memory runs out. */
struct ss_page_store *ss_page_store_create(uint64_t frames, uint32_t page_size);
void ss_page_store_destroy(struct ss_page_store *store);

const uint8_t *ss_page_store_find(const struct ss_page_store *store, uint64_t frame);

/* Room for the next page, or NULL if the store is full. Fill it, then add it. */
uint8_t *ss_page_store_room(struct ss_page_store *store, struct ss_page_shelf *shelf);
void ss_page_store_add(struct ss_page_store *store, struct ss_page_shelf *shelf, uint64_t frame);

#endif
