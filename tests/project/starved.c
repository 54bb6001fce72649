/*
 * usage: starved core|file PATH [KEY VALUE]...
 * Runs each view while one of jansson's allocations fails. It must fail, or say all that it says
 * otherwise. Prints a line for each view: its name, the tries, those that failed, and the wrong.
 */
#include <slabscope/inspect.h>

#include "answers/views.h"

enum {
    TRIES = 100
};

static size_t allocations, doomed;

static void *allocate(size_t size)
{
    return ++allocations == doomed ? NULL : malloc(size);
}

struct answer {
    enum slabscope_status status;
    char *text;
    size_t size;
};

static bool collect(void *out, const char *bytes, size_t size)
{
    return fwrite(bytes, 1, size, out) == size;
}

static struct answer ask(struct slabscope *scope, const char *view, const char *const *options,
                         size_t failing)
{
    struct answer answer = {0};
    FILE *out = open_memstream(&answer.text, &answer.size);

    allocations = 0;
    doomed = failing;
    answer.status = slabscope_report(scope, view, options, collect, out);
    fclose(out);
    return answer;
}

static void starve(struct slabscope *scope, const char *view, const char *const *options)
{
    free(ask(scope, view, options, 0).text); /* fills what the handle keeps between views */

    struct answer whole = ask(scope, view, options, 0);
    size_t count = allocations, step = count / TRIES | 1, tries = 0, failed = 0, wrong = 0;

    for (size_t at = 1; whole.status != SLABSCOPE_FAILED && at <= count; at += step, tries++) {
        struct answer got = ask(scope, view, options, at);

        if (got.status == SLABSCOPE_FAILED && *slabscope_error(scope))
            failed++;
        else if ((got.status != whole.status || strcmp(got.text, whole.text) != 0) && !wrong++)
            fprintf(stderr, "\f%s, allocation %zu\v%s\v%s", view, at, whole.text, got.text);
        free(got.text);
    }
    printf("%s %zu %zu %zu\n", view, tries, failed, wrong);
    fflush(stdout);
    free(whole.text);
}

int main(int argc, char **argv)
{
    struct slabscope *scope = slabscope_new();

    json_set_alloc_funcs(allocate, free);
    if (argc < 3 ||
        !(strcmp(argv[1], "core") ? slabscope_open_file : slabscope_open_core)(scope, argv[2]))
        return 2;
    for (size_t i = 0; ss_view_at(i); i++)
        starve(scope, ss_view_at(i)->name, (const char *const *)argv + 3);
    slabscope_free(scope);
    return 0;
}
