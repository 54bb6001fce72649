/* ELF dumps. Only the physical addresses of the segments are used: QEMU gives no others. */
#include "source/elf_core.h"
#include "source/kernel/dump.h"

enum {
    MAKEDUMPFILE_INCOMPLETE = 1 /* in e_flags */
};

struct vmcore {
    struct ss_memory memory;
    struct ss_file *file;
    ss_extents ram;
};

static ss_extents *ram_of(struct ss_memory *memory)
{
    return &SS_CONTAINER(memory, struct vmcore, memory)->ram;
}

static size_t read_ram(struct ss_memory *memory, uint64_t address, void *buffer, size_t size)
{
    return ss_extents_read(ram_of(memory), address, buffer, size);
}

static const void *map_ram(struct ss_memory *memory, uint64_t address, size_t size)
{
    return ss_extents_map(ram_of(memory), address, size);
}

static bool present(struct ss_memory *memory, uint64_t address, size_t size)
{
    return read_ram(memory, address, NULL, size) == size;
}

static uint64_t next_run(struct ss_memory *memory, uint64_t *address)
{
    struct ss_extent rest = ss_extents_from(ram_of(memory), *address);

    *address = rest.start;
    return rest.size;
}

static void deinit(struct ss_memory *memory)
{
    ss_vec_free(ram_of(memory));
    ss_file_close(SS_CONTAINER(memory, struct vmcore, memory)->file);
}

static const struct ss_memory_ops ops = {read_ram, map_ram, present, next_run, deinit};

static Elf64_Ehdr read_first_header(const struct ss_dump *dump)
{
    Elf64_Ehdr header = {0};

    ss_extents_read(&dump->content, 0, &header, sizeof(header));
    ss_elf_decode_header(&header);
    return header;
}

static bool read_header(const struct ss_dump *dump, struct ss_elf *elf)
{
    const void *whole = ss_extents_map(&dump->content, 0, dump->file->size);
    Elf64_Ehdr header = read_first_header(dump);
    size_t size;

    if (whole)
        return ss_elf_read(dump->log, dump->path, whole, dump->file->size, elf);

    uint64_t wanted = header.e_phnum == PN_XNUM
                          ? UINT64_MAX
                          : sizeof(header) + header.e_phoff + header.e_phnum * sizeof(Elf64_Phdr);
    void *copy = ss_dump_copy(dump, 0, wanted, &size);
    bool done = copy && ss_elf_read(dump->log, dump->path, copy, size, elf);

    free(copy);
    return done;
}

static bool take_note_segment(struct vmcore *vmcore, const struct ss_dump *dump,
                              const Elf64_Phdr *segment)
{
    size_t size;
    void *notes = ss_dump_copy(dump, segment->p_offset, segment->p_filesz, &size);
    bool done = notes && ss_take_notes(&vmcore->memory, notes, size);

    free(notes);
    return done;
}

/*
 * Adds what the file has of a segment to *stored. Bytes past p_filesz were filtered out: they may
 * have been zeros or anything else, so they count as missing.
 */
static bool take_load_segment(struct vmcore *vmcore, const struct ss_dump *dump,
                              const Elf64_Phdr *segment, uint64_t *stored)
{
    for (uint64_t done = 0; done < segment->p_filesz;) {
        struct ss_extent rest = ss_extents_from(&dump->content, segment->p_offset + done);
        uint64_t skipped = rest.start - segment->p_offset;

        if (!rest.size || skipped >= segment->p_filesz || skipped < done)
            break;
        rest.start = segment->p_paddr + skipped;
        rest.size = SS_MIN(rest.size, segment->p_filesz - skipped);
        /* No real dump stores a byte of the file for many addresses. */
        if (vmcore->ram.count > 4 * dump->content.count + dump->file->size / sizeof(*segment))
            return ss_fail(dump->log, "%s is damaged: its segments overlap", dump->path);
        if (!ss_extents_add(&vmcore->ram, rest))
            return ss_no_memory(dump->log);
        done = skipped + rest.size;
        *stored += rest.size;
    }
    return true;
}

static bool take_segments(struct vmcore *vmcore, const struct ss_dump *dump,
                          const struct ss_elf *elf)
{
    const struct ss_mmu *mmu = &elf->arch->mmu;
    uint64_t promised = 0, stored = 0;
    unsigned note_segments = 0;
    bool unwritten = false, filtered = false;

    for (const Elf64_Phdr *segment = elf->segments; segment < elf->segments + elf->count;
         segment++) {
        if (segment->p_type == PT_NOTE && note_segments++ < 4 &&
            !take_note_segment(vmcore, dump, segment))
            return false;
        unwritten |= segment->p_type == PT_NULL;
        if (segment->p_type != PT_LOAD || segment->p_paddr == UINT64_MAX)
            continue;
        if (!take_load_segment(vmcore, dump, segment, &stored))
            return false;
        promised += segment->p_filesz;
        filtered |= segment->p_memsz > segment->p_filesz;
        if (segment->p_vaddr - mmu->image_area < mmu->image_area_size)
            vmcore->memory.image_base = segment->p_paddr - (segment->p_vaddr - mmu->image_area);
    }

    /* Some machines use the flag's bit for their ABI, so it counts only if something is lost. */
    bool cut = stored != promised || dump->cut;
    bool flagged = (cut || unwritten) && read_first_header(dump).e_flags & MAKEDUMPFILE_INCOMPLETE;

    if (!stored)
        return cut || flagged ? ss_dump_ends_in(dump, flagged, "headers")
                              : ss_fail(dump->log, "%s holds no memory", dump->path);
    if (cut || flagged)
        ss_dump_lacks(dump, &vmcore->memory, flagged, promised, stored);
    else if (filtered)
        vmcore->memory.filter = "either it is older than this kernel, or they held only zeros. "
                                "Use the newest makedumpfile, with -l in place of -E";
    return ss_extents_settle(&vmcore->ram) || ss_no_memory(dump->log);
}

struct ss_memory *ss_vmcore_open(struct ss_dump *dump)
{
    struct ss_elf elf;

    /* A slab in place costs only the cache lines that are looked at. */
    ss_file_try_mapping(dump->file);
    if (!read_header(dump, &elf))
        return NULL;

    struct vmcore *vmcore = calloc(1, sizeof(*vmcore));

    if (vmcore)
        *vmcore = (struct vmcore){{&ops, dump->log, "vmcore", elf.arch, .concurrent = true},
                                  .ram.file = dump->file};

    bool done = vmcore ? take_segments(vmcore, dump, &elf) : ss_no_memory(dump->log);

    ss_elf_deinit(&elf);
    if (!done) {
        ss_memory_destroy(vmcore ? &vmcore->memory : NULL);
        return NULL;
    }
    vmcore->file = dump->file;
    dump->file = NULL;
    return &vmcore->memory;
}
