/* Says that it is ready, then on any input writes to address 0x18 from three calls deep. */
#include <slabscope/kmem.h>
#include <stdio.h>

static volatile int *volatile nowhere = (volatile int *)0x18;

static __attribute__((noinline)) void stumble(void)
{
    *nowhere = 1;
}

static __attribute__((noinline)) void walk(void)
{
    stumble();
    puts("still standing");
}

int main(void)
{
    kfree(kmalloc(8, GFP_KERNEL));
    puts("ready");
    fflush(stdout);
    getchar();
    walk();
    return 0;
}
