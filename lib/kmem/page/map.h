/* The page map: one byte for each page of the address space, which says who can free from it. */
#ifndef KMEM_PAGE_MAP_H
#define KMEM_PAGE_MAP_H

#include "../fast.h"

/* Makes room for the tags of a range. Hold kmem_page_lock. */
bool kmem_map_cover(const void *start, size_t size);

/* After this, the next kmem_map_cover of one page cannot fail. Hold kmem_page_lock. */
bool kmem_map_reserve(void);

/* The pages are covered, and lie in one chunk if there are several. */
void kmem_map_set(const void *start, size_t nr_pages, int tag);

#endif
