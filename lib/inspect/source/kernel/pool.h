/* Hands each reading thread one of a few things that cannot be shared. */
#ifndef SS_SOURCE_KERNEL_POOL_H
#define SS_SOURCE_KERNEL_POOL_H

#include "base/parallel.h"

enum {
    SS_POOL_SIZE = 16
};

struct ss_pool {
    pthread_mutex_t locks[SS_POOL_SIZE];
};

static inline void ss_pool_init(struct ss_pool *pool)
{
    for (size_t i = 0; i < SS_POOL_SIZE; i++)
        pthread_mutex_init(&pool->locks[i], NULL);
}

/* Returns the lowest index that no other thread has. */
static inline size_t ss_pool_take(struct ss_pool *pool)
{
    for (size_t i = 0; i < SS_POOL_SIZE; i++)
        if (!pthread_mutex_trylock(&pool->locks[i]))
            return i;
    pthread_mutex_lock(&pool->locks[0]);
    return 0;
}

static inline void ss_pool_return(struct ss_pool *pool, size_t index)
{
    pthread_mutex_unlock(&pool->locks[index]);
}

#endif
