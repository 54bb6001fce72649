/* arm64, with pages of 4, 16 or 64 KiB. */
#include "knowledge/machines/machines.h"

enum {
    LARGE_PAGE_SHIFT = 16,
    PHYSICAL_BITS = 50,
    ROOTS = 3, /* in a row: for user mode, an empty one, and the full one */
    /* In an entry of a page table. */
    PRESENT = 1 << 0,
    TABLE_OR_PAGE = 1 << 1,
    READ_ONLY = 1 << 7,
    DIRTY_BIT = 51, /* Linux: writable, whatever the bit above says for now */
    NO_EXECUTE_BIT = 53,
    /* The top ten bits of an instruction. */
    LOAD_WORD = 0x3e5,
    LOAD_PAIR = 0x2a5,
};

static struct ss_table_entry decode(const struct ss_paging *paging, uint64_t word, uint64_t address,
                                    unsigned level)
{
    uint64_t physical = ss_bits_between(word, paging->page_shift, PHYSICAL_BITS);

    (void)address;
    /* Large pages leave room for the top four of 52 physical bits. */
    if (paging->page_shift == LARGE_PAGE_SHIFT)
        physical |= (word >> 12 & 15) << 48;
    return (struct ss_table_entry){.valid = word & PRESENT && (level || word & TABLE_OR_PAGE),
                                   .is_table = level && word & TABLE_OR_PAGE,
                                   .writable = !(word & READ_ONLY) || word >> DIRTY_BIT & 1,
                                   .executable = !(word >> NO_EXECUTE_BIT & 1),
                                   .physical = physical};
}

static bool from_keys(struct ss_paging *paging, const char *keys, uint64_t *offset)
{
    uint64_t bits = ss_vmcoreinfo_or(keys, "NUMBER(VA_BITS)", 0);

    *offset = ss_vmcoreinfo_or(keys, "NUMBER(kimage_voffset)", 0);
    paging->root = ss_vmcoreinfo_or(keys, "SYMBOL(swapper_pg_dir)", 0) - *offset;
    /* A CPU with fewer bits drops a level, but with 64K pages it uses the end of the root. */
    if (paging->page_shift != LARGE_PAGE_SHIFT)
        return ss_set_levels(paging, 64 - ss_vmcoreinfo_or(keys, "NUMBER(TCR_EL1_T1SZ)", 64 - bits),
                             false);

    /* In Linux 5.0 to 5.3, USER_VA_BITS_52 makes the root that large while VA_BITS stays 48. */
    if (bits == 48 && ss_set_levels(paging, 52, false) && ss_maps_itself(paging, *offset))
        return true;
    return ss_set_levels(paging, bits, false);
}

static bool from_registers(struct ss_paging *paging, unsigned candidate, bool found)
{
    static const unsigned page_shifts[] = {0, 14, 12, 16};
    uint64_t mode = paging->memory->paging_mode;

    paging->page_shift = page_shifts[mode >> 30 & 3];
    paging->root = ss_bits_between(paging->memory->page_table, 1, 48) +
                   ((uint64_t)candidate << paging->page_shift);
    return !found && candidate < ROOTS && ss_set_levels(paging, 64 - (mode >> 16 & 63), false);
}

static bool step(const struct ss_image *image, struct ss_symbols *symbols, struct ss_frame *frame)
{
    (void)symbols;
    return ss_step_over_record(image, frame->fp, frame);
}

static bool task_frame(const struct ss_image *image, uint64_t task, struct ss_frame *frame)
{
    return ss_task_member(image, task, "thread.cpu_context.pc", &frame->pc) &&
           ss_task_member(image, task, "thread.cpu_context.sp", &frame->sp) &&
           ss_task_member(image, task, "thread.cpu_context.fp", &frame->fp);
}

static uint64_t code_address(const struct ss_image *image, uint64_t word)
{
    const struct ss_paging *paging = image->machine ? &image->machine->paging : NULL;
    unsigned bits = paging ? SS_MIN(paging->shifts[paging->levels], 48U) : 48;

    return word >> 55 & 1 ? word | -(1ULL << bits) : word;
}

/* Follows what ADRP, ADD and MOV put in each register. Returns the address formed or used. */
static uint64_t follow(uint64_t known[32], uint64_t pc, uint32_t instruction)
{
    unsigned target = instruction & 31;
    uint64_t base = known[instruction >> 5 & 31], immediate = instruction >> 10 & 0xfff;

    if ((instruction & 0x9f000000) == 0x90000000) { /* ADRP */
        uint64_t pages =
            (uint64_t)ss_signed_bits(instruction, 5, 19) << 2 | (instruction >> 29 & 3);

        known[target] = (pc & ~0xfffULL) + (pages << 12);
    } else if ((instruction & 0xff800000) == 0x91000000 && base) { /* ADD with an immediate */
        return known[target] = base + (instruction & 1 << 22 ? immediate << 12 : immediate);
    } else if ((instruction & 0xffe0ffe0) == 0xaa0003e0) { /* MOV */
        known[target] = known[instruction >> 16 & 31];
    } else if ((instruction & 0x3f000000) == 0x39000000 && base) { /* LDR, STR with an offset */
        return base + (immediate << (instruction >> 30));
    } else if ((instruction & 0x3f200000) == 0x38000000 && base) { /* the same, unscaled */
        uint64_t address = base + ss_signed_bits(instruction, 12, 9);

        if (instruction & 1 << 10) /* it moves its base */
            known[instruction >> 5 & 31] = address;
        return address;
    } else if (instruction >> 22 == LOAD_PAIR && base) {
        return base + ss_signed_bits(instruction, 15, 7) * 8;
    }
    return 0;
}

static uint64_t search_code(const struct ss_code *code)
{
    uint64_t known[32] = {0};

    for (size_t at = 0; at + 4 <= code->size; at += 4) {
        uint32_t instruction = ss_word32(code->image->source, code->bytes + at);
        uint64_t address = follow(known, code->start + at, instruction);

        if (ss_is_sought(code, address))
            return address;
        if (instruction >> 22 == LOAD_PAIR && ss_is_sought(code, address + 8))
            return address + 8;
        /* The address of a weak symbol is loaded from a table. */
        if (instruction >> 22 == LOAD_WORD && (address = ss_sought_at(code, address)))
            return address;
    }
    return 0;
}

/* clang-format off */
static const char *const registers[] = {
    "x0", "x1", "x2", "x3", "x4", "x5", "x6", "x7", "x8", "x9", "x10", "x11", "x12", "x13", "x14",
    "x15", "x16", "x17", "x18", "x19", "x20", "x21", "x22", "x23", "x24", "x25", "x26", "x27",
    "x28", "x29", "x30", "sp", "pc", "cpsr",
    SS_HALVES("v0"), SS_HALVES("v1"), SS_HALVES("v2"), SS_HALVES("v3"),
    SS_HALVES("v4"), SS_HALVES("v5"), SS_HALVES("v6"), SS_HALVES("v7"),
    SS_HALVES("v8"), SS_HALVES("v9"), SS_HALVES("v10"), SS_HALVES("v11"),
    SS_HALVES("v12"), SS_HALVES("v13"), SS_HALVES("v14"), SS_HALVES("v15"),
    SS_HALVES("v16"), SS_HALVES("v17"), SS_HALVES("v18"), SS_HALVES("v19"),
    SS_HALVES("v20"), SS_HALVES("v21"), SS_HALVES("v22"), SS_HALVES("v23"),
    SS_HALVES("v24"), SS_HALVES("v25"), SS_HALVES("v26"), SS_HALVES("v27"),
    SS_HALVES("v28"), SS_HALVES("v29"), SS_HALVES("v30"), SS_HALVES("v31"),
    "tpidr",
};
/* clang-format on */

const struct ss_arch ss_arm64 = {
    .name = "arm64",
    .names = {"aarch64", "aarch64"},
    .elf_machine = EM_AARCH64,
#ifdef __aarch64__
    .is_host = true,
#endif
    .kernel_start = 1ULL << 63,
    .tag_mask = 0xffULL << 56,
    .registers = {registers, SS_COUNT(registers), .general = 34, .vector_halves = 64, .pc = 32,
                  .sp = 31, .fp = 29, .link = 30, .thread_pointer = 98, .status_size = 392,
                  .thread_pointer_note = NT_ARM_TLS},
    .mmu = {.decode = decode,
            .from_keys = from_keys,
            .from_registers = from_registers,
            .root_register = "TTBR1_EL1",
            .mode_register = "TCR_EL1",
            .text_align = 64 << 10},
    .unwinding = {step,
                  task_frame,
                  "thread.cpu_context.sp",
                  {.pc = 256, .sp = 248, .fp = 232, .link = 240},
                  code_address},
    .process = {.has_libkmem = true, .dwarf = {.sp = 31, .fp = 29, .link = 30}},
    .search_code = search_code,
};
