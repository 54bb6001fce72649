/*
 * Each case leaks when it is given an argument, and is its own leak-free twin without one.
 * Every block that matters comes from plant().
 */
#ifndef CASE_H
#define CASE_H

#include <pthread.h>
#include <semaphore.h>
#include <stdbool.h>
#include <stdint.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#define OPAQUE __attribute__((noinline, unused))

static bool leaky;
static sem_t settled;

static OPAQUE void *plant(size_t size)
{
    void *block = calloc(1, size);

    __asm__ volatile("" : : "r"(block) : "memory");
    return block;
}

/* LeakSanitizer misses a leak whose address lingers in a dead frame. */
static OPAQUE void wipe_stack(void)
{
    char dead[32768];

    explicit_bzero(dead, sizeof(dead));
}

/* Ends a thread that start() began: it stays asleep until the process exits. */
static OPAQUE void *settle(void)
{
    sem_post(&settled);
    while (pause())
        continue;
    return NULL;
}

static OPAQUE void start(void *(*body)(void *))
{
    pthread_t thread;

    pthread_create(&thread, NULL, body, NULL);
    sem_wait(&settled);
}

static OPAQUE void run_to_end(void *(*body)(void *))
{
    pthread_t thread;

    pthread_create(&thread, NULL, body, NULL);
    pthread_join(thread, NULL);
}

static OPAQUE void scenario(void);

int main(int argc, char **argv)
{
    (void)argv;
    leaky = argc > 1;
    sem_init(&settled, 0, 0);
    scenario();
#ifndef KEEP_DEAD_FRAMES
    wipe_stack();
#endif
    return 0;
}

#endif
