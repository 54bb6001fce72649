/*
 * Prints the live objects of each cache in a dump, then validates it, with libslabscope.
 *
 *     cc census.c $(pkg-config --cflags --libs slabscope) -o census
 */
#include <inttypes.h>
#include <slabscope/inspect.h>
#include <stdio.h>

static bool write_to(void *file, const char *bytes, size_t size)
{
    return fwrite(bytes, 1, size, file) == size;
}

static enum slabscope_status inspect(struct slabscope *scope, const char *path)
{
    if (!slabscope_open_core(scope, path) || !slabscope_refresh(scope, SLABSCOPE_EXACT))
        return SLABSCOPE_FAILED;

    for (size_t i = 0; i < slabscope_cache_count(scope); i++) {
        const struct slabscope_cache *cache = slabscope_cache_at(scope, i);
        char name[256];

        slabscope_escape(name, sizeof(name), cache->name);
        if (cache->live_objects)
            printf("%-24s %" PRIu64 "\n", name, cache->live_objects);
    }
    return slabscope_report(scope, "validate", NULL, write_to, stdout);
}

int main(int argc, char **argv)
{
    struct slabscope *scope = argc == 2 ? slabscope_new() : NULL;

    if (!scope) {
        fputs("usage: census DUMP\n", stderr);
        return SLABSCOPE_FAILED;
    }

    enum slabscope_status status = inspect(scope, argv[1]);

    if (status == SLABSCOPE_FAILED)
        fprintf(stderr, "census: %s\n", slabscope_error(scope));
    for (size_t i = 0; slabscope_note(scope, i); i++)
        fprintf(stderr, "census: %s\n", slabscope_note(scope, i));
    slabscope_free(scope);
    return status;
}
