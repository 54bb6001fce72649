/* Opens a dump file of either format, plain or flattened, and says why one falls short. */
#include "source/kernel/dump.h"

#include <elf.h>
#include <inttypes.h>
#include <sys/stat.h>

#include "base/text.h"

enum {
    FLAT_HEADER_SIZE = 4096,
    MAX_COPY = 64 << 20,
};

#define COPY_AGAIN "copy it again, or if the original is as short, give the next dump more room"
#define DUMP_AGAIN                                                                                 \
    "makedumpfile stopped at a full disk or at its -L limit; give the next dump more room, or "    \
    "make it smaller with `makedumpfile -l -d 31`"

bool ss_dump_ends_in(const struct ss_dump *dump, bool flagged, const char *part)
{
    return ss_fail(dump->log, "%s is %s in its %s, at %" PRIu64 " bytes; %s", dump->path,
                   flagged ? "incomplete, and ends" : "cut off", part, dump->file->size,
                   flagged ? DUMP_AGAIN : COPY_AGAIN);
}

void ss_dump_lacks(const struct ss_dump *dump, struct ss_memory *memory, bool flagged,
                   uint64_t promised, uint64_t present)
{
    const char *advice = flagged ? DUMP_AGAIN : COPY_AGAIN;

    memory->cut = true;
    memory->loss = flagged ? "incomplete" : "cut off";
    /* makedumpfile writes its tables as it goes, so they may promise no more than there is. */
    if (flagged || present >= promised)
        ss_note(dump->log, SS_NOTE_UNREADABLE, "%s is %s: it ends after %s of memory; %s",
                dump->path, memory->loss, SS_BYTES(present), advice);
    else
        ss_note(dump->log, SS_NOTE_UNREADABLE, "%s is cut off: it lacks %s of its %s of memory; %s",
                dump->path, SS_BYTES(promised - present), SS_BYTES(promised), advice);
}

void *ss_dump_copy(const struct ss_dump *dump, uint64_t offset, uint64_t wanted, size_t *size)
{
    *size = ss_extents_read(&dump->content, offset, NULL, SS_MIN(wanted, (uint64_t)MAX_COPY));

    void *copy = malloc(*size + 1);

    if (copy)
        ss_extents_read(&dump->content, offset, copy, *size);
    else
        (void)ss_no_memory(dump->log);
    return copy;
}

bool ss_dump_init(struct ss_dump *dump, struct ss_log *log, const char *path, struct ss_file *file)
{
    *dump = (struct ss_dump){log, path, file, {.file = file}};
    return file && (ss_extents_add(&dump->content, (struct ss_extent){0, file->size, 0}) ||
                    ss_no_memory(log));
}

void ss_dump_deinit(struct ss_dump *dump)
{
    ss_vec_free(&dump->content);
    ss_file_close(dump->file);
}

/* A flattened file is a log of writes: offset, size and data. Offset -1 ends it. */
static bool index_flattened(struct ss_dump *dump)
{
    const struct ss_file *file = dump->file;
    uint64_t record[2];

    dump->cut = true;
    dump->content.count = 0;
    for (uint64_t at = FLAT_HEADER_SIZE;
         ss_file_read(file, at, record, sizeof(record)) == sizeof(record);) {
        int64_t offset = be64toh(record[0]), size = be64toh(record[1]);

        /* Zeros are what follows an unfinished dump on a raw disk. */
        if (offset < 0 || size < 0 || (!offset && !size)) {
            dump->cut = offset != -1;
            break;
        }
        at += sizeof(record);
        size = SS_MIN((uint64_t)size, file->size - at);
        if (!ss_extents_add(&dump->content, (struct ss_extent){offset, size, at}))
            return ss_no_memory(dump->log);
        at += size;
        if (dump->content.count % 256 == 0 &&
            !ss_progress(dump->log, "indexing the dump", at, file->size))
            return false;
    }
    return ss_extents_settle(&dump->content) || ss_no_memory(dump->log);
}

static bool starts_with(const struct ss_dump *dump, const char *magic)
{
    char start[16];
    size_t length = strlen(magic);

    return ss_extents_read(&dump->content, 0, start, length) == length &&
           !memcmp(start, magic, length);
}

static struct ss_memory *open_content(struct ss_dump *dump)
{
    if (starts_with(dump, "makedumpfile") && !index_flattened(dump))
        return NULL;
    if (starts_with(dump, ELFMAG))
        return ss_vmcore_open(dump);
    if (starts_with(dump, "KDUMP   ") || starts_with(dump, "DISKDUMP"))
        return ss_kdump_open(dump);
    if (dump->cut)
        ss_dump_ends_in(dump, false, "header");
    else
        ss_set_error(dump->log, "%s holds neither an ELF vmcore nor a kdump file", dump->path);
    return NULL;
}

static struct ss_memory *open_file(struct ss_log *log, const char *path, struct ss_file *file)
{
    struct ss_dump dump;
    struct ss_memory *memory = ss_dump_init(&dump, log, path, file) ? open_content(&dump) : NULL;

    ss_dump_deinit(&dump);
    return memory;
}

struct ss_memory *ss_memory_from_bytes(struct ss_log *log, const char *path, const void *bytes,
                                       size_t size)
{
    return open_file(log, path, ss_file_from_bytes(log, bytes, size));
}

static bool is_kcore(const char *path)
{
    struct stat file, kcore;

    return !stat(path, &file) && !stat(SS_KCORE, &kcore) && file.st_dev == kcore.st_dev &&
           file.st_ino == kcore.st_ino;
}

struct ss_memory *ss_memory_open(struct ss_log *log, const char *path)
{
    return is_kcore(path) ? ss_kcore_open(log) : open_file(log, path, ss_file_open(log, path));
}
