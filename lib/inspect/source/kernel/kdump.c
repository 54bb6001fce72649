#include "source/kernel/kdump.h"

#include <stdio.h>

#include "base/text.h"
#include "source/elf_core.h"

struct headers {
    struct ss_kdump_header main;
    struct ss_kdump_subheader sub;
    bool swapped;
};

static bool cut_in(const struct ss_dump *dump, const char *part)
{
    return ss_fail(dump->log, "%s is cut off in its %s, at %zu bytes; copy it again", dump->path,
                   part, dump->file_size);
}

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

static bool read_headers(const struct ss_dump *dump, struct headers *headers)
{
    struct ss_kdump_header *main = &headers->main;
    struct ss_kdump_subheader *sub = &headers->sub;

    if (ss_extents_read(&dump->content, 0, main, sizeof(*main)) < sizeof(*main))
        return cut_in(dump, "header");
    /* The version is a small number, so it shows the byte order. */
    if ((headers->swapped = !(main->version & 0xffffff)))
        swap_main(main);
    if (main->version < 4 || main->version > 255 ||
        (main->block_size != 4096 && main->block_size != 16384 && main->block_size != 65536) ||
        !main->subheader_blocks || main->bitmap_blocks < 2)
        return ss_fail(dump->log,
                       "%s has a damaged header, or is no dump of a 64-bit machine "
                       "(kdump version %d, blocks of %u bytes)",
                       dump->path, main->version, main->block_size);

    size_t size = main->version < 6 ? offsetof(struct ss_kdump_subheader, erased) : sizeof(*sub);

    if (ss_extents_read(&dump->content, main->block_size, sub, size) < size)
        return cut_in(dump, "header");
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
                       const struct headers *headers)
{
    const struct ss_kdump_subheader *sub = &headers->sub;
    size_t size, text_size;
    void *notes = ss_dump_copy(dump, sub->notes_offset, sub->notes_size, &size);
    void *text = ss_dump_copy(dump, sub->vmcoreinfo_offset, sub->vmcoreinfo_size, &text_size);
    bool done = notes && text && (size == sub->notes_size || cut_in(dump, "header")) &&
                find_arch(memory, dump, &headers->main, notes, size) &&
                ss_take_notes(memory, notes, size) && ss_take_vmcoreinfo(memory, text, text_size);

    free(notes);
    free(text);
    return done;
}

static bool read_bitmap(struct ss_kdump *kdump, const struct ss_dump *dump,
                        const struct headers *headers)
{
    const struct ss_kdump_header *main = &headers->main;
    uint64_t start = (1 + (uint64_t)main->subheader_blocks) * main->block_size;
    uint64_t both = (uint64_t)main->bitmap_blocks * main->block_size;

    kdump->descriptors = start + both;
    kdump->pages = SS_MIN(headers->sub.pages, both / 2 * 8);

    uint64_t size = (kdump->pages + 7) / 8, words = size / 8 + 1;

    if (size > dump->file_size)
        return cut_in(dump, "bitmap of pages");
    kdump->stored = calloc(words, 8);
    kdump->ranks = calloc(words / SS_KDUMP_RANK_WORDS + 1, 8);
    if (!kdump->stored || !kdump->ranks)
        return ss_no_memory(dump->log);
    /* A page whose bit is lost is missing, and so are all behind it. */
    size = ss_extents_read(&dump->content, start + both / 2, kdump->stored, size);
    for (uint64_t i = 0; BYTE_ORDER == BIG_ENDIAN && i < words; i++)
        kdump->stored[i] = le64toh(kdump->stored[i]);
    kdump->pages = SS_MIN(kdump->pages, size * 8);
    return size || cut_in(dump, "bitmap of pages");
}

/* Each file of a split dump has the whole bitmap, but descriptors for its own pages alone. */
static void keep_own_pages(struct ss_kdump *kdump, const struct ss_dump *dump,
                           const struct ss_kdump_subheader *sub)
{
    kdump->pages = SS_MIN(kdump->pages, sub->end_pfn);
    for (uint64_t frame = 0; frame < SS_MIN(sub->first_pfn, kdump->pages); frame++)
        kdump->stored[frame / 64] &= ~(1ULL << frame % 64);
    kdump->memory.cut = true;
    ss_note(dump->log, SS_NOTE_UNREADABLE,
            "%s is one file of a split dump; join them with `makedumpfile --reassemble`",
            dump->path);
}

/* Returns the number of stored pages. */
static uint64_t rank_bitmap(struct ss_kdump *kdump)
{
    uint64_t count = 0;

    kdump->stored[kdump->pages / 64] &= (1ULL << kdump->pages % 64) - 1;
    for (uint64_t word = 0; word <= kdump->pages / 64; word++) {
        if (word % SS_KDUMP_RANK_WORDS == 0)
            kdump->ranks[word / SS_KDUMP_RANK_WORDS] = count;
        count += __builtin_popcountll(kdump->stored[word]);
    }
    return count;
}

/* Data is in the order of the descriptors, but all pages of zeros share the first block. */
static bool last_page_is_there(const struct ss_kdump *kdump, uint64_t count)
{
    uint64_t zeros = kdump->descriptors + count * sizeof(struct ss_kdump_page);
    struct ss_kdump_page page = {.offset = zeros};

    while (count && page.offset == zeros)
        if (!ss_kdump_descriptor(kdump, --count, &page))
            return false;
    return true;
}

static bool check_whole(struct ss_kdump *kdump, const struct ss_dump *dump, uint32_t status)
{
    uint64_t count = rank_bitmap(kdump), found = 0;
    struct ss_kdump_page page;

    if (!dump->cut && !(status & SS_KDUMP_INCOMPLETE) && last_page_is_there(kdump, count))
        return count || ss_fail(dump->log, "%s holds no memory", dump->path);
    for (uint64_t index = 0; index < SS_MIN(count, dump->file_size / sizeof(page)); index++)
        found += ss_kdump_descriptor(kdump, index, &page);
    if (!found)
        return cut_in(dump, "table of pages");
    kdump->memory.cut = true;
    ss_note(dump->log, SS_NOTE_UNREADABLE, "%s is cut off: it lacks %s of its %s of memory",
            dump->path, SS_BYTES((count - found) * kdump->page_size),
            SS_BYTES(count * kdump->page_size));
    return true;
}

static bool load(struct ss_kdump *kdump, struct ss_dump *dump)
{
    struct headers headers = {0};

    if (!read_headers(dump, &headers) || !read_notes(&kdump->memory, dump, &headers) ||
        !read_bitmap(kdump, dump, &headers))
        return false;
    if (headers.sub.split)
        keep_own_pages(kdump, dump, &headers.sub);
    kdump->memory.fewer_descriptors = headers.main.status & SS_KDUMP_FEWER_DESCRIPTORS;
    kdump->memory.swapped_file = headers.swapped;
    kdump->memory.image_base = headers.sub.phys_base;
    kdump->page_size = headers.main.block_size;
    kdump->content = dump->content;
    dump->content = (ss_extents){0};
    return check_whole(kdump, dump, headers.main.status) &&
           (kdump->decoders[0] = ss_decoder_create(dump->log, kdump->page_size));
}

struct ss_memory *ss_kdump_open(struct ss_dump *dump)
{
    struct ss_kdump *kdump = calloc(1, sizeof(*kdump));

    if (!kdump) {
        (void)ss_no_memory(dump->log);
        return NULL;
    }
    kdump->memory = (struct ss_memory){&ss_kdump_ops, dump->log, "kdump", .concurrent = true};
    ss_pool_init(&kdump->pool);
    for (size_t i = 0; i < SS_COUNT(kdump->cache); i++)
        pthread_mutex_init(&kdump->cache[i].lock, NULL);
    if (load(kdump, dump))
        return &kdump->memory;
    ss_memory_destroy(&kdump->memory);
    return NULL;
}
