/* A spinning thread has the pointer in one register and nowhere else. */
#include "case.h"

static volatile uintptr_t inverted;
static volatile int spinning;

static void *body(void *arg)
{
    uintptr_t value = inverted, mask = leaky ? 0 : UINTPTR_MAX;

#if defined(__x86_64__)
    __asm__ volatile("xor %2, %0; movl $1, %1; 1: pause; jmp 1b"
                     : "+r"(value), "=m"(spinning)
                     : "r"(mask));
#else
    __asm__ volatile("eor %0, %0, %2; str %w3, %1; 1: yield; b 1b"
                     : "+r"(value), "=Q"(spinning)
                     : "r"(mask), "r"(1));
#endif
    return arg;
}

static void scenario(void)
{
    pthread_t thread;

    inverted = ~(uintptr_t)plant(160);
    wipe_stack();
    pthread_create(&thread, NULL, body, NULL);
    while (!spinning)
        usleep(1000);
}
