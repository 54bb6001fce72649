/*
 * The roots of a process: its registers, and all writable memory but the allocator's own and the
 * dead parts of stacks.
 */
#include "model/process/regions.h"
#include "model/roots/roots.h"

enum {
    MAX_EXIT_FRAMES = 32 << 10,
    STEP = 4096,
    MAX_DESCRIPTOR = 2 * STEP, /* of a thread: struct pthread and its alignment */
    MAX_NEIGHBOUR = 16 << 20,  /* memory that the kernel may have joined to the top of a stack */
};

struct process {
    struct ss_roots *roots;
    struct ss_source *source;
    const struct ss_process_abi *abi;
    const struct ss_thread *threads;
    size_t thread_count;

    /* The thread that slabrun holds at exit, and the part of its stack that called exit(). */
    const struct ss_thread *exiting;
    uint64_t saved_registers, exit_caller;
};

/*
 * The frames of exit() and its handlers lie where main() had its locals, and their gaps are full
 * of those. All that they hold for the program are the registers that they saved.
 */
static void skip_exit_frames(struct process *process, uint64_t return_slot)
{
    uint64_t frame_pointer = 0;

    process->saved_registers = return_slot - process->abi->saved_registers;
    process->exit_caller = return_slot;
    /* exit()'s one word is a gap too, unless it is a saved frame pointer. */
    ss_read64(process->source, return_slot - 8, &frame_pointer);
    if (frame_pointer != return_slot + 8)
        process->exit_caller += 16;
}

static void find_exit(struct process *process)
{
    struct ss_symbols *symbols = process->roots->heap->host->symbols;
    const struct ss_thread *thread = NULL;
    struct ss_symbol symbol;
    uint64_t address, word;
    uint32_t id;

    if (!process->abi->saved_registers ||
        !ss_address_of(symbols, "kmem_exiting_thread", &address) ||
        !ss_read32(process->source, address, &id))
        return;
    for (size_t i = 0; i < process->thread_count; i++)
        if (process->threads[i].id == id)
            thread = &process->threads[i];
    for (uint64_t at = 0; thread && at < MAX_EXIT_FRAMES; at += 8) {
        if (ss_read64(process->source, thread->sp + at, &word) &&
            ss_symbol_at(symbols, word - 1, &symbol) && symbol.name &&
            !strcmp(symbol.name, "exit")) {
            process->exiting = thread;
            skip_exit_frames(process, thread->sp + at);
            return;
        }
    }
}

/* A call leaves nothing alive in the vector registers or below the stack pointer. */
static bool in_system_call(struct ss_source *source, const struct ss_thread *thread)
{
    uint16_t call = source->arch->process.system_call;
    uint16_t code[2]; /* a debugger may have wound the pc back, to repeat the call */

    return call && ss_read(source, thread->pc - 2, code, sizeof(code)) &&
           (ss_word16(source, &code[0]) == call || ss_word16(source, &code[1]) == call);
}

static bool add_registers(const struct process *process, const struct ss_thread *thread)
{
    const char *vectors = process->abi->vector_prefix;
    size_t count = thread->register_count;

    if (thread == process->exiting)
        return ss_add_root(
            process->roots, (struct ss_root){.kind = SS_ROOT_STACK, .owner = thread->id},
            process->saved_registers, process->saved_registers + process->abi->saved_registers);
    if (in_system_call(process->source, thread))
        while (count && !strncmp(thread->register_names[count - 1], vectors, strlen(vectors)))
            count--;
    return ss_add_registers(process->roots, thread, count);
}

static uint64_t lowest_live(const struct process *process, const struct ss_thread *thread)
{
    if (thread == process->exiting)
        return process->exit_caller;
    return thread->sp - (in_system_call(process->source, thread) ? 0 : process->abi->red_zone);
}

/*
 * glibc maps a thread's stack above a guard, and puts the thread's descriptor at its top. That
 * records the address and size of the whole. Returns where it does, or 0 if this is no stack.
 */
static uint64_t find_stack_record(struct ss_source *source, const struct ss_region *guard,
                                  const struct ss_region *region, uint64_t *top)
{
    uint64_t words[STEP / 8];

    for (uint64_t page = region->end - STEP;
         page - region->start < region->end - region->start && region->end - page <= MAX_NEIGHBOUR;
         page -= STEP) {
        if (!ss_read(source, page, words, sizeof(words)))
            return 0;
        for (size_t i = SS_COUNT(words) - 1; i--;) {
            uint64_t base = words[i], record = page + 8 * i;

            *top = base + words[i + 1];
            if (base >= guard->start && base < guard->end && base % STEP == 0 && *top % STEP == 0 &&
                *top <= region->end && *top - record - 1 < MAX_DESCRIPTOR)
                return record;
        }
    }
    return 0;
}

/*
 * glibc keeps the stack of a finished thread for the next one. Only its table of TLS blocks still
 * counts, which lies behind the record, or on some machines behind the descriptor's pointer to
 * itself.
 */
static bool add_finished_thread(const struct process *process, uint64_t record, uint64_t top)
{
    struct ss_root root = {.kind = SS_ROOT_MAPPING};
    unsigned dtv = process->abi->dtv_offset;

    for (uint64_t at = record, word; dtv && top - at < MAX_DESCRIPTOR; at -= 8) {
        if (ss_read64(process->source, at, &word) && word == at && at % 64 == 0) {
            if (!ss_add_root(process->roots, root, at + dtv, at + dtv + 8))
                return false;
        }
    }
    return ss_add_root(process->roots, root, record, top);
}

/* A thread that runs on another stack for now, in a handler or a coroutine, keeps all of this. */
static bool add_stack(const struct process *process, const struct ss_thread *thread, uint64_t start,
                      uint64_t end)
{
    if (thread->sp - start < end - start)
        start = SS_MAX(start, lowest_live(process, thread));
    return ss_add_root(process->roots, (struct ss_root){.kind = SS_ROOT_STACK, .owner = thread->id},
                       start, end);
}

static const struct ss_thread *thread_in(const struct process *process, uint64_t start,
                                         uint64_t end, bool by_stack_pointer)
{
    const struct ss_thread *lowest = NULL;

    for (size_t i = 0; i < process->thread_count; i++) {
        const struct ss_thread *thread = &process->threads[i];
        uint64_t address = by_stack_pointer ? thread->sp : thread->thread_pointer;

        if (address - start < end - start && (!lowest || thread->sp < lowest->sp))
            lowest = thread;
    }
    return lowest;
}

static bool add_thread_stack(const struct process *process, uint64_t start, uint64_t record,
                             uint64_t top)
{
    const struct ss_thread *thread = thread_in(process, start, top, false);

    if (!thread)
        thread = thread_in(process, start, top, true);
    return thread ? add_stack(process, thread, start, top)
                  : add_finished_thread(process, record, top);
}

/* The loader puts the first thread's TLS in a page or two of its own. */
static bool add_mapping(const struct process *process, const struct ss_region *region,
                        uint64_t start, enum ss_root_kind kind)
{
    const struct ss_thread *thread = thread_in(process, start, region->end, false);
    struct ss_root root = {.kind = kind, .optional = region->omitted};

    if (!thread)
        return ss_add_root(process->roots, root, start, region->end);

    uint64_t low = thread->thread_pointer - SS_MIN(thread->thread_pointer - start, STEP);
    uint64_t high = SS_MIN(region->end, (thread->thread_pointer | (STEP - 1)) + 1);

    low &= ~7ULL;
    return ss_add_root(process->roots, root, start, low) &&
           ss_add_root(process->roots, (struct ss_root){.kind = SS_ROOT_TLS, .owner = thread->id},
                       low, high) &&
           ss_add_root(process->roots, root, high, region->end);
}

static bool is_file(const struct ss_region *region)
{
    return region && region->path && *region->path == '/';
}

/* Reading a device can change it. */
static bool is_device(const struct ss_region *region)
{
    return is_file(region) && !strncmp(region->path, "/dev/", 5) &&
           strncmp(region->path, "/dev/shm/", 9) && strncmp(region->path, "/dev/zero", 9);
}

static bool add_region(const struct process *process, const struct ss_region *region,
                       const struct ss_region *below, bool is_main_stack)
{
    const struct ss_thread *thread = thread_in(process, region->start, region->end, true);
    uint64_t record = 0, top = 0;

    if (is_main_stack && thread)
        return add_stack(process, thread, region->start, region->end);
    if (is_file(region) || (is_file(below) && below->writable))
        return add_mapping(process, region, region->start, SS_ROOT_GLOBAL);
    if (below && !below->writable && !is_file(below))
        record = find_stack_record(process->source, below, region, &top);
    if (record && !add_thread_stack(process, region->start, record, top))
        return false;
    return add_mapping(process, region, record ? top : region->start, SS_ROOT_MAPPING);
}

bool ss_find_process_roots(struct ss_roots *roots)
{
    struct process process = {
        .roots = roots, .source = roots->heap->source, .abi = &roots->heap->source->arch->process};
    const struct ss_region *regions;
    size_t count = ss_process_regions(roots->heap->host, &regions);

    if (!count)
        return false;
    process.thread_count = ss_threads(process.source, &process.threads);
    if (!process.thread_count)
        ss_note(roots->heap->log, SS_NOTE_UNREADABLE,
                "the source has no threads: what only a register holds looks unreachable");
    find_exit(&process);

    /* A core does not name the first thread's stack, but nothing writable lies above it. */
    while (count && !regions[count - 1].writable)
        count--;
    for (size_t i = 0; i < count; i++) {
        const struct ss_region *region = &regions[i];
        const struct ss_region *below = i && region[-1].end == region->start ? region - 1 : NULL;

        if (region->writable && region->readable && !region->allocator && !is_device(region) &&
            !add_region(&process, region, below, i == count - 1))
            return false;
    }
    for (size_t i = 0; i < process.thread_count; i++)
        if (!add_registers(&process, &process.threads[i]))
            return false;
    return true;
}
