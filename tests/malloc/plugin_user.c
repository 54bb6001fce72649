/* Loads ./first.so and ./second.so in the ways that trouble a malloc or its stacks. */
#include <dlfcn.h>
#include <gnu/lib-names.h>

#include "support/check.h"

void *__libc_malloc(size_t size);

typedef void *make_fn(size_t size);

static void *find(void *library, const char *name)
{
    CHECK(library && dlsym(library, name));
    return dlsym(library, name);
}

static void deep_binding(void)
{
    void *library = dlopen("./first.so", RTLD_NOW | RTLD_DEEPBIND);
    void *(*grow)(void *) = find(library, "grow");

    free(grow(malloc(40)));
    free(((make_fn *)find(library, "first"))(40));
}

static void libc_by_name(void)
{
    void (*libc_free)(void *) = find(dlopen(LIBC_SO, RTLD_NOW), "free");

    libc_free(strdup("text"));
    free(__libc_malloc(40));
}

/* Returns a block from a library that is gone, and has the second one in its place. */
static __attribute__((noinline)) void *replace(void)
{
    void *library = dlopen("./first.so", RTLD_NOW);
    make_fn *first = find(library, "first");
    void *block = first(1000);

    dlclose(library);

    make_fn *second = find(dlopen("./second.so", RTLD_NOW), "other");

    CHECK(second == first && chdir("/") == 0);
    second(3000);
    return block;
}

static void leak_from_both(void)
{
    replace();
}

static void free_twice(void)
{
    void *block = replace();

    free(block);
    free(block); /* NOLINT(clang-analyzer-unix.Malloc) */
}

int main(int argc, char **argv)
{
    static const struct scenario scenarios[] = {SCENARIO(deep_binding), SCENARIO(libc_by_name),
                                                SCENARIO(leak_from_both), SCENARIO(free_twice)};

    (void)argc;
    return run_scenarios(scenarios, COUNT(scenarios), argv);
}
