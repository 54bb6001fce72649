#include "knowledge/process/description.h"

enum {
    VERSION = 1,
    HEADER_ALIGN = 64,
    MAX_FACTS = 1 << 14,
    /* libkmem's data is far smaller, and a damaged core can claim any size. */
    MAX_SEARCH = 1 << 20,
    MAX_SEARCH_IN_ALL = 1 << 30,
    STEP = 4096,
};

struct header {
    char magic[16];
    uint64_t self;
    uint32_t version, fact_size;
    uint64_t facts, facts_end;
};

static const char main_magic[16] = "SLABSCOPE-KMEM", spare_magic[16] = "SLABSCOPE-SPARE";

static bool is_header(const void *bytes, uint64_t address, const char *magic)
{
    return !memcmp(bytes, magic, sizeof(main_magic)) &&
           ss_load64((const char *)bytes + offsetof(struct header, self)) == address;
}

static uint64_t search(struct ss_source *source, const struct ss_mapping *mapping,
                       const char *magic, int64_t *budget)
{
    uint64_t most = magic == main_magic ? MAX_SEARCH : MAX_SEARCH_IN_ALL;
    uint64_t size = SS_MIN(mapping->end - mapping->start, most);
    uint8_t scratch[STEP];

    for (uint64_t at = 0; at < size && (*budget -= STEP) > 0; at += STEP) {
        const uint8_t *page = ss_view(source, mapping->start + at, STEP, scratch);

        for (size_t offset = 0; page && offset < STEP; offset += HEADER_ALIGN)
            if (is_header(page + offset, mapping->start + at + offset, magic))
                return mapping->start + at + offset;
    }
    return 0;
}

static bool is_libkmem(const struct ss_mapping *mapping)
{
    return mapping->path && strstr(basename(mapping->path), "libkmem");
}

/* The library may have been renamed, and a cut core may have lost all names. */
static bool may_be_libkmem(const struct ss_modules *modules, const struct ss_mapping *mapping)
{
    const struct ss_process *process = modules->process;

    if (process->source->live)
        return ss_module_around(modules, mapping->start);
    return mapping->path || process->lacks_paths;
}

static uint64_t find_header(const struct ss_modules *modules)
{
    struct ss_process *process = modules->process;
    int64_t budget = MAX_SEARCH_IN_ALL;
    uint64_t found = 0;

    ss_vec_each(mapping, &process->mappings)
        if (!found && mapping->writable && is_libkmem(mapping))
            found = search(process->source, mapping, main_magic, &budget);
    ss_vec_each(mapping, &process->mappings)
        if (!found && mapping->writable && may_be_libkmem(modules, mapping))
            found = search(process->source, mapping, main_magic, &budget);
    return found;
}

static uint64_t find_spare(struct ss_process *process)
{
    int64_t budget = MAX_SEARCH_IN_ALL;
    uint64_t found = 0;

    ss_vec_each(mapping, &process->mappings)
        if (!found && mapping->writable && !mapping->path)
            found = search(process->source, mapping, spare_magic, &budget);
    return found;
}

static bool explain_absence(struct ss_process *process)
{
    struct ss_log *log = process->source->log;
    bool loaded = false;

    ss_vec_each(mapping, &process->mappings)
        loaded |= is_libkmem(mapping);
    if (process->truncated)
        return ss_fail(
            log,
            "%s is cut short, and what is left has no description of a libkmem heap. "
            "Copy it again, or dump again with more disk space and `ulimit -c unlimited`",
            process->title);
    if (loaded && process->source->live)
        return ss_fail(log, "%s has loaded libkmem, but has not started it yet. Let it run on",
                       process->title);
    if (loaded)
        return ss_fail(log,
                       "%s lacks libkmem's data: the program had not started, or the core is "
                       "damaged, or /proc/PID/coredump_filter left out private memory",
                       process->title);
    return ss_fail(log,
                   "%s does not use libkmem, so it has no slabs to show. Start the program with "
                   "`slabrun -- PROGRAM`, or link it with -lkmem",
                   process->title);
}

static int compare_to(const struct ss_fact *fact, uint32_t kind, const char *name)
{
    return fact->kind != kind ? SS_COMPARE(fact->kind, kind) : strcmp(fact->name, name);
}

static int compare_facts(const void *a, const void *b)
{
    return compare_to(a, ((const struct ss_fact *)b)->kind, ((const struct ss_fact *)b)->name);
}

static bool read_facts(struct ss_description *description, const struct ss_process *process,
                       const struct header *header)
{
    struct ss_source *source = process->source;
    uint64_t count = (header->facts_end - header->facts) / SS_MAX(header->fact_size, 1U);

    if (header->fact_size < sizeof(struct ss_fact) || !count || count > MAX_FACTS)
        return ss_fail(source->log, "libkmem's description of itself is damaged in %s",
                       process->title);
    description->facts = calloc(count, sizeof(struct ss_fact));
    if (!description->facts)
        return ss_no_memory(source->log);
    for (size_t i = 0; i < count; i++) {
        struct ss_fact *fact = &description->facts[i];

        if (!ss_read(source, header->facts + i * header->fact_size, fact, sizeof(*fact)))
            return ss_fail(source->log, "%s %s: it lacks part of libkmem's description of itself",
                           process->title, process->truncated ? "is cut short" : "is damaged");
        fact->name[sizeof(fact->name) - 1] = '\0';
    }
    description->count = count;
    qsort(description->facts, count, sizeof(struct ss_fact), compare_facts);
    return true;
}

static bool read_at(struct ss_description *description, struct ss_process *process,
                    uint64_t address)
{
    struct header header;

    *description = (struct ss_description){.address = address};
    if (!description->address ||
        !ss_read(process->source, description->address, &header, sizeof(header)))
        return explain_absence(process);
    if (header.version != VERSION)
        return ss_fail(process->source->log,
                       "%s has a libkmem heap of format %u, and this Slabscope reads format %d. "
                       "Use the Slabscope that came with that libkmem, or a newer one",
                       process->title, header.version, VERSION);
    return read_facts(description, process, &header);
}

/* The variables lie behind the description, and may be where the cut begins. */
static bool has_variables(const struct ss_description *description, struct ss_source *source)
{
    uint8_t byte;

    for (const struct ss_fact *fact = description->facts;
         fact < description->facts + description->count; fact++)
        if (fact->kind == SS_FACT_SYMBOL && !ss_read(source, fact->value, &byte, 1))
            return false;
    return true;
}

bool ss_description_read(struct ss_description *description, const struct ss_modules *modules)
{
    struct ss_process *process = modules->process;
    bool found = read_at(description, process, find_header(modules));

    if (!process->truncated || (found && has_variables(description, process->source)))
        return found;

    uint64_t spare = find_spare(process);

    if (!spare)
        return found;
    ss_description_deinit(description);
    return read_at(description, process, spare);
}

void ss_description_deinit(struct ss_description *description)
{
    free(description->facts);
}

bool ss_description_in_place(const struct ss_description *description, struct ss_source *source)
{
    struct header header;

    return ss_read(source, description->address, &header, sizeof(header)) &&
           is_header(&header, description->address, main_magic);
}

size_t ss_first_fact(const struct ss_description *description, enum ss_fact_kind kind,
                     const char *name)
{
    size_t low = 0, high = description->count;

    while (low < high) {
        size_t middle = (low + high) / 2;

        if (compare_to(&description->facts[middle], kind, name) < 0)
            low = middle + 1;
        else
            high = middle;
    }
    return low;
}

const struct ss_fact *ss_find_fact(const struct ss_description *description, enum ss_fact_kind kind,
                                   const char *name)
{
    size_t index = ss_first_fact(description, kind, name);

    if (index == description->count || compare_to(&description->facts[index], kind, name))
        return NULL;
    return &description->facts[index];
}

uint64_t ss_described_symbol(const struct ss_description *description, const char *name)
{
    const struct ss_fact *fact = ss_find_fact(description, SS_FACT_SYMBOL, name);

    return fact ? fact->value : 0;
}
