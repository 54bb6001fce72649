/* Opens and closes libkmem, which it is not linked with. Usage: reload LIBRARY */
#include <dlfcn.h>
#include <pthread.h>
#include <sys/wait.h>

#include "support/check.h"

static void *use_once(void *path)
{
    void *library = dlopen(path, RTLD_NOW);
    CHECK(library);
    void *(*take)(size_t, unsigned int) = dlsym(library, "kmalloc");
    void (*give)(void *) = dlsym(library, "kfree");

    give(take(64, 0));
    give(take(64, 0));
    CHECK(dlclose(library) == 0);
    /* On a preemption the kernel reads the descriptor of the last restartable sequence. */
    usleep(1000);
    return NULL;
}

int main(int argc, char **argv)
{
    pthread_t thread;
    int status;

    CHECK(argc == 2);
    for (int round = 0; round < 10; round++) {
        CHECK(pthread_create(&thread, NULL, use_once, argv[1]) == 0);
        use_once(argv[1]);
        pthread_join(thread, NULL);
    }
    if (fork() == 0)
        _exit(use_once(argv[1]) != NULL);
    CHECK(wait(&status) > 0 && status == 0);
    return 0;
}
