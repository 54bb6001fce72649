/* Which memory the kernel has, where its descriptors are, and where the direct map puts it. */
#include "knowledge/kernel/variables.h"
#include "knowledge/kernel/vmcoreinfo.h"
#include "model/kernel/kernel.h"

enum {
    HAS_MAP_AND_ONLINE = 2 | 4,
    MAP_FLAGS = 0xfff, /* the address in section_mem_map is aligned to a page at least */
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
};

static uint64_t section_bits(struct ss_kernel *kernel)
{
    uint64_t bits, subsections;

    if (ss_vmcoreinfo_number(kernel->image.vmcoreinfo, "NUMBER(SECTION_SIZE_BITS)", &bits))
        return bits;
    if (kernel->host.source->arch == SS_X86_64)
        return 27;
    subsections = 8ULL * ss_field(kernel->host.types, "mem_section_usage", "subsection_map").size;
    return subsections ? SUBSECTION_BITS + __builtin_ctzll(subsections) : 30;
}

static bool find_table(struct ss_kernel *kernel, struct table *table)
{
    const struct ss_image *image = &kernel->image;
    uint64_t bits = section_bits(kernel), highest;

    if (!ss_kernel_field(kernel, "mem_section", "section_mem_map", &table->map))
        return false;
    table->section_size = ss_sizeof(image->types, "mem_section");
    table->per_root = table->section_size ? kernel->host.page_size / table->section_size : 0;
    table->page_bits = bits - kernel->page_shift;
    if (!table->per_root || bits > 32 || bits < kernel->page_shift ||
        1U << table->page_bits < SS_PART_PAGES)
        return ss_image_lacks(image, "a usable size of memory sections", "it is damaged");
    if (!ss_vmcoreinfo_number(image->vmcoreinfo, "SYMBOL(mem_section)", &table->roots) &&
        !ss_read_variable(image, "mem_section", 8, &table->roots))
        return ss_image_lacks(image, "the table of memory sections",
                              "name the kernel's vmlinux with --vmlinux");
    table->root_count = ss_read_variable(image, "__highest_present_section_nr", 8, &highest)
                            ? highest / table->per_root + 1
                            : ss_vmcoreinfo_or(image->vmcoreinfo, "LENGTH(mem_section)", 1);
    table->root_count = SS_MIN(table->root_count, (uint64_t)MAX_ROOTS);
    return true;
}

static size_t count_parts(const struct ss_kernel *kernel, const struct table *table)
{
    return kernel->sections.count * ((1U << table->page_bits) / SS_PART_PAGES);
}

static bool add_sections(struct ss_kernel *kernel, const struct table *table, uint64_t root,
                         const uint8_t *sections)
{
    for (uint64_t i = 0; i < table->per_root; i++) {
        uint64_t map = ss_get(table->map, sections + i * table->section_size);
        uint64_t first = (root * table->per_root + i) << table->page_bits;
        struct ss_section *section;

        if ((map & HAS_MAP_AND_ONLINE) != HAS_MAP_AND_ONLINE ||
            first >> (MAX_PHYSICAL_BITS - kernel->page_shift))
            continue;
        if (count_parts(kernel, table) >= MAX_PARTS)
            return ss_fail(kernel->host.log, "%s claims more memory than the limit of %d TiB",
                           kernel->image.origin, 1 << (kernel->page_shift - 6));
        if (!(section = ss_vec_add(&kernel->sections)))
            return ss_no_memory(kernel->host.log);
        *section = (struct ss_section){first, first + (1U << table->page_bits), map & ~MAP_FLAGS};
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

        whole = ss_read(source, table->roots + 8 * first, roots, 8 * count);
        for (size_t i = 0; whole && i < count; i++) {
            whole = !roots[i] || ss_read(source, roots[i], page, kernel->host.page_size);
            if (whole && roots[i] && !add_sections(kernel, table, first + i, page))
                return false;
        }
    }
    if (!kernel->sections.count)
        return ss_image_lacks(&kernel->image, "the table of memory sections",
                              "it is damaged, or the kernel had not finished booting");
    if (!whole)
        ss_note(kernel->host.log, SS_NOTE_UNREADABLE,
                "the table of memory sections is incomplete, so slabs may be missing");
    return true;
}

/* The table of roots lies in the direct map, so its translation gives that away. */
static bool find_direct_map(struct ss_kernel *kernel, uint64_t roots)
{
    struct ss_machine *machine = kernel->image.machine;
    uint64_t physical, end, frames;

    if (machine && ss_translate(&machine->paging, roots, &physical)) {
        uint64_t first = kernel->sections.at[0].first_pfn << kernel->page_shift;

        end = kernel->sections.at[kernel->sections.count - 1].end_pfn << kernel->page_shift;
        machine->direct_base = kernel->direct_base = roots - physical;
        machine->direct_start = machine->direct_base + first;
        machine->direct_size = end - first;
        return true;
    }
    if (!ss_read_variable(&kernel->image, "high_memory", 8, &end) ||
        !ss_read_variable(&kernel->image, "max_pfn", 8, &frames))
        return ss_image_lacks(&kernel->image, "the address of the direct map",
                              "name the kernel's vmlinux");
    kernel->direct_base = end - (frames << kernel->page_shift);
    return true;
}

bool ss_read_sections(struct ss_kernel *kernel)
{
    uint8_t *page = malloc(kernel->host.page_size);
    struct table table;

    kernel->sections.count = 0;

    bool done = (page || ss_no_memory(kernel->host.log)) && find_table(kernel, &table) &&
                read_roots(kernel, &table, page) && find_direct_map(kernel, table.roots);

    kernel->host.scan_parts = done ? count_parts(kernel, &table) : 0;
    free(page);
    return done;
}
