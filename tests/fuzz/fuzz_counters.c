/*
 * The readers behind --file: /proc/slabinfo, slabtop -o, logs and snapshots, in any encoding.
 * The first byte picks a view. Every input is also compared with a sound file, both ways.
 */
#include <stdlib.h>

#include "harness.h"

static const char *sound;

int LLVMFuzzerInitialize(int *argc, char ***argv)
{
    (void)argc;
    (void)argv;
    sound = fuzz_fixture("sound");
    return 0;
}

static bool discard(void *arg, const char *bytes, size_t size)
{
    (void)arg;
    (void)bytes;
    (void)size;
    return true;
}

static void read_and_compare(const char *path, const char *old, unsigned choice)
{
    const char *const options[] = {"old", old, NULL};
    struct slabscope *scope = slabscope_new();

    if (slabscope_open_file(scope, path)) {
        fuzz_view(scope, choice, 0);
        slabscope_report(scope, "diff", options, discard, NULL);
    } else if (!*slabscope_error(scope)) {
        abort();
    }
    slabscope_free(scope);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    if (size < 1)
        return 0;
    const char *path = fuzz_file(data + 1, size - 1);

    read_and_compare(path, sound, data[0] & 0x7f);
    if (data[0] & 0x80)
        read_and_compare(sound, path, 0);
    return 0;
}
