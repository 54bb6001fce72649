/* Memory from the system. These calls leave errno as it was. */
#ifndef KMEM_OS_H
#define KMEM_OS_H

#include "base.h"

size_t kmem_os_page_size(void);

/* Zeroed memory, or NULL. Sizes here are multiples of the system's page size. */
void *kmem_os_map(size_t size);

/* As above, but below the heap if there is room: a core that is cut short keeps its low part. */
void *kmem_os_map_low(size_t size);

/* As above, with the address `offset` bytes into the mapping a multiple of `align`. */
void *kmem_os_map_aligned(size_t size, size_t align, size_t offset);

/* May move the mapping. Returns NULL, and changes nothing, if it cannot be resized. */
void *kmem_os_remap(void *start, size_t size, size_t new_size);

/* Fails if a hole would take the process over its limit on mappings. */
bool kmem_os_unmap(void *start, size_t size);

/* Gives the pages back, so that they read as zeros. Fails on locked memory. */
bool kmem_os_purge(void *start, size_t size);

/* Makes pages readable and writable, or neither. */
bool kmem_os_protect(void *start, size_t size, bool accessible);

void kmem_os_huge_pages(void *start, size_t size, bool wanted);

uint64_t kmem_os_random(void);

#endif
