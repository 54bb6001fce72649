/* One heap for code that looks its malloc up in libc itself. */
#ifndef KMEM_REBIND_H
#define KMEM_REBIND_H

#include <link.h>

/* Points libc's symbols of the malloc family at this library's. Does nothing if it may not. */
void rebind_libc(void);

/* An address from an object's dynamic section; NULL if it has no such entry. */
const void *dynamic_address(const struct link_map *map, Elf64_Sxword tag);

#endif
