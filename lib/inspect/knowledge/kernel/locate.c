#include "knowledge/kernel/image.h"
#include "knowledge/kernel/vmcoreinfo.h"

static const uint64_t X86_IMAGE_AREA = 0xffffffff80000000, X86_IMAGE_AREA_SIZE = 1 << 30;

enum {
    SMALLEST_PAGE = 4096,
    X86_FIVE_LEVELS = 1 << 12, /* in CR4 */
    X86_USER_TABLES = 1 << 12, /* in CR3, with page table isolation */
    X86_TEXT_ALIGN = 2 << 20,
    ARM64_ROOTS = 3, /* in a row: for user mode, an empty one, and the full one */
    ARM64_TEXT_ALIGN = 64 << 10,
    SMALLEST_TEXT = 1 << 20, /* no module has this much in one piece */
};

bool ss_image_lacks(const struct ss_image *image, const char *what, const char *advice)
{
    if (image->log->cancelled)
        return ss_fail(image->log, "interrupted");
    if (image->machine && image->machine->paging.memory->cut)
        return ss_fail(image->log, "%s is cut off, and what is left lacks %s; copy it again",
                       image->origin, what);
    return ss_fail(image->log, "%s lacks %s; %s", image->origin, what, advice);
}

static bool is_plausible(const struct ss_paging *paging)
{
    return (paging->page_shift == 12 || paging->page_shift == 14 || paging->page_shift == 16) &&
           paging->address_bits >= 36 && paging->address_bits <= 57;
}

/* Also gives the distance of the image's addresses from their physical ones. */
static bool paging_from_vmcoreinfo(const char *text, struct ss_paging *paging, uint64_t *offset)
{
    uint64_t page_size = ss_vmcoreinfo_or(text, "PAGESIZE", 0);

    paging->page_shift = page_size ? __builtin_ctzll(page_size) : 0;
    if (paging->memory->arch == SS_X86_64) {
        *offset = X86_IMAGE_AREA - ss_vmcoreinfo_or(text, "NUMBER(phys_base)", 0);
        paging->address_bits = ss_vmcoreinfo_or(text, "NUMBER(pgtable_l5_enabled)", 0) ? 57 : 48;
        paging->encrypted = ss_vmcoreinfo_or(text, "NUMBER(sme_mask)", 0);
    } else {
        *offset = ss_vmcoreinfo_or(text, "NUMBER(kimage_voffset)", 0);
        paging->address_bits = ss_vmcoreinfo_or(text, "NUMBER(VA_BITS)", 0);
        /* A CPU with fewer bits drops a level, but with 64K pages it uses the end of the root. */
        if (paging->page_shift != 16)
            paging->address_bits =
                64 - ss_vmcoreinfo_or(text, "NUMBER(TCR_EL1_T1SZ)", 64 - paging->address_bits);
    }
    paging->root = ss_vmcoreinfo_or(text, "SYMBOL(swapper_pg_dir)", 0) - *offset;
    return is_plausible(paging);
}

static bool maps_itself(const struct ss_paging *paging, uint64_t offset)
{
    uint64_t physical;

    return ss_translate(paging, paging->root + offset, &physical) && physical == paging->root;
}

static bool has_its_release(struct ss_memory *memory, const char *text, uint64_t offset)
{
    char release[65], names[4 * sizeof(release)];

    return ss_vmcoreinfo_text(text, "OSRELEASE", release, sizeof(release)) &&
           ss_memory_read(memory, ss_vmcoreinfo_or(text, "SYMBOL(init_uts_ns)", 0) - offset, names,
                          sizeof(names)) &&
           memmem(names, sizeof(names), release, strlen(release) + 1);
}

bool ss_adopt_vmcoreinfo(struct ss_image *image, const char *text)
{
    struct ss_machine *machine = image->machine;
    struct ss_paging paging = {machine ? machine->paging.memory : NULL};
    uint64_t start, offset;

    if (!ss_vmcoreinfo_number(text, "SYMBOL(_stext)", &start))
        return false;
    if (machine) {
        if (!paging_from_vmcoreinfo(text, &paging, &offset))
            return false;
        /* Page tables made at boot lie at the end of memory, which is what a cut file lacks. */
        if (!maps_itself(&paging, offset)) {
            if (!paging.memory->cut || !has_its_release(paging.memory, text, offset))
                return false;
            machine->image = (struct ss_window){start, SS_MAX_IMAGE, offset};
        }
        machine->paging = paging;
    }
    image->text = start;
    return (image->vmcoreinfo = strdup(text));
}

static struct ss_paging paging_from_registers(struct ss_memory *memory)
{
    static const unsigned arm64_page_shifts[] = {0, 14, 12, 16};
    uint64_t mode = memory->paging_mode;

    if (memory->arch == SS_X86_64)
        return (struct ss_paging){memory, memory->page_table & ((1ULL << 52) - SMALLEST_PAGE),
                                  .page_shift = 12,
                                  .address_bits = mode & X86_FIVE_LEVELS ? 57 : 48};
    return (struct ss_paging){memory, memory->page_table & ((1ULL << 48) - 2),
                              .page_shift = arm64_page_shifts[mode >> 30 & 3],
                              .address_bits = 64 - (mode >> 16 & 63)};
}

struct image_survey {
    uint64_t text, bytes;
};

static bool survey_range(void *arg, const struct ss_paged_range *range)
{
    struct image_survey *survey = arg;

    if (!survey->text && range->executable && range->bytes >= SMALLEST_TEXT)
        survey->text = range->address;
    survey->bytes += range->bytes;
    return true;
}

static struct image_survey survey_image(const struct ss_paging *paging)
{
    bool x86 = paging->memory->arch == SS_X86_64;
    struct image_survey survey = {0};

    if (is_plausible(paging))
        ss_each_mapping(paging, x86 ? X86_IMAGE_AREA : 0,
                        x86 ? X86_IMAGE_AREA + X86_IMAGE_AREA_SIZE - 1 : UINT64_MAX, survey_range,
                        &survey);
    return survey;
}

/* A CPU in user mode may be on tables that map little of the kernel. The full ones lie close by. */
static bool locate_by_registers(struct ss_image *image)
{
    struct ss_memory *memory = image->machine->paging.memory;
    struct ss_paging paging = paging_from_registers(memory);
    bool x86 = memory->arch == SS_X86_64;
    struct image_survey best = {0};

    for (int tries = x86 ? 1 + !!(paging.root & X86_USER_TABLES) : ARM64_ROOTS;
         memory->page_table && tries && (x86 || !best.text); tries--) {
        struct image_survey survey = survey_image(&paging);

        if (survey.text && survey.bytes > best.bytes) {
            best = survey;
            image->machine->paging = paging;
            image->text = survey.text;
        }
        paging.root += x86 ? -X86_USER_TABLES : 1 << paging.page_shift;
    }
    return best.text;
}

static bool try_page(struct ss_image *image, uint64_t address)
{
    struct ss_memory *memory = image->machine->paging.memory;
    size_t mark = strlen(SS_VMCOREINFO_START);
    char text[SMALLEST_PAGE + 1];

    if (!ss_memory_read(memory, address, text, mark) ||
        memcmp(text, SS_VMCOREINFO_START, mark) != 0)
        return false;
    text[SMALLEST_PAGE] = '\0';
    return ss_memory_read(memory, address, text, SMALLEST_PAGE) && ss_adopt_vmcoreinfo(image, text);
}

/* The kernel keeps the text at the start of a page. A stale copy fails the test of its tables. */
static bool locate_by_search(struct ss_image *image)
{
    struct ss_memory *memory = image->machine->paging.memory;
    uint64_t total = 0, done = 0, size;

    if (!memory->ops->next_run)
        return false;
    for (uint64_t at = 0; (size = memory->ops->next_run(memory, &at)); at += size)
        total += size;
    for (uint64_t at = 0; (size = memory->ops->next_run(memory, &at)); at += size, done += size)
        for (uint64_t offset = -at % SMALLEST_PAGE; offset < size; offset += SMALLEST_PAGE) {
            if (try_page(image, at + offset))
                return true;
            if (offset / SMALLEST_PAGE % 1024 == 0 &&
                !ss_progress(image->log, "searching for the kernel", done + offset, total))
                return false;
        }
    return false;
}

static bool is_readable(struct ss_source *source, uint64_t address)
{
    uint32_t word;

    return ss_read32(source, address, &word);
}

/* Without page tables, the text starts where reads begin to succeed. */
static bool locate_by_probing(struct ss_image *image)
{
    const struct ss_thread *cpus;

    if (image->source->arch == SS_X86_64) {
        for (uint64_t offset = 0; !image->text && offset < X86_IMAGE_AREA_SIZE;
             offset += X86_TEXT_ALIGN)
            if (is_readable(image->source, X86_IMAGE_AREA + offset))
                image->text = X86_IMAGE_AREA + offset;
        return image->text;
    }
    for (size_t count = ss_threads(image->source, &cpus), i = 0; i < count; i++) {
        uint64_t pc = cpus[i].pc & -(uint64_t)ARM64_TEXT_ALIGN, start = pc;

        while (pc >> 63 && pc - start < SS_MAX_IMAGE &&
               is_readable(image->source, start - ARM64_TEXT_ALIGN))
            start -= ARM64_TEXT_ALIGN;
        if (pc - start >= SMALLEST_TEXT || (pc >> 63 && !image->text))
            image->text = start;
    }
    return image->text;
}

bool ss_locate_kernel(struct ss_image *image)
{
    if (!image->machine)
        return locate_by_probing(image) ||
               ss_fail(image->log, "the debugger cannot read the kernel's text; stop the target "
                                   "while its CPU is in the kernel");

    const char *note = image->machine->paging.memory->vmcoreinfo;

    if (ss_adopt_vmcoreinfo(image, note) || locate_by_registers(image) || locate_by_search(image))
        return true;
    if (note)
        return ss_image_lacks(image, "the kernel's image or its page tables",
                              "it is damaged, or was filtered too much");
    return ss_image_lacks(image, "a Linux kernel that can be found: it has no VMCOREINFO",
                          "dump a guest that has finished booting, with QEMU's -device vmcoreinfo");
}
