#include "harness.h"

#include <inttypes.h>
#include <sanitizer/lsan_interface.h>
#include <sys/mman.h>
#include <unistd.h>

#include "answers/views.h"

static void require(bool condition, const char *what)
{
    if (!condition) {
        fprintf(stderr, "fuzz: %s\n", what);
        abort();
    }
}

const char *fuzz_file(const void *data, size_t size)
{
    static char path[32];
    static int file = -1;

    if (file < 0) {
        file = memfd_create("input", 0);
        snprintf(path, sizeof(path), "/proc/self/fd/%d", file);
    }
    require(!ftruncate(file, (off_t)size) && pwrite(file, data, size, 0) == (ssize_t)size,
            "cannot write the input file");
    return path;
}

const char *fuzz_fixture(const char *name)
{
    const char *folder = getenv("FUZZ_FIXTURES");
    char *path = NULL;

    require(folder && asprintf(&path, "%s/%s", folder, name) > 0, "FUZZ_FIXTURES is not set");
    __lsan_ignore_object(path);
    return path;
}

static unsigned count_choices(void)
{
    unsigned count = 1;

    while (ss_view_at(count))
        count++;
    return 2 * count;
}

static bool check_output(void *arg, const char *bytes, size_t size)
{
    (void)arg;
    for (size_t i = 0; i < size; i++)
        require((uint8_t)bytes[i] >= ' ' || bytes[i] == '\n' || bytes[i] == '\t',
                "a control character in the output");
    return true;
}

void fuzz_view(struct slabscope *scope, unsigned choice, uint64_t address)
{
    char hex[24];

    choice %= count_choices();
    snprintf(hex, sizeof(hex), "%#" PRIx64, address);

    const char *options[] = {"format", choice % 2 ? "json" : "text", "address", hex, NULL};

    if (slabscope_report(scope, ss_view_at(choice / 2)->name, options, check_output, NULL) ==
        SLABSCOPE_FAILED)
        require(*slabscope_error(scope), "a failure with no message");
}
