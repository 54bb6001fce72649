/*
 * The roots of a kernel: the CPUs' registers, and every page that it uses for itself. Each page is
 * taken once, at the address that says the most: in the image or in vmalloc space if it is mapped
 * there, else in the direct map.
 */
#include "base/search.h"
#include "model/kernel/memory.h"
#include "model/roots/kernel_frames.h"
#include "model/roots/roots.h"
#include "model/slots.h"

enum {
    STACK_END_MAGIC = 0x57ac6e9d,
    SMALLEST_STACK = 16 << 10,
    LARGEST_STACK = 64 << 10,
};

struct range {
    uint64_t start, end;
};

struct stack {
    struct range range;
    uint64_t lowest_live;
    struct ss_root root;
};

struct kernel {
    struct ss_roots *roots;
    struct ss_host *host;
    struct ss_frames frames;
    struct range data, descriptors;
    struct range constants, set_at_boot; /* the second lies inside the first */
    struct ss_field stack, saved_sp, on_cpu, pid, comm;
    SS_VEC(struct stack) stacks;
    SS_VEC(struct range) tables; /* page tables whose entries would pass for pointers */
    bool failed;
};

static bool holds(struct range range, uint64_t address)
{
    return address >= range.start && address < range.end;
}

/* A running task's stack pointer is in its CPU, if the dump has that. */
static uint64_t running_sp(const struct kernel *kernel, struct range stack)
{
    const struct ss_thread *cpus;

    for (size_t i = ss_threads(kernel->host->source, &cpus); i--;)
        if (holds(stack, cpus[i].sp))
            return cpus[i].sp;
    return stack.start;
}

static bool add_task(struct kernel *kernel, const uint8_t *task)
{
    uint64_t base = ss_get(kernel->stack, task) | kernel->host->tag_mask;
    uint64_t sp = ss_get(kernel->saved_sp, task), size = SMALLEST_STACK, magic;

    /* The mark also keeps out the other users of a merged cache. */
    if (sp - base >= LARGEST_STACK || !ss_read64(kernel->host->source, base, &magic) ||
        magic != STACK_END_MAGIC)
        return true;
    while (size <= sp - base)
        size *= 2;

    struct stack *stack = ss_vec_add(&kernel->stacks);

    if (!stack)
        return ss_no_memory(kernel->host->log);
    stack->range = (struct range){base, base + size};
    stack->lowest_live = sp;
    if (!kernel->on_cpu.exists || ss_get(kernel->on_cpu, task) || kernel->host->source->changing)
        stack->lowest_live = running_sp(kernel, stack->range);
    stack->root.kind = SS_ROOT_STACK;
    stack->root.owner = (int32_t)ss_get(kernel->pid, task);
    memcpy(stack->root.task, task + kernel->comm.offset,
           SS_MIN(kernel->comm.size, sizeof(stack->root.task) - 1));
    return true;
}

static bool holds_tasks(const struct kernel *kernel, const struct ss_cache *cache)
{
    const struct ss_field *fields[] = {&kernel->stack, &kernel->saved_sp, &kernel->on_cpu,
                                       &kernel->pid, &kernel->comm};
    bool named = !strcmp(cache->name, "task_struct");

    for (size_t i = 0; i < cache->aliases.count; i++)
        named |= !strcmp(cache->aliases.at[i], "task_struct");
    for (size_t i = 0; named && i < SS_COUNT(fields); i++)
        if (fields[i]->offset + fields[i]->size > cache->object_size)
            return false;
    return named;
}

static bool add_tasks(struct kernel *kernel, const struct ss_cache *cache, struct ss_slots *slots)
{
    struct ss_heap *heap = kernel->roots->heap;

    ss_vec_each(slab, &heap->slabs) {
        if (ss_cache_of(heap, slab) != cache)
            continue;
        ss_read_slab(heap, slab, SS_PASS_BYTES, slots);
        for (uint32_t slot = 0; slots->bytes && slot < slots->slab->objects; slot++)
            if (slots->state[slot] == SS_LIVE && !add_task(kernel, ss_object_bytes(slots, slot)))
                return false;
    }
    return true;
}

static bool find_stacks(struct kernel *kernel)
{
    struct ss_types *types = kernel->host->types;
    struct ss_slots *slots = ss_slots_create();
    bool going = slots || ss_no_memory(kernel->host->log);

    kernel->stack = ss_field(types, "task_struct", "stack");
    kernel->saved_sp =
        ss_field(types, "task_struct", kernel->host->source->arch->unwinding.saved_sp);
    kernel->on_cpu = ss_field(types, "task_struct", "on_cpu");
    kernel->pid = ss_field(types, "task_struct", "pid");
    kernel->comm = ss_field(types, "task_struct", "comm");
    ss_vec_each(cache, &kernel->roots->heap->caches)
        if (going && holds_tasks(kernel, cache))
            going = add_tasks(kernel, cache, slots);
    ss_slots_destroy(slots);
    ss_vec_sort(&kernel->stacks, ss_compare_addresses);
    return going;
}

static struct range between(struct ss_host *host, const char *first, const char *last)
{
    struct range range;

    return ss_address_of(host->symbols, first, &range.start) &&
                   ss_address_of(host->symbols, last, &range.end)
               ? range
               : (struct range){0};
}

/*
 * Where the image lies in the direct map, the memory that it gives back after boot keeps its
 * addresses. Constant pointers to what was there would hold the objects that are there now.
 */
static bool is_constant(const struct kernel *kernel, uint64_t start, uint64_t end)
{
    uint64_t physical;

    return start >= kernel->constants.start && end <= kernel->constants.end &&
           kernel->set_at_boot.end &&
           (end <= kernel->set_at_boot.start || start >= kernel->set_at_boot.end) &&
           ss_kernel_physical_address(kernel->host, start, &physical) &&
           ss_kernel_direct_address(kernel->host, physical) == start;
}

static void find_landmarks(struct kernel *kernel)
{
    struct ss_host *host = kernel->host;
    const struct ss_heap *heap = kernel->roots->heap;
    uint64_t size = ss_sizeof(host->types, "page"), physical;

    kernel->data = between(host, "_etext", "_end");
    kernel->constants = between(host, "__start_rodata", "__end_rodata");
    kernel->set_at_boot = between(host, "__start_ro_after_init", "__end_ro_after_init");
    if (!heap->slabs.count || !kernel->frames.sets.count ||
        !ss_kernel_physical_address(host, heap->slabs.at[0].base, &physical))
        return;

    const struct ss_frame_set *sets = kernel->frames.sets.at;
    uint64_t origin = heap->slabs.at[0].descriptor - physical / host->page_size * size;

    kernel->descriptors = (struct range){
        origin + sets[0].first_pfn * size,
        origin + (sets[kernel->frames.sets.count - 1].first_pfn + 64) * size,
    };
}

/* A table can be smaller than a page, and share it with other data. */
static bool add_around_tables(struct kernel *kernel, struct ss_root root, uint64_t start,
                              uint64_t end)
{
    const struct range *tables = kernel->tables.at;
    size_t count = kernel->tables.count,
           next = ss_count_up_to(tables, count, sizeof(*tables), start);

    for (next -= next > 0; next < count && tables[next].start < end; next++) {
        if (tables[next].start > start &&
            !ss_add_root(kernel->roots, root, start, tables[next].start))
            return false;
        start = SS_MAX(start, tables[next].end);
    }
    return start >= end || ss_add_root(kernel->roots, root, start, end);
}

/* Reserved frames include the firmware's and the crash kernel's, which no dump has. */
static bool add_page(struct kernel *kernel, uint64_t address, enum ss_root_kind kind, bool reserved)
{
    const struct stack *stack = ss_vec_around(&kernel->stacks, address);
    uint64_t end = address + kernel->host->page_size;

    if (stack)
        return ss_add_root(kernel->roots, stack->root, SS_MAX(address, stack->lowest_live), end);
    if (is_constant(kernel, address, end))
        return true;
    if (holds(kernel->data, address))
        kind = SS_ROOT_GLOBAL;
    else if (holds(kernel->descriptors, address))
        kind = SS_ROOT_DESCRIPTOR;

    struct ss_root root = {.kind = kind, .optional = reserved};

    return kind == SS_ROOT_PAGES ? add_around_tables(kernel, root, address, end)
                                 : ss_add_root(kernel->roots, root, address, end);
}

static bool add_mapped(void *arg, const struct ss_paged_range *range)
{
    struct kernel *kernel = arg;
    uint64_t page_size = kernel->host->page_size;
    bool reserved;

    if (range->address == ss_kernel_direct_address(kernel->host, range->physical))
        return true;
    for (uint64_t done = 0; !kernel->failed && done < range->bytes; done += page_size) {
        uint64_t address = range->address + done, pfn = (range->physical + done) / page_size;
        /* What the image gave back after boot can stay mapped there, while others use it. */
        bool only_reserved = holds(kernel->data, address);

        if (ss_take_frame(&kernel->frames, pfn, only_reserved, &reserved))
            kernel->failed = !add_page(kernel, address, SS_ROOT_MAPPING, reserved);
    }
    return !kernel->failed;
}

/* Where the direct map starts at 0, a page's own entry would hold one object in every slab page. */
static bool add_table(void *arg, uint64_t physical, uint64_t bytes)
{
    struct kernel *kernel = arg;

    if (ss_kernel_direct_address(kernel->host, physical) != physical)
        return true;

    struct range *table = ss_vec_add(&kernel->tables);

    if (table)
        *table = (struct range){physical, physical + bytes};
    kernel->failed = !table;
    return table || ss_no_memory(kernel->host->log);
}

static bool add_pages(struct kernel *kernel)
{
    struct ss_host *host = kernel->host;

    if (!ss_kernel_each_mapping(host, add_mapped, add_table, kernel)) {
        if (kernel->failed || host->log->cancelled)
            return false;
        ss_note(host->log, SS_NOTE_INFO, "%s: globals and stacks count as plain pages",
                host->log->error);
    }
    ss_vec_sort(&kernel->tables, ss_compare_addresses);
    ss_vec_each(set, &kernel->frames.sets) {
        uint64_t first = ss_kernel_direct_address(host, set->first_pfn * host->page_size);

        for (uint64_t i = 0; i < 64; i++)
            if (set->used >> i & 1 && !add_page(kernel, first + i * host->page_size, SS_ROOT_PAGES,
                                                set->reserved >> i & 1))
                return false;
    }
    return true;
}

bool ss_find_kernel_roots(struct ss_roots *roots)
{
    struct kernel kernel = {.roots = roots, .host = roots->heap->host};
    const struct ss_thread *cpus;
    bool found = ss_find_frames(&kernel.frames, roots->heap, roots->blocks) && find_stacks(&kernel);

    if (found) {
        find_landmarks(&kernel);
        found = add_pages(&kernel);
    }
    for (size_t i = 0, count = ss_threads(kernel.host->source, &cpus); found && i < count; i++)
        found = ss_add_registers(roots, &cpus[i], cpus[i].register_count);
    ss_vec_free(&kernel.frames.sets);
    ss_vec_free(&kernel.stacks);
    ss_vec_free(&kernel.tables);
    return found;
}
