/* The head of a long list is overwritten. */
#include "case.h"

static void *volatile head;

static void scenario(void)
{
    for (int i = 0; i < 1000; i++) {
        void **node = plant(48);

        node[2] = head;
        head = node;
    }
    if (leaky)
        head = NULL;
}
