/* How much of this machine a reading may use. */
#ifndef SS_BASE_RESOURCES_H
#define SS_BASE_RESOURCES_H

#include <stddef.h>
#include <stdint.h>

enum {
    SS_HUGE_PAGE = 2 << 20
};

/* The bytes that this process may map. */
uint64_t ss_address_space(void);

/* Those of them that may be its own data. */
uint64_t ss_data_space(void);

/* The bytes that it can allocate without meeting a limit or pushing others out. */
uint64_t ss_spare_memory(void);

/* For a block that will be filled: page faults cost more than filling it does. */
void ss_prefer_huge_pages(void *block, size_t size);

#endif
