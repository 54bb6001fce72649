/* Start-up. The library never shuts down, and cannot be unloaded. */
#ifndef KMEM_START_H
#define KMEM_START_H

#include "base.h"

extern bool kmem_started;

void kmem_start_now(void);

/* The loader may call malloc before any constructor has run, so every way in starts here. */
static inline void kmem_start(void)
{
    if (unlikely(!load_acquire(kmem_started)))
        kmem_start_now();
}

#endif
