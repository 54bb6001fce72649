#include "source/kernel/kdump.h"

#include <stdio.h>

#include "source/elf_core.h"
#include "source/kernel/decoder.h"

static void swap_main(struct ss_kdump_header *main)
{
    uint32_t *numbers[] = {
        (uint32_t *)&main->version, &main->status, &main->block_size, &main->subheader_blocks,
        &main->bitmap_blocks,       &main->pages,  &main->cpus};

    for (size_t i = 0; i < SS_COUNT(numbers); i++)
        *numbers[i] = __builtin_bswap32(*numbers[i]);
}

static void swap_sub(struct ss_kdump_subheader *sub)
{
    uint64_t *numbers[] = {
        &sub->phys_base,       &sub->old_range[0], &sub->old_range[1], &sub->vmcoreinfo_offset,
        &sub->vmcoreinfo_size, &sub->notes_offset, &sub->notes_size,   &sub->first_pfn,
        &sub->end_pfn,         &sub->pages};

    for (size_t i = 0; i < SS_COUNT(numbers); i++)
        *numbers[i] = __builtin_bswap64(*numbers[i]);
    sub->level = __builtin_bswap32(sub->level);
    sub->split = __builtin_bswap32(sub->split);
}

bool ss_kdump_read_headers(const struct ss_dump *dump, struct ss_kdump_headers *headers)
{
    struct ss_kdump_header *main = &headers->main;
    struct ss_kdump_subheader *sub = &headers->sub;

    memset(headers, 0, sizeof(*headers));
    if (ss_extents_read(&dump->content, 0, main, sizeof(*main)) < sizeof(*main))
        return ss_dump_ends_in(dump, false, "header");
    /* The version is a small number, so it shows the byte order. */
    if ((headers->swapped = !(main->version & 0xffffff)))
        swap_main(main);
    if (main->version < 4 || main->version > 255 ||
        (main->block_size != 4096 && main->block_size != 16384 && main->block_size != 65536) ||
        !main->subheader_blocks || main->bitmap_blocks < 2)
        return ss_fail(dump->log,
                       "%s has a damaged header, or is not a dump of a 64-bit machine "
                       "(kdump version %d, blocks of %u bytes)",
                       dump->path, main->version, main->block_size);

    size_t size = main->version < 6 ? offsetof(struct ss_kdump_subheader, erased) : sizeof(*sub);

    if (ss_extents_read(&dump->content, main->block_size, sub, size) < size)
        return ss_dump_ends_in(dump, false, "header");
    if (headers->swapped)
        swap_sub(sub);
    if (main->version < 6) {
        sub->pages = main->pages;
        sub->first_pfn = sub->old_range[0];
        sub->end_pfn = sub->old_range[1];
    }
    return true;
}

/* Where two machines have registers of one size, the byte order tells them apart. */
static const struct ss_arch *arch_of_status(const struct ss_elf_note *note)
{
    const struct ss_arch *found = NULL;

    for (const struct ss_arch *const *arch = ss_archs; *arch; arch++)
        if (note->size == (*arch)->registers.status_size &&
            (!found || note->swapped == ss_is_swapped(*arch)))
            found = *arch;
    return found;
}

/* QEMU names no machine, but the size of a CPU's registers tells. */
static bool find_arch(struct ss_memory *memory, const struct ss_dump *dump,
                      const struct ss_kdump_header *header, const void *notes, size_t size)
{
    char name[sizeof(header->machine)];
    struct ss_elf_note note;

    snprintf(name, sizeof(name), "%.64s", header->machine);
    memory->arch = ss_arch_named(name);
    for (size_t offset = 0; !memory->arch && ss_next_note(notes, size, &offset, &note);)
        if (note.type == NT_PRSTATUS)
            memory->arch = arch_of_status(&note);
    return memory->arch || ss_fail(dump->log, "%s is a dump of the machine \"%s\"; %s can be read",
                                   dump->path, name, ss_list_archs().text);
}

static bool read_notes(struct ss_memory *memory, const struct ss_dump *dump,
                       const struct ss_kdump_headers *headers)
{
    const struct ss_kdump_subheader *sub = &headers->sub;
    size_t size, text_size;
    void *notes = ss_dump_copy(dump, sub->notes_offset, sub->notes_size, &size);
    void *text = ss_dump_copy(dump, sub->vmcoreinfo_offset, sub->vmcoreinfo_size, &text_size);
    bool done = notes && text &&
                (size == sub->notes_size || ss_dump_ends_in(dump, false, "header")) &&
                find_arch(memory, dump, &headers->main, notes, size) &&
                ss_take_notes(memory, notes, size) && ss_take_vmcoreinfo(memory, text, text_size);

    free(notes);
    free(text);
    return done;
}

/* False if the file ends before the first of its bits. */
static bool place_tables(struct ss_kdump_part *part, const struct ss_kdump_headers *headers)
{
    const struct ss_kdump_header *main = &headers->main;
    uint64_t start = (1 + (uint64_t)main->subheader_blocks) * main->block_size;
    uint64_t each = (uint64_t)main->bitmap_blocks * main->block_size / 2;

    part->bitmap = start + each;
    part->descriptors = start + 2 * each;
    part->end = SS_MIN(headers->sub.pages, each * 8);
    if (part->end / 8 > part->file->size)
        return false;
    /* Each file of a split dump has descriptors for its own frames alone. */
    if (headers->sub.split) {
        part->end = SS_MIN(part->end, headers->sub.end_pfn);
        part->first = SS_MIN(part->end, headers->sub.first_pfn);
    }

    /* A page whose bit is lost is missing, and so are all behind it. */
    uint64_t skip = part->first / 8;
    uint64_t bytes =
        ss_extents_read(&part->content, part->bitmap + skip, NULL, (part->end + 7) / 8 - skip);

    part->end = SS_MAX(part->first, SS_MIN(part->end, (skip + bytes) * 8));
    return bytes || (headers->sub.split && headers->sub.first_pfn == headers->sub.end_pfn);
}

struct loading {
    struct ss_memory *memory;
    uint64_t present; /* pages, in all files */
    uint64_t covered; /* frames that the files of a split dump answer for */
};

/* NULL if it would overlap another part: a folder may hold two copies of one file. */
static struct ss_kdump_part *place_among(ss_kdump_parts *parts, const struct ss_kdump_part *part)
{
    size_t at = 0;

    while (at < parts->count && parts->at[at].end <= part->first)
        at++;
    if ((at < parts->count && parts->at[at].first < part->end) || !ss_vec_add(parts))
        return NULL;
    memmove(&parts->at[at + 1], &parts->at[at], (parts->count - 1 - at) * sizeof(*part));
    parts->at[at] = *part;
    return &parts->at[at];
}

static bool add_part(void *arg, struct ss_dump *dump, const struct ss_kdump_headers *headers)
{
    struct loading *loading = arg;
    ss_kdump_parts *parts = ss_kdump_parts_of(loading->memory);
    struct ss_kdump_part found = {dump->file, dump->content, headers->main.block_size,
                                  headers->swapped},
                         *part;
    bool flagged = headers->main.status & SS_KDUMP_INCOMPLETE, alone = !headers->sub.split;
    uint64_t present;

    if (!place_tables(&found, headers))
        return !alone || ss_dump_ends_in(dump, flagged, "bitmap of pages");
    if (!(part = place_among(parts, &found)))
        return parts->count || ss_no_memory(dump->log);

    struct ss_dump taken = *dump;

    dump->file = NULL;
    dump->content = (ss_extents){0};
    if (!ss_kdump_index(taken.log, part) ||
        !ss_kdump_count_present(taken.log, part, taken.cut || flagged, &present))
        return false;
    loading->present += present;
    loading->covered += part->end - part->first;
    if (!taken.cut && !flagged && present == part->stored)
        return true;
    if (!present && alone)
        return ss_dump_ends_in(&taken, flagged, "table of pages");
    ss_dump_lacks(&taken, loading->memory, flagged, part->stored * part->page_size,
                  present * part->page_size);
    return true;
}

static bool add_parts(struct ss_memory *memory, struct ss_dump *dump,
                      const struct ss_kdump_headers *headers)
{
    struct loading loading = {memory};
    const struct ss_dump named = *dump; /* its file stays open in its part */

    if (!add_part(&loading, dump, headers) ||
        (headers->sub.split && !ss_kdump_each_sibling(&named, headers, add_part, &loading)))
        return false;
    if (headers->sub.split && loading.covered < headers->sub.pages) {
        memory->cut = true;
        memory->loss = "part of a split dump";
        ss_note(dump->log, SS_NOTE_UNREADABLE,
                "%s is one file of a split dump, and those found beside it make up only %.0f%% of "
                "it; put all its files, or links to them, in one folder, or join them with "
                "`makedumpfile --reassemble`",
                dump->path,
                SS_MIN(100.0 * (double)loading.covered / (double)headers->sub.pages, 99));
    }
    return loading.present || ss_fail(dump->log, "%s holds no memory", dump->path);
}

static bool load(struct ss_memory *memory, struct ss_dump *dump)
{
    struct ss_kdump_headers headers;

    if (!ss_kdump_read_headers(dump, &headers) || !read_notes(memory, dump, &headers))
        return false;

    const char *library = ss_missing_codec(headers.main.status);

    if (library)
        return ss_fail(dump->log,
                       "%s needs %s, which this build of Slabscope lacks; install its development "
                       "package and build again",
                       dump->path, library);
    if (!add_parts(memory, dump, &headers))
        return false;
    memory->fewer_descriptors = headers.main.status & SS_KDUMP_FEWER_DESCRIPTORS;
    memory->image_base = headers.sub.phys_base;
    if (!memory->cut && headers.sub.level & ~SS_KDUMP_LEVEL_ZEROS)
        memory->filter = "most likely it is older than this kernel, and took them for free pages "
                         "or user data. Use a newer makedumpfile, or `makedumpfile -l -d 1`";
    return ss_kdump_start(memory);
}

struct ss_memory *ss_kdump_open(struct ss_dump *dump)
{
    struct ss_memory *memory = ss_kdump_create(dump->log);

    if (memory && load(memory, dump))
        return memory;
    ss_memory_destroy(memory);
    return NULL;
}
