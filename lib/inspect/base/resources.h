/* How much of this machine a reading may use. */
#ifndef SS_BASE_RESOURCES_H
#define SS_BASE_RESOURCES_H

#include <stdint.h>

/* The bytes that this process may map. */
uint64_t ss_address_space(void);

/* The bytes that it can allocate without meeting a limit or pushing others out. */
uint64_t ss_spare_memory(void);

#endif
