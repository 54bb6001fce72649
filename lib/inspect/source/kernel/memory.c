#include "source/kernel/memory.h"

#include <endian.h>
#include <sys/mman.h>
#include <sys/stat.h>

#include "base/parallel.h"
#include "source/elf_core.h"
#include "source/kernel/dump.h"
#include "source/registers.h"

enum {
    FLAT_HEADER_SIZE = 4096,
    FLAT_RECORD_SIZE = 16,
    UNMAP_PIECE = 64 << 20,
    MAX_COPY = 64 << 20,
    MAX_VMCOREINFO = 65536,
};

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

bool ss_take_vmcoreinfo(struct ss_memory *memory, const void *text, size_t size)
{
    if (memory->vmcoreinfo || !size)
        return true;
    memory->vmcoreinfo = strndup(text, SS_MIN(size, (size_t)MAX_VMCOREINFO));
    return memory->vmcoreinfo || ss_no_memory(memory->log);
}

static bool take_cpu(struct ss_memory *memory, const struct ss_elf_note *note)
{
    struct ss_thread found, *cpu;

    if (!ss_thread_from_status(&found, memory->arch, note->data, note->size))
        return true;
    if (memory->cpus.count == SS_MAX_CPUS)
        return ss_fail(memory->log, "the dump has registers for more than the limit of %d CPUs",
                       SS_MAX_CPUS);
    if (!(cpu = ss_vec_add(&memory->cpus)))
        return ss_no_memory(memory->log);
    if (note->swapped != ss_is_swapped(memory->arch))
        ss_thread_swap(&found, memory->arch);
    *cpu = found;
    cpu->id = memory->cpus.count - 1;
    return true;
}

bool ss_take_notes(struct ss_memory *memory, const void *notes, size_t size)
{
    struct ss_elf_note note;
    bool done = true;

    for (size_t offset = 0; done && ss_next_note(notes, size, &offset, &note);)
        if (!strcmp(note.name, "CORE") && note.type == NT_PRSTATUS)
            done = take_cpu(memory, &note);
        else if (!strcmp(note.name, "VMCOREINFO"))
            done = ss_take_vmcoreinfo(memory, note.data, note.size);
        else if (!strcmp(note.name, "QEMU") && memory->arch->mmu.take_note && !memory->page_table)
            memory->arch->mmu.take_note(memory, &note);
    return done;
}

/* A flattened file is a log of writes: offset, size and data. Offset -1 ends it. */
static bool index_flattened(struct ss_dump *dump, const uint8_t *bytes)
{
    dump->cut = true;
    for (size_t at = FLAT_HEADER_SIZE; at + FLAT_RECORD_SIZE <= dump->file_size;) {
        int64_t offset = be64toh(ss_load64(bytes + at)), size = be64toh(ss_load64(bytes + at + 8));

        /* Zeros are what follows an unfinished dump on a raw disk. */
        if (offset < 0 || size < 0 || (!offset && !size)) {
            dump->cut = offset != -1;
            break;
        }
        at += FLAT_RECORD_SIZE;
        size = SS_MIN((size_t)size, dump->file_size - at);
        if (!ss_extents_add(&dump->content, (struct ss_extent){offset, size, bytes + at}))
            return ss_no_memory(dump->log);
        at += size;
        if (dump->content.count % 4096 == 0 &&
            !ss_progress(dump->log, "indexing the dump", at, dump->file_size))
            return false;
    }
    return ss_extents_settle(&dump->content) || ss_no_memory(dump->log);
}

static struct ss_memory *open_content(struct ss_dump *dump)
{
    char magic[8] = "";

    ss_extents_read(&dump->content, 0, magic, sizeof(magic));
    if (!memcmp(magic, ELFMAG, SELFMAG))
        return ss_vmcore_open(dump);
    if (!memcmp(magic, "KDUMP   ", 8) || !memcmp(magic, "DISKDUMP", 8))
        return ss_kdump_open(dump);
    if (dump->cut)
        ss_set_error(dump->log, "%s is cut off in its header, at %zu bytes; copy it again",
                     dump->path, dump->file_size);
    else
        ss_set_error(dump->log, "%s holds neither an ELF vmcore nor a kdump file", dump->path);
    return NULL;
}

struct ss_memory *ss_memory_from_bytes(struct ss_log *log, const char *path, const void *bytes,
                                       size_t size)
{
    static const char flattened[] = "makedumpfile";
    struct ss_dump dump = {.log = log, .path = path, .file_size = size};
    bool indexed;

    if (size >= strlen(flattened) && !memcmp(bytes, flattened, strlen(flattened)))
        indexed = index_flattened(&dump, bytes);
    else
        indexed =
            ss_extents_add(&dump.content, (struct ss_extent){0, size, bytes}) || ss_no_memory(log);

    struct ss_memory *memory = indexed ? open_content(&dump) : NULL;

    ss_vec_free(&dump.content);
    return memory;
}

static bool is_kcore(const char *path)
{
    struct stat file, kcore;

    return !stat(path, &file) && !stat(SS_KCORE, &kcore) && file.st_dev == kcore.st_dev &&
           file.st_ino == kcore.st_ino;
}

struct ss_memory *ss_memory_open(struct ss_log *log, const char *path)
{
    struct ss_mapped_file file;

    if (is_kcore(path))
        return ss_kcore_open(log);
    if (!ss_map_file(log, path, &file))
        return NULL;

    struct ss_memory *memory = ss_memory_from_bytes(log, path, file.bytes, file.size);

    if (memory)
        memory->file = file;
    else
        ss_unmap_file(&file);
    return memory;
}

static bool drop_piece(void *arg, size_t piece, unsigned worker)
{
    const struct ss_mapped_file *file = arg;
    size_t offset = piece * UNMAP_PIECE;

    (void)worker;
    madvise((void *)(file->bytes + offset), SS_MIN(file->size - offset, (size_t)UNMAP_PIECE),
            MADV_DONTNEED);
    return true;
}

/* Undoing the mappings takes a sixth of a count's time, and munmap() would use one core. */
static void unmap(struct ss_mapped_file *file)
{
    struct ss_log quiet;

    ss_log_init(&quiet);
    ss_parallel(&quiet, "closing", (file->size + UNMAP_PIECE - 1) / UNMAP_PIECE, true, drop_piece,
                file);
    ss_log_deinit(&quiet);
    ss_unmap_file(file);
}

void ss_memory_destroy(struct ss_memory *memory)
{
    if (!memory)
        return;
    memory->ops->deinit(memory);
    unmap(&memory->file);
    free(memory->vmcoreinfo);
    ss_vec_free(&memory->cpus);
    free(memory);
}
