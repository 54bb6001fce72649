#include "base/parallel.h"
#include "knowledge/kernel/image.h"
#include "knowledge/kernel/vmcoreinfo.h"

enum {
    SMALLEST_PAGE = 4096,
    PIECE_PAGES = 64,
    BATCH_PIECES = 256,
    SMALLEST_TEXT = 1 << 20, /* no module has this much in one piece */
};

bool ss_image_lacks(const struct ss_image *image, const char *what, const char *advice)
{
    if (image->log->cancelled)
        return ss_fail(image->log, "interrupted");
    /* A note has told the cause and what helps. */
    if (image->machine && image->machine->paging.memory->cut)
        return ss_fail(image->log, "%s is %s, and what there is lacks %s", image->origin,
                       image->machine->paging.memory->loss, what);
    return ss_fail(image->log, "%s lacks %s; %s", image->origin, what, advice);
}

static bool has_its_release(struct ss_memory *memory, const char *text, uint64_t offset)
{
    char release[65], names[4 * sizeof(release)];

    return ss_vmcoreinfo_text(text, "OSRELEASE", release, sizeof(release)) &&
           ss_memory_read(memory, ss_vmcoreinfo_or(text, "SYMBOL(init_uts_ns)", 0) - offset, names,
                          sizeof(names)) &&
           memmem(names, sizeof(names), release, strlen(release) + 1);
}

static bool adopt_paging(struct ss_machine *machine, const char *text, uint64_t start)
{
    struct ss_memory *memory = machine->paging.memory;
    uint64_t page_size = ss_vmcoreinfo_or(text, "PAGESIZE", 0), offset;
    struct ss_paging paging = {memory, .page_shift = page_size ? __builtin_ctzll(page_size) : 0};
    bool sound = memory->arch->mmu.from_keys(&paging, text, &offset);

    /* Page tables made at boot lie at the end of memory, which is what a cut file lacks. */
    if (sound && !ss_maps_itself(&paging, offset)) {
        sound = memory->cut && has_its_release(memory, text, offset);
        if (sound)
            machine->image = (struct ss_window){start, SS_MAX_IMAGE, offset};
    } else if (sound && paging.fixed.count) {
        sound = has_its_release(memory, text, offset); /* such mappings prove nothing */
    }
    free(sound ? machine->paging.fixed.at : paging.fixed.at);
    if (sound)
        machine->paging = paging;
    return sound;
}

bool ss_adopt_vmcoreinfo(struct ss_image *image, const char *text)
{
    uint64_t start;

    if (!ss_vmcoreinfo_number(text, "SYMBOL(_stext)", &start) ||
        (image->machine && !adopt_paging(image->machine, text, start)))
        return false;
    image->text = start;
    return (image->vmcoreinfo = strdup(text));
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

/* Of the tables that a CPU's registers lead to, those that map most of the image win. */
static bool locate_by_registers(struct ss_image *image)
{
    struct ss_memory *memory = image->machine->paging.memory;
    const struct ss_mmu *mmu = &memory->arch->mmu;
    struct ss_paging paging = {memory};
    struct image_survey best = {0};

    if (!memory->page_table || !mmu->from_registers)
        return false;
    for (unsigned candidate = 0; mmu->from_registers(&paging, candidate, best.text); candidate++) {
        struct image_survey survey = {0};

        ss_each_mapping(&paging, mmu->image_area, mmu->image_area + mmu->image_area_size - 1,
                        survey_range, &survey);
        if (survey.text && survey.bytes > best.bytes) {
            best = survey;
            image->machine->paging = paging;
            image->text = survey.text;
        }
    }
    return best.text;
}

static bool try_page(struct ss_image *image, uint64_t address)
{
    char text[SMALLEST_PAGE + 1];

    text[SMALLEST_PAGE] = '\0';
    return ss_memory_read(image->machine->paging.memory, address, text, SMALLEST_PAGE) &&
           ss_adopt_vmcoreinfo(image, text);
}

/* Some pieces of memory, which all cores look through at once. */
struct batch {
    struct ss_memory *memory;
    size_t count;
    struct piece {
        uint64_t start, pages;
        uint64_t marked; /* a bit for each page that starts as the text does */
    } pieces[BATCH_PIECES];
};

static bool mark_pages(void *arg, size_t index, unsigned worker)
{
    struct batch *batch = arg;
    struct piece *piece = &batch->pieces[index];
    char start[sizeof(SS_VMCOREINFO_START) - 1];

    (void)worker;
    for (uint64_t page = 0; page < piece->pages; page++)
        if (ss_memory_read(batch->memory, piece->start + page * SMALLEST_PAGE, start,
                           sizeof(start)) &&
            !memcmp(start, SS_VMCOREINFO_START, sizeof(start)))
            piece->marked |= 1ULL << page;
    return true;
}

/* Empties the batch. The pages are tried in order, so that the result is the same on any host. */
static bool search_batch(struct ss_image *image, struct batch *batch)
{
    size_t count = batch->count;
    struct ss_log quiet;

    ss_log_init(&quiet);
    ss_parallel(&quiet, "searching", count, batch->memory->concurrent, mark_pages, batch);
    ss_log_deinit(&quiet);
    batch->count = 0;
    for (const struct piece *piece = batch->pieces; piece < batch->pieces + count; piece++)
        for (uint64_t left = piece->marked; left; left &= left - 1)
            if (try_page(image, piece->start + (uint64_t)__builtin_ctzll(left) * SMALLEST_PAGE))
                return true;
    return false;
}

/* The kernel keeps the text at the start of a page. A stale copy fails the test of its tables. */
static bool locate_by_search(struct ss_image *image)
{
    struct ss_memory *memory = image->machine->paging.memory;
    struct batch batch = {memory};
    uint64_t total = 0, done = 0, size;

    if (!memory->ops->next_run)
        return false;
    for (uint64_t at = 0; (size = memory->ops->next_run(memory, &at)); at += size)
        total += size;
    for (uint64_t at = 0; (size = memory->ops->next_run(memory, &at)); at += size, done += size)
        for (uint64_t offset = -at % SMALLEST_PAGE; offset < size;
             offset += PIECE_PAGES * SMALLEST_PAGE) {
            uint64_t pages = (size - offset - 1) / SMALLEST_PAGE + 1;

            batch.pieces[batch.count++] =
                (struct piece){at + offset, SS_MIN(pages, (uint64_t)PIECE_PAGES)};
            /* The text is often near the start, so batches grow with what has been searched. */
            if (batch.count < BATCH_PIECES && batch.count < 8 + ((done + offset) >> 21))
                continue;
            if (!ss_progress(image->log, "searching for the kernel", done + offset, total))
                return false;
            if (search_batch(image, &batch))
                return true;
        }
    return search_batch(image, &batch);
}

static bool is_readable(struct ss_source *source, uint64_t address)
{
    uint32_t word;

    return ss_read32(source, address, &word);
}

/* Without page tables, the text starts where reads begin to succeed. */
static bool locate_by_probing(struct ss_image *image)
{
    struct ss_source *source = image->source;
    const struct ss_mmu *mmu = &source->arch->mmu;
    const struct ss_thread *cpus;

    for (uint64_t offset = 0; !image->text && offset < mmu->image_area_size;
         offset += mmu->text_align)
        if (is_readable(source, mmu->image_area + offset))
            image->text = mmu->image_area + offset;
    if (mmu->image_area_size)
        return image->text;
    for (size_t count = ss_threads(source, &cpus), i = 0; i < count; i++) {
        uint64_t pc = cpus[i].pc & -(uint64_t)mmu->text_align, start = pc;

        if (!ss_is_kernel_address(source, pc))
            continue;
        while (pc - start < SS_MAX_IMAGE && is_readable(source, start - mmu->text_align))
            start -= mmu->text_align;
        if (pc - start >= SMALLEST_TEXT || !image->text)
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
    if (image->source->changing)
        return ss_image_lacks(
            image, "a VMCOREINFO that leads to its page tables",
            "that takes CONFIG_KEXEC, and the /proc/kcore of Linux 4.11 or RHEL 7; use a dump");
    if (note)
        return ss_image_lacks(image, "the kernel's image or its page tables",
                              "it is damaged, or was filtered too much");
    return ss_image_lacks(image, "a Linux kernel that can be found: it has no VMCOREINFO",
                          "dump a guest that has finished booting, with QEMU's -device vmcoreinfo");
}
