/* Frees what early.c allocated, on both sides of a fork. */
#include <malloc.h>
#include <sys/wait.h>

#include "support/check.h"

extern char *early_block;

int main(void)
{
    int status;
    pid_t child = fork();

    CHECK(!strcmp(early_block, "early"));
    size_t size = malloc_usable_size(early_block);
    free(early_block);
    CHECK(child == 0 || (wait(&status) == child && status == 0));
    if (child)
        printf("%zu\n", size);
    return 0;
}
