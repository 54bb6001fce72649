/* /proc/kcore: an ELF core of the running kernel that can be read, but not mapped. */
#include <errno.h>
#include <fcntl.h>
#include <stdio.h>
#include <unistd.h>

#include "source/elf_core.h"
#include "source/kernel/dump.h"
#include "source/kernel/pool.h"

enum {
    MAX_NOTES = 1 << 20,
    VMCOREINFO_BYTES = 4096,
};

struct kcore {
    struct ss_memory memory;
    struct ss_elf elf;
    /* The kernel copies through one buffer for each open file, so threads must not share one. */
    struct ss_pool pool;
    int files[SS_POOL_SIZE];
    size_t open_files;
};

static struct kcore *kcore_of(struct ss_memory *memory)
{
    return SS_CONTAINER(memory, struct kcore, memory);
}

/* The lowest segment of RAM that ends behind `address`. */
static const Elf64_Phdr *segment_from(const struct kcore *kcore, uint64_t address)
{
    const Elf64_Phdr *best = NULL;

    for (size_t i = 0; i < kcore->elf.count; i++) {
        const Elf64_Phdr *segment = &kcore->elf.segments[i];

        if (segment->p_type == PT_LOAD && segment->p_paddr != UINT64_MAX &&
            segment->p_paddr + segment->p_filesz > address &&
            (!best || segment->p_paddr < best->p_paddr))
            best = segment;
    }
    return best;
}

static size_t read_ram(struct ss_memory *memory, uint64_t address, void *buffer, size_t size)
{
    struct kcore *kcore = kcore_of(memory);
    size_t done = 0, file = ss_pool_take(&kcore->pool);

    while (done < size) {
        const Elf64_Phdr *segment = segment_from(kcore, address + done);

        if (!segment || segment->p_paddr > address + done)
            break;

        uint64_t inside = address + done - segment->p_paddr;
        ssize_t got =
            pread(kcore->files[file], (char *)buffer + done,
                  SS_MIN(size - done, segment->p_filesz - inside), segment->p_offset + inside);

        if (got <= 0)
            break;
        done += got;
    }
    ss_pool_return(&kcore->pool, file);
    return done;
}

static uint64_t next_run(struct ss_memory *memory, uint64_t *address)
{
    const Elf64_Phdr *segment = segment_from(kcore_of(memory), *address);

    if (!segment)
        return 0;
    *address = SS_MAX(*address, segment->p_paddr);
    return segment->p_paddr + segment->p_filesz - *address;
}

static void deinit(struct ss_memory *memory)
{
    struct kcore *kcore = kcore_of(memory);

    ss_elf_deinit(&kcore->elf);
    while (kcore->open_files)
        close(kcore->files[--kcore->open_files]);
}

static const struct ss_memory_ops ops = {.read = read_ram, .next_run = next_run, .deinit = deinit};

static void *copy_range(struct kcore *kcore, uint64_t offset, size_t size)
{
    void *copy = malloc(size);

    if (copy && pread(kcore->files[0], copy, size, offset) == (ssize_t)size)
        return copy;
    ss_set_error(kcore->memory.log, "cannot read %s: %s", SS_KCORE, strerror(errno));
    free(copy);
    return NULL;
}

static bool read_header(struct kcore *kcore)
{
    Elf64_Ehdr *header = copy_range(kcore, 0, sizeof(*header));
    size_t size = header ? header->e_phoff + header->e_phnum * sizeof(Elf64_Phdr) : 0;
    void *all = header ? copy_range(kcore, 0, size) : NULL;
    bool done = all && ss_elf_read(kcore->memory.log, SS_KCORE, all, size, &kcore->elf);

    free(header);
    free(all);
    kcore->memory.arch = kcore->elf.arch;
    return done;
}

static bool read_notes(struct kcore *kcore)
{
    const Elf64_Phdr *first = kcore->elf.segments;

    if (!kcore->elf.count || first->p_type != PT_NOTE || first->p_filesz > MAX_NOTES)
        return true;

    void *notes = copy_range(kcore, first->p_offset, first->p_filesz);
    bool done = notes && ss_take_notes(&kcore->memory, notes, first->p_filesz);

    free(notes);
    ss_vec_free(&kcore->memory.cpus); /* its one set of registers is a dummy */
    return done;
}

/* Before Linux 4.19 the file has no VMCOREINFO. Sysfs tells where in RAM that note lies. */
static bool read_note_in_ram(struct kcore *kcore)
{
    FILE *file = kcore->memory.vmcoreinfo ? NULL : fopen("/sys/kernel/vmcoreinfo", "re");
    char line[64], note[2 * VMCOREINFO_BYTES];

    if (!file)
        return true;

    uint64_t address = fgets(line, sizeof(line), file) ? strtoull(line, NULL, 16) : 0;
    size_t size = address ? read_ram(&kcore->memory, address, note, sizeof(note)) : 0, offset = 0;
    struct ss_elf_note first;

    fclose(file);
    return !ss_next_note(note, size, &offset, &first) || strcmp(first.name, "VMCOREINFO") != 0 ||
           ss_take_vmcoreinfo(&kcore->memory, first.data, first.size);
}

static bool refused(struct ss_log *log)
{
    const char *advice = errno == ENOENT ? "this kernel was built without CONFIG_PROC_KCORE"
                         : geteuid()     ? "run as root"
                                     : "that takes CAP_SYS_RAWIO, and no lockdown=confidentiality";

    return ss_fail(log, "cannot read the running kernel's memory from " SS_KCORE ": %s; %s",
                   strerror(errno), advice);
}

static bool open_files(struct kcore *kcore)
{
    ss_pool_init(&kcore->pool);
    for (; kcore->open_files < SS_COUNT(kcore->files); kcore->open_files++)
        if ((kcore->files[kcore->open_files] = open(SS_KCORE, O_RDONLY | O_CLOEXEC)) < 0)
            return refused(kcore->memory.log);
    return true;
}

struct ss_memory *ss_kcore_open(struct ss_log *log)
{
    struct kcore *kcore = calloc(1, sizeof(*kcore));

    if (!kcore) {
        (void)ss_no_memory(log);
        return NULL;
    }
    kcore->memory =
        (struct ss_memory){&ops, log, "kcore", .live = true, .changing = true, .concurrent = true};
    if (open_files(kcore) && read_header(kcore) && read_notes(kcore) && read_note_in_ram(kcore))
        return &kcore->memory;
    ss_memory_destroy(&kcore->memory);
    return NULL;
}
