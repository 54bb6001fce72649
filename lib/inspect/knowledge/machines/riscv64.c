/* 64-bit RISC-V, with three, four or five levels of page tables (Sv39, Sv48 and Sv57). */
#include "knowledge/machines/machines.h"

enum {
    PAGE_SHIFT = 12,
    FRAME_BITS = 44,
    /* In an entry of a page table. */
    VALID = 1 << 0,
    READABLE = 1 << 1,
    WRITABLE = 1 << 2,
    EXECUTABLE = 1 << 3,
    FRAME_SHIFT = 10,
    NAPOT_BIT = 63,
    NAPOT_PAGES = 0xf000,
    SV39 = 8, /* in the top four bits of satp; each level more adds one */
    /* The low seven bits of an instruction. */
    LOAD = 0x03,
    IMMEDIATE = 0x13,
    AUIPC = 0x17,
    STORE = 0x23,
};

static struct ss_table_entry decode(const struct ss_paging *paging, uint64_t word, uint64_t address,
                                    unsigned level)
{
    uint64_t physical = ss_bits_between(word >> FRAME_SHIFT, 0, FRAME_BITS) << PAGE_SHIFT;
    bool is_table = !(word & (READABLE | WRITABLE | EXECUTABLE));

    (void)paging;
    /* Sixteen equal entries can map 64 KiB, and the address then picks the page. */
    if (!level && word >> NAPOT_BIT && (physical & NAPOT_PAGES) == 0x8000)
        physical = (physical & ~(uint64_t)NAPOT_PAGES) | (address & NAPOT_PAGES);
    return (struct ss_table_entry){word & VALID && (level || !is_table), is_table, word & WRITABLE,
                                   word & EXECUTABLE, physical};
}

static bool from_keys(struct ss_paging *paging, const char *keys, uint64_t *offset)
{
    /* Before Linux 6.4 no key has the distance, and the image is taken to start the RAM. */
    if (!ss_vmcoreinfo_number(keys, "NUMBER(va_kernel_pa_offset)", offset))
        *offset = ss_vmcoreinfo_or(keys, "NUMBER(KERNEL_LINK_ADDR)", 0) -
                  ss_vmcoreinfo_or(keys, "NUMBER(phys_ram_base)", 0);
    paging->root = ss_vmcoreinfo_or(keys, "SYMBOL(swapper_pg_dir)", 0) - *offset;
    return ss_set_levels(paging, ss_vmcoreinfo_or(keys, "NUMBER(VA_BITS)", 0), true);
}

static bool from_registers(struct ss_paging *paging, unsigned candidate, bool found)
{
    uint64_t satp = paging->memory->page_table;

    (void)found;
    paging->page_shift = PAGE_SHIFT;
    paging->root = ss_bits_between(satp, 0, FRAME_BITS) << PAGE_SHIFT;
    return !candidate && ss_set_levels(paging, 39 + 9 * ((satp >> 60) - SV39), true);
}

/* A trap saves the registers on the stack, and its handler returns to one of these. */
static bool is_trap(const struct ss_image *image, const struct ss_frame *frame)
{
    struct ss_symbol symbol;

    return !frame->link && ss_symbol_at(image->symbols, frame->pc + 1, &symbol) &&
           (!strcmp(symbol.name, "ret_from_exception") || !strcmp(symbol.name, "handle_exception"));
}

static bool step(const struct ss_image *image, struct ss_symbols *symbols, struct ss_frame *frame)
{
    struct ss_frame next;

    if (is_trap(image, frame)) {
        if (!ss_frame_from_registers(image, frame->sp, frame))
            return false;
        if (!ss_is_kernel_address(image->source, frame->pc))
            *frame = (struct ss_frame){0};
        return true;
    }
    if (!ss_step_over_record(image, frame->fp - 16, &next))
        return false;
    /* A leaf function saves only the frame pointer, and in the place of the return address. */
    if (frame->link && !ss_is_code(image, symbols, next.pc))
        next = (struct ss_frame){frame->link - 1, frame->fp, next.pc + 1};
    *frame = next;
    return true;
}

static bool task_frame(const struct ss_image *image, uint64_t task, struct ss_frame *frame)
{
    return ss_task_member(image, task, "thread.ra", &frame->pc) &&
           ss_task_member(image, task, "thread.sp", &frame->sp) &&
           ss_task_member(image, task, "thread.s", &frame->fp);
}

/* Follows what AUIPC and ADDI put in each register. Returns the address formed or used. */
static uint64_t follow(uint64_t known[32], uint64_t pc, uint32_t instruction)
{
    unsigned operation = instruction & 0x7f, target = instruction >> 7 & 31;
    uint64_t base = known[instruction >> 15 & 31], offset = ss_signed_bits(instruction, 20, 12);

    if (operation == AUIPC && target)
        known[target] = pc + (int32_t)(instruction & ~0xfffU);
    else if (operation == IMMEDIATE && !(instruction >> 12 & 7) && base && target)
        return known[target] = base + offset;
    else if (operation == LOAD && base)
        return base + offset;
    else if (operation == STORE && base)
        return base + (offset & ~31ULL) + target;
    return 0;
}

static uint64_t search_code(const struct ss_code *code)
{
    uint64_t known[32] = {0};

    /* An instruction has 4 bytes if its two lowest bits are set, else 2. */
    for (size_t at = 0; at + 4 <= code->size; at += (code->bytes[at] & 3) == 3 ? 4 : 2) {
        uint32_t instruction = ss_word32(code->image->source, code->bytes + at);
        uint64_t address = follow(known, code->start + at, instruction);

        if (ss_is_sought(code, address))
            return address;
        /* The address of a weak symbol is loaded from a table. */
        if ((instruction & 0x7f) == LOAD && (address = ss_sought_at(code, address)))
            return address;
    }
    return 0;
}

static const char *const registers[] = {"pc", "ra", "sp",  "gp",  "tp", "t0", "t1", "t2",
                                        "fp", "s1", "a0",  "a1",  "a2", "a3", "a4", "a5",
                                        "a6", "a7", "s2",  "s3",  "s4", "s5", "s6", "s7",
                                        "s8", "s9", "s10", "s11", "t3", "t4", "t5", "t6"};

const struct ss_arch ss_riscv64 = {
    .name = "riscv64",
    .names = {"riscv64", "riscv:rv64"},
    .elf_machine = EM_RISCV,
#if defined(__riscv) && __riscv_xlen == 64
    .is_host = true,
#endif
    .kernel_start = 1ULL << 63,
    .page_size = 1 << PAGE_SHIFT,
    .section_bits = 27,
    .registers = {registers, SS_COUNT(registers), .general = SS_COUNT(registers), .pc = 0, .sp = 2,
                  .fp = 8, .link = 1, .thread_pointer = 4, .status_size = 376},
    .mmu = {.decode = decode,
            .from_keys = from_keys,
            .from_registers = from_registers,
            .root_register = "satp",
            .image_area = 0xffffffff80000000,
            .image_area_size = 1U << 31,
            .text_align = 2 << 20},
    .unwinding = {step, task_frame, "thread.sp", {.pc = 0, .sp = 16, .fp = 64, .link = 8}},
    .search_code = search_code,
};
