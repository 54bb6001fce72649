#include "model/kernel/unwind.h"

#include "knowledge/kernel/modules.h"

enum {
    MAX_FRAMES = 128,
    STACK_SIZE = 16384,
    ORC_SIZE = 6,
    CALL_OPCODE = 0xe8,
    CALL_SIZE = 5,
    MAX_FRAME_SIZE = 1024,
    /* The two bases that have had one number in all kernels. */
    ORC_BP = 4,
    ORC_SP_INDIRECT = 9,
    /* Offsets in x86-64's struct pt_regs, which ends with the frame that the CPU pushes. */
    REGS_BP = 32,
    REGS_CPU_FRAME = 128,
    CPU_FRAME_SP = 24,
};

struct orc_table {
    uint64_t addresses, entries, count;
};

struct orc_entry {
    int16_t sp_offset, bp_offset;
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
    if (!ss_address_of(host->symbols, "__start_orc_unwind_ip", &orc->vmlinux.addresses) ||
        !ss_address_of(host->symbols, "__stop_orc_unwind_ip", &end) ||
        !ss_address_of(host->symbols, "__start_orc_unwind", &orc->vmlinux.entries) ||
        !ss_address_of(host->symbols, "kfree", &function) ||
        ss_sizeof(host->types, "orc_entry") != ORC_SIZE)
        return false;
    orc->vmlinux.count = (end - orc->vmlinux.addresses) / 4;
    orc->sp_base = ss_field(host->types, "orc_entry", "sp_reg");
    orc->bp_base = ss_field(host->types, "orc_entry", "bp_reg");
    orc->type = ss_field(host->types, "orc_entry", "type");
    if (!find_entry(orc, function, &entry) || entry.sp_offset != 8)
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
    next.sp = top += entry.sp_offset;
    if (type == orc->call) {
        if (!ss_read64(source, top - 8, &next.pc) || !(next.pc >> 63))
            return false;
        next.pc--;
    } else {
        /* An interrupt: all registers were saved, or so far only what the CPU pushes. */
        bool whole = type == orc->call + 1;
        uint64_t pushed = top + (whole ? REGS_CPU_FRAME : 0);

        if (!ss_read64(source, pushed, &next.pc) ||
            !ss_read64(source, pushed + CPU_FRAME_SP, &next.sp) ||
            (whole && !ss_read64(source, top + REGS_BP, &next.fp)))
            return false;
    }
    base = ss_get(orc->bp_base, &entry);
    if (base == orc->previous_stack_pointer || base == ORC_BP)
        ss_read64(source, (base == ORC_BP ? frame->fp : top) + entry.bp_offset, &next.fp);
    *frame = next;
    return true;
}

static bool returns_from(struct ss_source *source, uint64_t address, uint64_t function)
{
    uint8_t call[CALL_SIZE];

    return ss_read(source, address - CALL_SIZE, call, CALL_SIZE) && call[0] == CALL_OPCODE &&
           address + (int32_t)ss_load32(call + 1) == function;
}

/*
 * ORC leaves out some code: retpolines, which have no frame, and the function that saves the
 * registers in a panic, which is known by the call to it.
 */
static bool step_by_search(struct ss_kernel *kernel, struct ss_frame *frame)
{
    struct ss_symbol function;
    uint64_t word;

    if (!ss_symbol_at(kernel->image.symbols, frame->pc, &function))
        return false;
    for (uint64_t at = frame->sp;
         at - frame->sp < MAX_FRAME_SIZE && ss_read64(kernel->host.source, at, &word); at += 8)
        if (strstr(function.name, "_thunk")
                ? word >> 63
                : returns_from(kernel->host.source, word, function.address)) {
            frame->pc = word - 1;
            frame->sp = at + 8;
            return true;
        }
    return false;
}

static bool step_by_frame_pointer(struct ss_kernel *kernel, struct ss_frame *frame)
{
    struct ss_symbol symbol;
    uint64_t record[2];

    if (frame->fp % 8 || !ss_read(kernel->host.source, frame->fp, record, sizeof(record)) ||
        !ss_symbol_at(kernel->host.symbols, ss_code_address(kernel, record[1]) - 1, &symbol) ||
        !symbol.is_function)
        return false;
    *frame = (struct ss_frame){ss_code_address(kernel, record[1]) - 1, frame->fp + sizeof(record),
                               record[0]};
    return true;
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

bool ss_any_frame(struct ss_kernel *kernel, struct ss_frame frame, ss_code_fn *wanted)
{
    struct orc orc;
    bool has_orc = open_orc(kernel, &orc);

    for (int depth = 0; depth < MAX_FRAMES; depth++) {
        if (!(frame.pc >> 63))
            return false; /* user mode */
        if (wanted(kernel, frame.pc))
            return true;
        if (has_orc ? !step_by_orc(&orc, &frame) && !step_by_search(kernel, &frame)
                    : !step_by_frame_pointer(kernel, &frame))
            break;
    }
    return any_word(kernel, frame.sp, wanted);
}
