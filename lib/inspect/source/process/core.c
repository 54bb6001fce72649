/*
 * A process core, from the kernel or from gcore. Memory is missing from one in two ways. What the
 * dumper omitted from a mapped file can be had from that file. What a cut file lost cannot.
 */
#include <inttypes.h>
#include <signal.h>
#include <stdio.h>

#include "source/elf_core.h"
#include "source/mapped_file.h"
#include "source/process/process.h"
#include "source/registers.h"

enum {
    PROGRAM_IN_PRPSINFO = 40,
    SIGNAL_IN_PRSTATUS = 12,
    CODE_IN_SIGINFO = 8,
    ADDRESS_IN_SIGINFO = 16,
    MAX_THREADS = 1 << 18,
};

struct segment {
    uint64_t start, end; /* of what the dumper meant to save */
    uint64_t offset, present;
};

struct core {
    struct ss_source source;
    struct ss_process *process;
    struct ss_mapped_file file;
    SS_VEC(struct segment) segments;
    SS_VEC(struct ss_thread) threads;
};

static struct core *core_of(struct ss_source *source)
{
    return SS_CONTAINER(source, struct core, source);
}

/* The bytes at an address, with *size cut down to those that follow it in the file. */
static const uint8_t *saved_at(const struct core *core, uint64_t address, size_t *size)
{
    const struct segment *segment = ss_vec_around(&core->segments, address);

    if (!segment || address - segment->start >= segment->present)
        return NULL;
    *size = SS_MIN(*size, segment->present - (address - segment->start));
    return core->file.bytes + segment->offset + (address - segment->start);
}

static const void *map_memory(struct ss_source *source, uint64_t address, size_t size)
{
    size_t saved = size;
    const uint8_t *bytes = saved_at(core_of(source), address, &saved);

    return saved == size ? bytes : NULL;
}

static size_t read_piece(struct core *core, uint64_t address, void *buffer, size_t size)
{
    const uint8_t *bytes = saved_at(core, address, &size);
    const struct ss_process *process = core->process;

    if (bytes) {
        memcpy(buffer, bytes, size);
        return size;
    }

    const struct ss_mapping *mapping = ss_vec_around(&process->mappings, address);

    if (!mapping || !mapping->path || !process->read_file)
        return 0;
    return process->read_file(process->arg, address, buffer, SS_MIN(size, mapping->end - address));
}

static size_t read_memory(struct ss_source *source, uint64_t address, void *buffer, size_t size)
{
    size_t done = 0, step = 1;

    for (; done < size && step; done += step)
        step = read_piece(core_of(source), address + done, (char *)buffer + done, size - done);
    return done;
}

static size_t list_threads(struct ss_source *source, const struct ss_thread **threads)
{
    *threads = core_of(source)->threads.at;
    return core_of(source)->threads.count;
}

static void destroy(struct ss_source *source)
{
    struct core *core = core_of(source);

    ss_vec_free(&core->threads);
    ss_vec_free(&core->segments);
    ss_unmap_file(&core->file);
    free(core);
}

static const struct ss_source_ops ops = {
    .read = read_memory,
    .map = map_memory,
    .threads = list_threads,
    .destroy = destroy,
};

static uint64_t present_of(const struct core *core, const Elf64_Phdr *header)
{
    size_t size = core->file.size;

    return header->p_offset < size ? SS_MIN(header->p_filesz, size - header->p_offset) : 0;
}

static bool add_segment(struct core *core, const Elf64_Phdr *header)
{
    uint64_t saved = SS_MIN(header->p_filesz, header->p_memsz);
    struct ss_mapping mapping = {
        .start = header->p_vaddr,
        .end = header->p_vaddr + header->p_memsz,
        .readable = header->p_flags & PF_R,
        .writable = header->p_flags & PF_W,
        .omitted = saved < header->p_memsz,
    };

    if (saved && mapping.start < mapping.end) {
        struct segment *segment = ss_vec_add(&core->segments);

        if (!segment)
            return ss_no_memory(core->source.log);
        *segment = (struct segment){mapping.start, mapping.start + saved, header->p_offset,
                                    SS_MIN(saved, present_of(core, header))};
    }
    return ss_add_mapping(core->process, mapping, NULL);
}

/* NT_FILE: a count, a page size, then start, end and page offset for each, then the paths. */
static bool name_files(struct core *core, const struct ss_elf_note *note)
{
    struct ss_process *process = core->process;
    size_t dumped = process->mappings.count;
    uint64_t count = note->size < 16 ? UINT64_MAX : ss_load64(note->data);

    if (!process->lacks_paths || count > (note->size - 16) / 24)
        return true;
    process->lacks_paths = false;

    const char *path = (const char *)note->data + 16 + 24 * count;
    const char *end = (const char *)note->data + note->size;

    for (size_t i = 0; i < count && memchr(path, '\0', end - path); i++, path += strlen(path) + 1) {
        const uint8_t *entry = note->data + 16 + 24 * i;
        struct ss_mapping file = {
            .start = ss_load64(entry),
            .end = ss_load64(entry + 8),
            .file_offset = ss_load64(entry + 16) * ss_load64(note->data + 8),
            .readable = true,
            .omitted = true,
        };
        struct ss_mapping *known =
            ss_range_around(process->mappings.at, dumped, sizeof(*known), file.start);

        /* gcore writes no segment at all for what it omits. */
        if (!known && !ss_add_mapping(process, file, path))
            return false;
        if (known && !known->path) {
            known->path = strdup(path);
            known->file_offset = file.file_offset;
        }
    }
    ss_sort_mappings(process);
    return true;
}

static void find_page_size(struct core *core, const struct ss_elf_note *auxv)
{
    for (size_t at = 0; at + 16 <= auxv->size; at += 16) {
        uint64_t value = ss_load64(auxv->data + at + 8);

        if (ss_load64(auxv->data + at) == AT_PAGESZ && (value == 16384 || value == 65536))
            core->source.page_size = value;
    }
}

static bool add_thread(struct core *core, const struct ss_elf_note *note)
{
    struct ss_thread thread, *added;

    if (core->threads.count >= MAX_THREADS ||
        !ss_thread_from_status(&thread, core->source.arch, note->data, note->size))
        return true;
    if (!core->threads.count)
        core->process->signal = ss_word16(&core->source, note->data + SIGNAL_IN_PRSTATUS);
    added = ss_vec_add(&core->threads);
    if (added)
        *added = thread;
    return added || ss_no_memory(core->source.log);
}

/* Only a fault that the kernel raised has an address: its code is above 0 and below SI_KERNEL. */
static void find_fault(struct core *core, const struct ss_elf_note *note)
{
    struct ss_process *process = core->process;

    if (core->threads.count != 1 || note->size < ADDRESS_IN_SIGINFO + 8 ||
        (process->signal != SIGSEGV && process->signal != SIGBUS))
        return;
    process->has_fault_address =
        ss_word32(&core->source, note->data + CODE_IN_SIGINFO) - 1 < SI_KERNEL - 1;
    process->fault_address = ss_word(&core->source, note->data + ADDRESS_IN_SIGINFO);
}

static bool take_note(struct core *core, const struct ss_elf_note *note)
{
    char *program = core->process->program;
    size_t program_size = sizeof(core->process->program) - 1;

    if (strcmp(note->name, "CORE") != 0 && strcmp(note->name, "LINUX") != 0)
        return true;
    if (note->type == NT_PRSTATUS)
        return add_thread(core, note);
    if (note->type == NT_FILE)
        return name_files(core, note);
    if (note->type == NT_AUXV)
        find_page_size(core, note);
    else if (note->type == NT_SIGINFO)
        find_fault(core, note);
    else if (note->type == NT_PRPSINFO && note->size >= PROGRAM_IN_PRPSINFO + program_size)
        memcpy(program, note->data + PROGRAM_IN_PRPSINFO, program_size);
    else if (core->threads.count)
        ss_thread_load(&core->threads.at[core->threads.count - 1], core->source.arch, note->type,
                       note->data, note->size);
    return true;
}

static bool take_notes(struct core *core, const Elf64_Phdr *header, uint64_t *budget)
{
    size_t size = SS_MIN(present_of(core, header), *budget);
    struct ss_elf_note note;

    *budget -= size;
    for (size_t at = 0;
         size && ss_next_note(core->file.bytes + header->p_offset, size, &at, &note);)
        if (!take_note(core, &note))
            return false;
    return true;
}

static void check_length(struct core *core, const struct ss_elf *elf)
{
    uint64_t wanted = 0;
    bool lost_notes = false;

    for (const Elf64_Phdr *header = elf->segments; header < elf->segments + elf->count; header++)
        if (present_of(core, header) < header->p_filesz) {
            wanted = SS_MAX(wanted, header->p_offset + header->p_filesz);
            lost_notes |= header->p_type == PT_NOTE;
            core->process->truncated = true;
        }
    if (core->process->truncated)
        ss_note(core->source.log, SS_NOTE_UNREADABLE,
                "%s is cut short: it has %zu of its %" PRIu64 " bytes%s. A full disk or `ulimit "
                "-c` can cause that",
                core->process->title, core->file.size, wanted,
                lost_notes ? ", and lacks notes on threads and mapped files" : "");
}

static bool load(struct core *core, const struct ss_elf *elf)
{
    /* Segments of notes may overlap in a damaged core: read no more than the file holds. */
    uint64_t budget = core->file.size;

    core->source.arch = elf->arch;
    check_length(core, elf);
    for (size_t i = 0; i < elf->count; i++)
        if (elf->segments[i].p_type == PT_LOAD && !add_segment(core, &elf->segments[i]))
            return false;
    ss_vec_sort(&core->segments, ss_compare_addresses);
    ss_sort_mappings(core->process);
    for (size_t i = 0; i < elf->count; i++)
        if (elf->segments[i].p_type == PT_NOTE && !take_notes(core, &elf->segments[i], &budget))
            return false;
    return true;
}

bool ss_process_load_core(struct ss_process *process, struct ss_log *log, const char *path)
{
    struct core *core = calloc(1, sizeof(*core));
    struct ss_elf elf;

    if (!core)
        return ss_no_memory(log);
    core->process = process;
    core->source = (struct ss_source){
        .ops = &ops, .log = log, .kind = "core", .page_size = 4096, .concurrent = true};
    process->source = &core->source;
    process->lacks_paths = true;
    snprintf(process->title, sizeof(process->title), "%s", path);
    if (!ss_map_file(log, path, &core->file) ||
        !ss_elf_read(log, path, core->file.bytes, core->file.size, &elf))
        return false;

    bool loaded = load(core, &elf);

    ss_elf_deinit(&elf);
    return loaded;
}
