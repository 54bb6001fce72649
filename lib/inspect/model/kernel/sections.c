/* Which memory the kernel has, where its descriptors are, and where the direct map puts it. */
#include "knowledge/kernel/variables.h"
#include "knowledge/kernel/vmcoreinfo.h"
#include "model/kernel/kernel.h"

enum {
    HAS_MAP = 2,
    ONLINE = 4,           /* from Linux 4.13 */
    MAP_FLAGS = 0xfff,    /* the address in section_mem_map is aligned to a page at least */
    FEWEST_PAGE_BITS = 8, /* a section of 16 MiB in pages of 64 KiB */
    SUBSECTION_BITS = 21,
    MAX_PHYSICAL_BITS = 52,
    MAX_ROOTS = 1 << 20,
    MAX_PARTS = 1 << 21, /* 64 TiB in pages of 4 KiB */
    BATCH = 512,
};

struct table {
    uint64_t roots, root_count;
    uint64_t section_size, per_root;
    unsigned page_bits; /* a section has 1 << page_bits pages */
    struct ss_field map;
    bool in_image;   /* before Linux 4.15 the roots are a static array */
    uint64_t wanted; /* the bits of a section that is in use */
};

static uint64_t section_bits(struct ss_kernel *kernel)
{
    uint64_t bits, subsections;

    /* The key came in Linux 5.13, and subsections in 5.3. */
    if (ss_vmcoreinfo_number(kernel->image.vmcoreinfo, "NUMBER(SECTION_SIZE_BITS)", &bits))
        return bits;
    if (kernel->host.source->arch->section_bits)
        return kernel->host.source->arch->section_bits;
    subsections = 8ULL * ss_field(kernel->host.types, "mem_section_usage", "subsection_map").size;
    return subsections ? SUBSECTION_BITS + __builtin_ctzll(subsections) : 30;
}

/* Without VMCOREINFO, the symbol is either the array of roots or a pointer to it. */
static bool find_roots(const struct ss_image *image, struct table *table)
{
    uint64_t symbol = 0, first, map;

    ss_address_of(image->symbols, "mem_section", &symbol);
    if (!ss_vmcoreinfo_number(image->vmcoreinfo, "SYMBOL(mem_section)", &table->roots)) {
        if (!symbol || !ss_read64(image->source, symbol, &first))
            return false;
        /* A root leads to a section, which has flags in its low bits; a pointer to a root has none.
         */
        bool is_root =
            !first || (ss_read_field(image->source, first, table->map, &map) && map & HAS_MAP);

        table->roots = is_root ? symbol : first;
    }
    table->in_image = table->roots == symbol;
    return true;
}

static uint64_t count_roots(const struct ss_kernel *kernel, const struct table *table)
{
    const struct ss_image *image = &kernel->image;
    uint64_t highest, count;

    /* It came in Linux 4.13 as an int, and is a long from 5.3, whose high half may come first. */
    if (ss_read_variable(image, "__highest_present_section_nr", 4, &highest) &&
        (highest || !ss_is_big_endian(image->source->swapped) ||
         ss_read_variable(image, "__highest_present_section_nr", 8, &highest)))
        return highest / table->per_root + 1;
    if (ss_vmcoreinfo_number(image->vmcoreinfo, "LENGTH(mem_section)", &count))
        return count;
    if (!ss_read_variable(image, "max_pfn", 8, &highest))
        return 1;
    return (highest >> table->page_bits) / table->per_root + 1;
}

static bool find_table(struct ss_kernel *kernel, struct table *table)
{
    const struct ss_image *image = &kernel->image;
    uint64_t bits = section_bits(kernel);

    if (!ss_kernel_field(kernel, "mem_section", "section_mem_map", &table->map))
        return false;
    table->section_size = ss_sizeof(image->types, "mem_section");
    table->per_root = table->section_size ? kernel->host.page_size / table->section_size : 0;
    table->page_bits = bits - kernel->page_shift;
    if (!table->per_root || bits > 32 || bits < kernel->page_shift + FEWEST_PAGE_BITS)
        return ss_image_lacks(image, "a usable size of memory sections", "it is damaged");
    kernel->part_pages = SS_MIN(1U << table->page_bits, (uint32_t)SS_PART_PAGES);
    if (!find_roots(image, table))
        return ss_image_lacks(image, "the table of memory sections",
                              "name the kernel's vmlinux with --vmlinux");
    table->root_count = count_roots(kernel, table);
    table->root_count = SS_MIN(table->root_count, (uint64_t)MAX_ROOTS);
    table->wanted = HAS_MAP | ONLINE;
    return true;
}

static size_t count_parts(const struct ss_kernel *kernel, const struct table *table)
{
    return kernel->sections.count * ((1U << table->page_bits) / kernel->part_pages);
}

static bool add_section(struct ss_kernel *kernel, const struct table *table, uint64_t number,
                        uint64_t map)
{
    uint64_t first = number << table->page_bits;
    struct ss_section *section;

    if (count_parts(kernel, table) >= MAX_PARTS ||
        first >> (MAX_PHYSICAL_BITS - kernel->page_shift))
        return ss_fail(kernel->host.log, "%s claims more memory than the limit of %u TiB",
                       kernel->image.origin, kernel->part_pages << kernel->page_shift >> 19);
    if (!(section = ss_vec_add(&kernel->sections)))
        return ss_no_memory(kernel->host.log);
    *section = (struct ss_section){first, first + (1U << table->page_bits), map};
    return true;
}

static bool add_root(struct ss_kernel *kernel, const struct table *table, uint64_t root,
                     const uint8_t *sections)
{
    for (uint64_t i = 0; i < table->per_root; i++) {
        uint64_t map = ss_get(table->map, sections + i * table->section_size);

        if ((map & table->wanted) == table->wanted &&
            !add_section(kernel, table, root * table->per_root + i, map & ~MAP_FLAGS))
            return false;
    }
    return true;
}

static bool read_roots(struct ss_kernel *kernel, const struct table *table, uint8_t *page)
{
    struct ss_source *source = kernel->host.source;
    uint64_t roots[BATCH];
    bool whole = true;

    for (uint64_t first = 0; whole && first < table->root_count; first += BATCH) {
        size_t count = SS_MIN(table->root_count - first, (uint64_t)BATCH);

        whole = ss_read_words(source, table->roots + 8 * first, roots, count);
        for (size_t i = 0; whole && i < count; i++) {
            whole = !roots[i] || ss_read(source, roots[i], page, kernel->host.page_size);
            if (whole && roots[i] && !add_root(kernel, table, first + i, page))
                return false;
        }
    }
    kernel->sections_lost = !whole || !kernel->sections.count;
    return true;
}

/* From the first physical address that the source has to the end of the last. */
static void stored_range(const struct ss_kernel *kernel, uint64_t *first, uint64_t *end)
{
    struct ss_memory *memory = kernel->image.machine ? kernel->image.machine->paging.memory : NULL;

    *first = *end = 0;
    if (!memory || !memory->ops->next_run || !memory->ops->next_run(memory, first))
        return;
    for (uint64_t at = *first, size; (size = memory->ops->next_run(memory, &at)); at = *end)
        *end = at + size;
}

/* Where the descriptor of frame 0 would be, if all descriptors form one array; or 0. */
static uint64_t find_vmemmap(const struct ss_kernel *kernel)
{
    const char *keys = kernel->image.vmcoreinfo;
    uint64_t start;

    if (ss_vmcoreinfo_number(keys, "SYMBOL(vmemmap)", &start) ||
        ss_read_variable(&kernel->image, "vmemmap_base", 8, &start))
        return start;
    if (!ss_vmcoreinfo_number(keys, "NUMBER(VMEMMAP_START)", &start))
        return 0;
    return start -
           ((int64_t)ss_vmcoreinfo_or(keys, "NUMBER(PHYS_OFFSET)", 0) >> kernel->page_shift) *
               kernel->page.size;
}

/* Without the table, every section that may exist is tried. */
static bool guess_sections(struct ss_kernel *kernel, const struct table *table)
{
    uint64_t first, end, frames, map = find_vmemmap(kernel);

    ss_note(kernel->host.log, SS_NOTE_UNREADABLE,
            "the table of memory sections is missing, so slabs may be missing too");
    stored_range(kernel, &first, &end);
    if (!ss_read_variable(&kernel->image, "max_pfn", 8, &frames))
        frames = end >> kernel->page_shift;
    if (!map || !frames)
        return true;
    kernel->sections.count = 0;
    for (uint64_t number = first >> kernel->page_shift >> table->page_bits;
         number <= (frames - 1) >> table->page_bits; number++)
        if (!add_section(kernel, table, number, map))
            return false;
    return true;
}

/* What the kernel allocated for the table lies in the direct map. */
static uint64_t allocated_part(const struct ss_kernel *kernel, const struct table *table)
{
    uint64_t root = 0;

    if (!table->in_image)
        return table->roots;
    for (uint64_t i = 0; !root && i < table->root_count; i++)
        if (!ss_read64(kernel->host.source, table->roots + 8 * i, &root))
            return 0;
    return root;
}

static bool find_direct_base(struct ss_kernel *kernel, uint64_t sample)
{
    const struct ss_image *image = &kernel->image;
    uint64_t physical, end, frames, bits;

    if (image->machine && sample && ss_translate(&image->machine->paging, sample, &physical))
        kernel->direct_base = sample - physical;
    else if (ss_read_variable(image, "high_memory", 8, &end) &&
             ss_read_variable(image, "max_pfn", 8, &frames))
        kernel->direct_base = end - (frames << kernel->page_shift);
    else if (ss_vmcoreinfo_number(image->vmcoreinfo, "NUMBER(PHYS_OFFSET)", &physical) &&
             ss_vmcoreinfo_number(image->vmcoreinfo, "NUMBER(VA_BITS)", &bits) && bits < 64)
        kernel->direct_base = -(1ULL << bits) - physical;
    else
        return ss_image_lacks(image, "the address of the direct map", "name the kernel's vmlinux");
    return true;
}

static void open_direct_map(struct ss_kernel *kernel)
{
    const struct ss_section *sections = kernel->sections.at;
    struct ss_machine *machine = kernel->image.machine;
    uint64_t first = 0, end = 0;

    if (!machine)
        return;
    if (kernel->sections.count) {
        first = sections[0].first_pfn << kernel->page_shift;
        end = sections[kernel->sections.count - 1].end_pfn << kernel->page_shift;
    } else if (machine->paging.memory->cut) {
        stored_range(kernel, &first, &end);
    }
    machine->direct =
        (struct ss_window){kernel->direct_base + first, end - first, kernel->direct_base};
}

bool ss_read_sections(struct ss_kernel *kernel)
{
    struct table table;

    kernel->host.scan_parts = kernel->sections.count = 0;
    if (!find_table(kernel, &table) || !find_direct_base(kernel, allocated_part(kernel, &table)))
        return false;
    open_direct_map(kernel); /* in a cut dump, it may be the only way to the table */

    uint8_t *page = malloc(kernel->host.page_size);
    bool done = page ? read_roots(kernel, &table, page) : ss_no_memory(kernel->host.log);

    /* A kernel with no section online is too old for that bit. */
    if (done && !kernel->sections.count) {
        table.wanted = HAS_MAP;
        done = read_roots(kernel, &table, page);
    }
    free(page);
    if (!done || (kernel->sections_lost && !guess_sections(kernel, &table)))
        return false;
    open_direct_map(kernel);
    kernel->host.scan_parts = count_parts(kernel, &table);
    return true;
}
