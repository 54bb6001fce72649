/*
 * The readers of what a kernel prints, and the layers below them: prefixes, wrapping and archives.
 * Every view that such a source can serve is run on every input.
 */
#include <stdlib.h>

#include "harness.h"

int LLVMFuzzerInitialize(int *argc, char ***argv)
{
    (void)argc;
    (void)argv;
    return 0;
}

static bool check_output(void *arg, const char *bytes, size_t size)
{
    (void)arg;
    for (size_t i = 0; i < size; i++)
        if ((uint8_t)bytes[i] < ' ' && bytes[i] != '\n')
            abort();
    return true;
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    static const char *const views[] = {"caches", "aliases", "memory", "validate",
                                        "leaks",  "users",   "diff"};
    const char *const options[] = {"format", size % 3 ? "text" : "json", "folded",
                                   size % 2 ? "1" : "0", NULL};
    struct slabscope *scope = slabscope_new();
    bool opened = slabscope_open_file(scope, fuzz_file(data, size));

    if (!opened && !*slabscope_error(scope))
        abort();
    for (size_t i = 0; opened && i < sizeof(views) / sizeof(views[0]); i++)
        if (slabscope_report(scope, views[i], options, check_output, NULL) == SLABSCOPE_FAILED &&
            !*slabscope_error(scope))
            abort();
    slabscope_free(scope);
    return 0;
}
