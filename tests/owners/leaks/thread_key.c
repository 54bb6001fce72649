/* glibc keeps the first 32 thread-specific values in the thread's descriptor, the rest on the heap.
 */
#include "case.h"

static void scenario(void)
{
    for (int i = 0; i < 40; i++) {
        pthread_key_t key;

        pthread_key_create(&key, NULL);
        pthread_setspecific(key, plant(32));
        if (leaky && i % 20 == 19)
            pthread_setspecific(key, NULL);
    }
}
