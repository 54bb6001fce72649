/* Holds still what a reader can see in moving memory: a sheaf's entry, then its object in use. */
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

enum {
    SIZE = 128,
    SLOT = SIZE + 16 /* the object, a redzone and the link */
};

int main(void)
{
    char in_use[SLOT], byte, *volatile object = memset(malloc(SIZE), 1, SIZE);
    size_t length = strchr(getenv("SLUB_DEBUG") ?: "", 'Z') ? SLOT : SLOT - 8;

    memcpy(in_use, object, length);
    free(object);
    memcpy(object, in_use, length); /* NOLINT(clang-analyzer-unix.Malloc) */
    if (write(STDOUT_FILENO, "ready\n", 6) < 0)
        return 1;
    _exit(read(STDIN_FILENO, &byte, 1) < 0);
}
