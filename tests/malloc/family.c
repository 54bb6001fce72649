/* The malloc family, as glibc documents it. */
#include <dlfcn.h>
#include <errno.h>
#include <malloc.h>

#include "support/check.h"

static void *checked(void *block, size_t size, size_t align)
{
    CHECK(block && (uintptr_t)block % align == 0 && malloc_usable_size(block) >= size);
    return memset(block, 0xee, malloc_usable_size(block));
}

static void every_call_is_ours(void)
{
    static const char *const names[] = {
        "malloc", "free",           "calloc",        "realloc",           "memalign",
        "valloc", "posix_memalign", "aligned_alloc", "free_sized",        "free_aligned_sized",
        "cfree",  "pvalloc",        "malloc_trim",   "malloc_usable_size"};
    Dl_info info;

    for (size_t i = 0; i < COUNT(names); i++)
        CHECK(dladdr(dlsym(RTLD_DEFAULT, names[i]), &info) && strstr(info.dli_fname, "libkmem"));
}

static void sizes(void)
{
    for (size_t size = 0; size < 5000000; size += 1 + size / 10) {
        free(checked(malloc(size), size, 16));
        void *zeroed = calloc(size, 1);
        CHECK(holds_only(zeroed, size, 0));
        free(checked(zeroed, size, 16));
    }
    CHECK(malloc(0) != malloc(0) && realloc(NULL, 0) && !realloc(malloc(1), 0));
    CHECK(malloc_usable_size(NULL) == 0);
}

static void alignments(void)
{
    static const size_t lengths[] = {0, 1, 100, 1056, 4097, 40000, 1200000};
    void *held[3];

    for (size_t align = 8; align <= 8 << 20; align *= 2) {
        for (size_t i = 0; i < COUNT(lengths); i++) {
            CHECK(posix_memalign(&held[0], align, lengths[i]) == 0);
            held[1] = memalign(align, lengths[i]);
            held[2] = aligned_alloc(align, lengths[i]);
            for (size_t j = 0; j < COUNT(held); j++)
                free(realloc(checked(held[j], lengths[i], align), lengths[i] + 50));
        }
    }
    free(checked(memalign(48, 10), 10, 64));
    free(checked(valloc(10), 10, getpagesize()));
    free(checked(pvalloc(10), getpagesize(), getpagesize()));
}

static void failures(void)
{
    char *block = strdup("kept");
    void *untouched = NULL;

    CHECK(!malloc((size_t)PTRDIFF_MAX + 1) && errno == ENOMEM);
    CHECK(!aligned_alloc(48, 48) && errno == EINVAL);
    CHECK(!calloc(1UL << 40, 1UL << 40) && errno == ENOMEM);
    CHECK(!memalign(SIZE_MAX, 1) && errno == EINVAL);
    CHECK(!pvalloc(SIZE_MAX) && errno == ENOMEM);
    CHECK(!memalign(1UL << 62, 1) && !memalign(64, SIZE_MAX - 10));
    CHECK(!realloc(block, SIZE_MAX) && !reallocarray(block, SIZE_MAX, 2) && !strcmp(block, "kept"));
    errno = EDOM;
    CHECK(posix_memalign(&untouched, 4, 1) == EINVAL &&
          posix_memalign(&untouched, 24, 1) == EINVAL);
    CHECK(posix_memalign(&untouched, 64, SIZE_MAX) == ENOMEM && !untouched);
    free(block);
    free(malloc(200 << 20));
    free(NULL);
    CHECK(errno == EDOM);
}

int main(void)
{
    every_call_is_ours();
    sizes();
    alignments();
    failures();
    return 0;
}
