/*
 * The frame of a corpus case. Run with no argument, a case commits its fault; with the argument
 * "twin" it does the same work correctly. At its checkpoint it prints the address of the object to
 * blame and waits for the end of standard input, so that it can be dumped. Then it goes on as a
 * program would, which gives the checks inside an allocator their chance.
 */
#ifndef CORPUS_H
#define CORPUS_H

#ifndef _GNU_SOURCE
#define _GNU_SOURCE
#endif

#include <sched.h>
#include <stdbool.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/prctl.h>
#include <unistd.h>

/* The faults are deliberate. */
#ifndef __clang__
#pragma GCC diagnostic ignored "-Wpragmas"
#pragma GCC diagnostic ignored "-Warray-bounds"
#pragma GCC diagnostic ignored "-Wfree-nonheap-object"
#pragma GCC diagnostic ignored "-Wmaybe-uninitialized"
#pragma GCC diagnostic ignored "-Wstringop-overflow"
#pragma GCC diagnostic ignored "-Wuse-after-free"
#endif

enum {
    CHURN = 1000
};

static void scenario(bool faulty);

static inline void checkpoint(const void *culprit)
{
    char byte;

    dprintf(STDOUT_FILENO, "%p\n", culprit);
    while (read(STDIN_FILENO, &byte, 1) > 0)
        continue;
}

/* Allocates and frees enough objects of one size to reuse all the free ones. */
static inline void churn(size_t size)
{
    void *objects[CHURN];

    for (int i = 0; i < CHURN; i++)
        objects[i] = malloc(size);
    for (int i = 0; i < CHURN; i++)
        free(objects[i]);
}

int main(int argc, char **argv)
{
    cpu_set_t one = {0};

    /* On one CPU, what was freed last is reused first. */
    CPU_SET(sched_getcpu(), &one);
    sched_setaffinity(0, sizeof(one), &one);
    prctl(PR_SET_PTRACER, PR_SET_PTRACER_ANY);
    scenario(argc < 2 || strcmp(argv[1], "twin"));
    return 0;
}

#endif
