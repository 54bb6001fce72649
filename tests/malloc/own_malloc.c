/* A program with a malloc of its own, or with FORWARD one that only wraps the next. It leaks. */
#include <dlfcn.h>
#include <stdlib.h>
#include <string.h>

#ifdef FORWARD
void *malloc(size_t size)
{
    return ((void *(*)(size_t))dlsym(RTLD_NEXT, "malloc"))(size);
}
#else
void *malloc(size_t size)
{
    static _Alignas(16) char arena[1 << 20];
    static size_t used;
    void *block = arena + used;

    used += (size + 16) & -16UL;
    return block;
}

void free(void *block)
{
    (void)block;
}

void *calloc(size_t count, size_t size)
{
    return malloc(count * size);
}

void *realloc(void *block, size_t size)
{
    return block ? memmove(malloc(size), block, size) : malloc(size);
}
#endif

int main(void)
{
    for (int i = 0; i < 10; i++)
        memset(malloc(100), 0, 100); /* NOLINT(clang-analyzer-unix.Malloc) */
    return 0;
}
