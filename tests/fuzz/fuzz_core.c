/*
 * The reader of process cores. A core is too large to mutate whole, so an input holds only what
 * is parsed: the ELF header with its segments, the notes and libkmem's description. These are laid
 * over a real core. The first bytes pick the core and the view, and may cut the file short.
 */
#include <fcntl.h>
#include <stdio.h>
#include <unistd.h>

#include "base/util.h"
#include "harness.h"

enum {
    CORES = 2,
    PIECES = 4
};

struct choice {
    uint8_t core, view;
    uint16_t cut; /* in 65536ths of the file */
};

/* seeds_core.py writes one beside each core. */
struct piece {
    uint64_t offset, size;
};

static struct core {
    const char *path;
    int file;
    uint8_t *bytes;
    size_t size;
    struct piece pieces[PIECES];
} cores[CORES];

static void load(struct core *core, char digit)
{
    int map = open(fuzz_fixture((char[]){digit, '.', 'm', 'a', 'p', '\0'}), O_RDONLY);

    core->path = fuzz_fixture((char[]){digit, '\0'});
    core->file = open(core->path, O_RDWR);
    core->size = lseek(core->file, 0, SEEK_END);
    core->bytes = malloc(core->size);
    if (read(map, core->pieces, sizeof(core->pieces)) != sizeof(core->pieces) ||
        pread(core->file, core->bytes, core->size, 0) != (ssize_t)core->size)
        abort();
    close(map);
}

int LLVMFuzzerInitialize(int *argc, char ***argv)
{
    (void)argc, (void)argv;
    for (int i = 0; i < CORES; i++)
        load(&cores[i], (char)('0' + i));
    return 0;
}

static void put(const struct core *core, const uint8_t *bytes, size_t size, uint64_t offset)
{
    if (pwrite(core->file, bytes, size, (off_t)offset) != (ssize_t)size)
        abort();
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    struct choice choice;

    if (size < sizeof(choice))
        return -1;
    memcpy(&choice, data, sizeof(choice));

    const struct core *core = &cores[choice.core % CORES];
    size_t at = sizeof(choice), kept = core->size - core->size * choice.cut / 65536;

    for (const struct piece *piece = core->pieces; piece < core->pieces + PIECES; piece++) {
        size_t given = SS_MIN(piece->size, size - at);

        put(core, data + at, given, piece->offset);
        put(core, core->bytes + piece->offset + given, piece->size - given, piece->offset + given);
        at += given;
    }
    if (ftruncate(core->file, (off_t)kept))
        abort();

    struct slabscope *scope = slabscope_new();

    if (slabscope_open_core(scope, core->path))
        fuzz_view(scope, choice.view, 0x1000);
    else if (!*slabscope_error(scope))
        abort();
    slabscope_free(scope);
    put(core, core->bytes + kept, core->size - kept, kept);
    return 0;
}
