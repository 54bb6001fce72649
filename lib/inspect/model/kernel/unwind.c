#include "model/kernel/unwind.h"

#include "knowledge/kernel/modules.h"

enum {
    MAX_FRAMES = 128,
    STACK_SIZE = 16384,
    ORC_SIZE = 6,
    MAX_FRAME_SIZE = 1024,
    /* The two bases that have had one number in all kernels. */
    ORC_BP = 4,
    ORC_SP_INDIRECT = 9,
};

struct orc_table {
    uint64_t addresses, entries, count;
};

struct orc_entry {
    uint16_t sp_offset, bp_offset;
    uint32_t bits; /* the kernel's has 16 */
};

struct orc {
    struct ss_kernel *kernel;
    struct orc_table vmlinux;
    struct ss_field sp_base, bp_base, type;
    uint64_t stack_pointer, previous_stack_pointer, call; /* the kernel's numbers for them */
};

static struct orc_table table_for(const struct orc *orc, uint64_t pc)
{
    struct ss_host *host = &orc->kernel->host;
    uint64_t module = ss_kernel_module_at(host->symbols, pc);
    struct orc_table table = {0};

    if (!module)
        return orc->vmlinux;
    ss_read_field(host->source, module, ss_field(host->types, "module", "arch.orc_unwind_ip"),
                  &table.addresses);
    ss_read_field(host->source, module, ss_field(host->types, "module", "arch.orc_unwind"),
                  &table.entries);
    ss_read_field(host->source, module, ss_field(host->types, "module", "arch.num_orcs"),
                  &table.count);
    return table;
}

static bool find_entry(const struct orc *orc, uint64_t pc, struct orc_entry *entry)
{
    struct ss_source *source = orc->kernel->host.source;
    struct orc_table table = table_for(orc, pc);
    uint64_t low = 0, high = table.count;

    while (low < high) {
        uint64_t middle = low + (high - low) / 2, at = table.addresses + 4 * middle;
        uint32_t distance;

        if (!ss_read32(source, at, &distance))
            return false;
        if (at + (int32_t)distance <= pc)
            low = middle + 1;
        else
            high = middle;
    }
    return low && low < table.count &&
           ss_read(source, table.entries + (low - 1) * ORC_SIZE, entry, ORC_SIZE);
}

/* The numbers are macros, and have changed. The entry for any function's start shows them. */
static bool open_orc(struct ss_kernel *kernel, struct orc *orc)
{
    struct ss_host *host = &kernel->host;
    struct orc_entry entry;
    uint64_t end, function;

    *orc = (struct orc){kernel};
    if (!host->source->arch->unwinding.callee ||
        !ss_address_of(host->symbols, "__start_orc_unwind_ip", &orc->vmlinux.addresses) ||
        !ss_address_of(host->symbols, "__stop_orc_unwind_ip", &end) ||
        !ss_address_of(host->symbols, "__start_orc_unwind", &orc->vmlinux.entries) ||
        !ss_address_of(host->symbols, "kfree", &function) ||
        ss_sizeof(host->types, "orc_entry") != ORC_SIZE)
        return false;
    orc->vmlinux.count = (end - orc->vmlinux.addresses) / 4;
    orc->sp_base = ss_field(host->types, "orc_entry", "sp_reg");
    orc->bp_base = ss_field(host->types, "orc_entry", "bp_reg");
    orc->type = ss_field(host->types, "orc_entry", "type");
    if (!find_entry(orc, function, &entry) || ss_word16(host->source, &entry.sp_offset) != 8)
        return false;
    orc->stack_pointer = ss_get(orc->sp_base, &entry);
    orc->previous_stack_pointer = orc->stack_pointer > ORC_BP ? 1 : 8;
    orc->call = ss_get(orc->type, &entry);
    return true;
}

/* Leaves `frame` alone if it fails. The pc of a caller is put inside its call. */
static bool step_by_orc(const struct orc *orc, struct ss_frame *frame)
{
    struct ss_source *source = orc->kernel->host.source;
    struct ss_frame next = *frame;
    struct orc_entry entry;

    if (!find_entry(orc, frame->pc, &entry))
        return false;

    uint64_t base = ss_get(orc->sp_base, &entry), type = ss_get(orc->type, &entry), top = frame->sp;

    if (base == ORC_BP)
        top = frame->fp;
    else if (base != orc->stack_pointer &&
             (base != ORC_SP_INDIRECT || !ss_read64(source, frame->sp, &top)))
        return false;
    next.sp = top += (int16_t)ss_word16(source, &entry.sp_offset);
    if (type == orc->call) {
        if (!ss_read64(source, top - 8, &next.pc) || !ss_is_kernel_address(source, next.pc))
            return false;
        next.pc--;
    } else {
        /* An interrupt: all registers were saved, or so far only what the CPU pushes. */
        const struct ss_frame *saved = &source->arch->unwinding.saved;

        if (type == orc->call + 1 ? !ss_frame_from_registers(&orc->kernel->image, top, &next)
                                  : !ss_read64(source, top, &next.pc) ||
                                        !ss_read64(source, top + saved->sp - saved->pc, &next.sp))
            return false;
    }
    base = ss_get(orc->bp_base, &entry);
    if (base == orc->previous_stack_pointer || base == ORC_BP)
        ss_read64(source,
                  (base == ORC_BP ? frame->fp : top) + (int16_t)ss_word16(source, &entry.bp_offset),
                  &next.fp);
    *frame = next;
    return true;
}

/*
 * ORC leaves out some code: retpolines, which have no frame, and the function that saves the
 * registers in a panic, which is known by the call to it.
 */
static bool step_by_search(struct ss_kernel *kernel, struct ss_frame *frame)
{
    struct ss_source *source = kernel->host.source;
    struct ss_symbol function;
    uint64_t word;

    if (!ss_symbol_at(kernel->image.symbols, frame->pc, &function))
        return false;
    for (uint64_t at = frame->sp; at - frame->sp < MAX_FRAME_SIZE && ss_read64(source, at, &word);
         at += 8)
        if (strstr(function.name, "_thunk")
                ? ss_is_kernel_address(source, word)
                : source->arch->unwinding.callee(&kernel->image, word) == function.address) {
            frame->pc = word - 1;
            frame->sp = at + 8;
            return true;
        }
    return false;
}

/* A step counts if it leads to code, or out of the kernel. */
static bool step_by_chain(struct ss_kernel *kernel, struct ss_frame *frame)
{
    struct ss_symbols *symbols = kernel->host.symbols;
    struct ss_frame next = *frame;

    if (!kernel->host.source->arch->unwinding.step(&kernel->image, symbols, &next) ||
        (next.pc && !ss_is_code(&kernel->image, symbols, next.pc)))
        return false;
    *frame = next;
    return true;
}

bool ss_cpu_frame(struct ss_kernel *kernel, const struct ss_thread *cpu, struct ss_frame *frame)
{
    const struct ss_source *source = kernel->host.source;
    const struct ss_register_set *set = &source->arch->registers;

    *frame = (struct ss_frame){cpu->pc, cpu->sp, cpu->registers[set->fp],
                               set->link ? ss_code_address(kernel, cpu->registers[set->link]) : 0};
    return ss_is_kernel_address(source, cpu->pc) && !(cpu->registers[set->mode] & set->user_bit);
}

bool ss_task_frame(struct ss_kernel *kernel, uint64_t task, struct ss_frame *frame)
{
    *frame = (struct ss_frame){0};
    return kernel->host.source->arch->unwinding.task_frame(&kernel->image, task, frame);
}

bool ss_each_frame(struct ss_kernel *kernel, struct ss_frame *frame, ss_frame_fn *visit, void *arg)
{
    struct orc orc;
    bool has_orc = open_orc(kernel, &orc);

    for (int depth = 0; depth < MAX_FRAMES; depth++) {
        if (!ss_is_kernel_address(kernel->host.source, frame->pc) || !visit(arg, frame))
            return true;
        if (has_orc ? !step_by_orc(&orc, frame) && !step_by_search(kernel, frame)
                    : !step_by_chain(kernel, frame))
            break;
    }
    return false;
}

/* Beyond the idle loop lies only what was left behind at boot. */
static bool any_word(struct ss_kernel *kernel, uint64_t sp, ss_code_fn *wanted)
{
    struct ss_symbol symbol;
    uint64_t word;

    for (sp &= ~7ULL; sp % STACK_SIZE; sp += 8) {
        if (!ss_read64(kernel->host.source, sp, &word) ||
            wanted(kernel, ss_code_address(kernel, word)))
            return true;
        if (ss_symbol_at(kernel->image.symbols, word, &symbol) && !strcmp(symbol.name, "do_idle"))
            break;
    }
    return false;
}

struct search {
    struct ss_kernel *kernel;
    ss_code_fn *wanted;
    bool found;
};

static bool check_frame(void *arg, const struct ss_frame *frame)
{
    struct search *search = arg;

    search->found = search->wanted(search->kernel, frame->pc) ||
                    (frame->link && search->wanted(search->kernel, frame->link));
    return !search->found;
}

bool ss_any_frame(struct ss_kernel *kernel, struct ss_frame frame, ss_code_fn *wanted)
{
    struct search search = {kernel, wanted};

    return ss_each_frame(kernel, &frame, check_frame, &search) ? search.found
                                                               : any_word(kernel, frame.sp, wanted);
}
