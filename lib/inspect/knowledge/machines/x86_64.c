/* x86-64, with four or five levels of page tables. */
#include "knowledge/machines/machines.h"

#define IMAGE_AREA 0xffffffff80000000

enum {
    PAGE_SHIFT = 12,
    PHYSICAL_BITS = 52,
    TEXT_ALIGN = 2 << 20,
    /* In an entry of a page table. */
    PRESENT = 1 << 0,
    WRITABLE = 1 << 1,
    HUGE_PAGE = 1 << 7,
    NO_EXECUTE_BIT = 63,
    /* In the control registers. */
    CR0_PAGING_BIT = 31,
    CR3_USER_TABLES = 1 << 12, /* with page table isolation */
    CR4_FIVE_LEVELS = 1 << 12,
    /* Offsets in the note in which QEMU keeps the state of a CPU. */
    QEMU_CR0 = 392,
    QEMU_CR3 = 416,
    QEMU_CR4 = 424,
    CALL_OPCODE = 0xe8,
    CALL_SIZE = 5,
};

static struct ss_table_entry decode(const struct ss_paging *paging, uint64_t word, uint64_t address,
                                    unsigned level)
{
    (void)address;
    return (struct ss_table_entry){
        .valid = word & PRESENT,
        .is_table = level && !(word & HUGE_PAGE),
        .writable = word & WRITABLE,
        .executable = !(word >> NO_EXECUTE_BIT),
        .physical = ss_bits_between(word & ~paging->encrypted, PAGE_SHIFT, PHYSICAL_BITS)};
}

static bool has_root_at(struct ss_paging *paging, uint64_t root, uint64_t offset)
{
    paging->root = root - offset;
    return ss_maps_itself(paging, offset);
}

/* The image is loaded at a multiple of 2 MiB, so there are few places where its root can be. */
static bool search_offset(struct ss_paging *paging, uint64_t root, uint64_t *offset)
{
    struct ss_memory *memory = paging->memory;
    uint64_t size;

    for (uint64_t at = 0; memory->ops->next_run && (size = memory->ops->next_run(memory, &at));
         at += size)
        for (uint64_t into = (root - at) % TEXT_ALIGN; into < size; into += TEXT_ALIGN)
            if (has_root_at(paging, root, root - (at + into))) {
                *offset = root - paging->root;
                return true;
            }
    return false;
}

static bool from_keys(struct ss_paging *paging, const char *keys, uint64_t *offset)
{
    const struct ss_memory *memory = paging->memory;
    uint64_t root = ss_vmcoreinfo_or(keys, "SYMBOL(swapper_pg_dir)", 0), base;

    if (!ss_set_levels(paging, ss_vmcoreinfo_or(keys, "NUMBER(pgtable_l5_enabled)", 0) ? 57 : 48,
                       true))
        return false;
    paging->encrypted = ss_vmcoreinfo_or(keys, "NUMBER(sme_mask)", 0);
    if (ss_vmcoreinfo_number(keys, "NUMBER(phys_base)", &base)) {
        *offset = IMAGE_AREA - base;
    } else {
        /* That key came with Linux 4.10. Before, only the dump's header may have the value. */
        *offset = IMAGE_AREA - memory->image_base;
        if (!has_root_at(paging, root, *offset))
            search_offset(paging, root, offset);
    }
    paging->root = root - *offset;
    return true;
}

/* With page table isolation, the full root is the page before that of user mode. */
static bool from_registers(struct ss_paging *paging, unsigned candidate, bool found)
{
    const struct ss_memory *memory = paging->memory;

    (void)found;
    paging->page_shift = PAGE_SHIFT;
    paging->root = ss_bits_between(memory->page_table, PAGE_SHIFT, PHYSICAL_BITS);
    if (candidate > !!(paging->root & CR3_USER_TABLES))
        return false;
    paging->root -= candidate ? CR3_USER_TABLES : 0;
    return ss_set_levels(paging, memory->paging_mode & CR4_FIVE_LEVELS ? 57 : 48, true);
}

static void take_note(struct ss_memory *memory, const struct ss_elf_note *note)
{
    if (note->size < QEMU_CR4 + 8 || !(le64toh(ss_load64(note->data + QEMU_CR0)) >> CR0_PAGING_BIT))
        return;
    memory->page_table = le64toh(ss_load64(note->data + QEMU_CR3));
    memory->paging_mode = le64toh(ss_load64(note->data + QEMU_CR4));
}

static bool step(const struct ss_image *image, struct ss_symbols *symbols, struct ss_frame *frame)
{
    (void)symbols;
    return ss_step_over_record(image, frame->fp, frame);
}

static bool task_frame(const struct ss_image *image, uint64_t task, struct ss_frame *frame)
{
    static const char saved[] = "inactive_task_frame"; /* from Linux 4.9 */

    if (!ss_task_member(image, task, "thread.sp", &frame->sp) ||
        !ss_read_field(image->source, frame->sp, ss_field(image->types, saved, "bp"), &frame->fp) ||
        !ss_read_field(image->source, frame->sp, ss_field(image->types, saved, "ret_addr"),
                       &frame->pc))
        return false;
    frame->sp += ss_sizeof(image->types, saved);
    return true;
}

static uint64_t callee(const struct ss_image *image, uint64_t address)
{
    uint8_t call[CALL_SIZE];

    if (!ss_read(image->source, address - CALL_SIZE, call, CALL_SIZE) || call[0] != CALL_OPCODE)
        return 0;
    return address + (int32_t)ss_word32(image->source, call + 1);
}

/* Any four bytes may be an address, or a distance from the end of their instruction. */
static uint64_t search_code(const struct ss_code *code)
{
    for (size_t at = 0; at + 4 <= code->size; at++) {
        uint64_t value = (int64_t)(int32_t)ss_word32(code->image->source, code->bytes + at);
        uint64_t next = code->start + at + 4;
        const uint64_t guesses[] = {value, next + value, next + 1 + value};

        for (size_t i = 0; i < SS_COUNT(guesses); i++)
            if (ss_is_sought(code, guesses[i]))
                return guesses[i];
    }
    return 0;
}

/* clang-format off */
static const char *const registers[] = {
    "r15", "r14", "r13", "r12", "rbp", "rbx", "r11", "r10", "r9", "r8", "rax", "rcx", "rdx", "rsi",
    "rdi", "orig_rax", "rip", "cs", "eflags", "rsp", "ss", "fs_base", "gs_base",
    SS_HALVES("xmm0"), SS_HALVES("xmm1"), SS_HALVES("xmm2"), SS_HALVES("xmm3"),
    SS_HALVES("xmm4"), SS_HALVES("xmm5"), SS_HALVES("xmm6"), SS_HALVES("xmm7"),
    SS_HALVES("xmm8"), SS_HALVES("xmm9"), SS_HALVES("xmm10"), SS_HALVES("xmm11"),
    SS_HALVES("xmm12"), SS_HALVES("xmm13"), SS_HALVES("xmm14"), SS_HALVES("xmm15"),
};
/* clang-format on */

const struct ss_arch ss_x86_64 = {
    .name = "x86-64",
    .names = {"x86_64", "i386:x86-64"},
    .elf_machine = EM_X86_64,
#ifdef __x86_64__
    .is_host = true,
#endif
    .kernel_start = 1ULL << 63,
    .page_size = 1 << PAGE_SHIFT,
    .section_bits = 27,
    .registers = {registers, SS_COUNT(registers), .general = 23, .vector_halves = 32, .pc = 16,
                  .sp = 19, .fp = 4, .thread_pointer = 21, .status_size = 336, .vectors_at = 160},
    .mmu = {.decode = decode,
            .from_keys = from_keys,
            .from_registers = from_registers,
            .root_register = "cr3",
            .mode_register = "cr4",
            .take_note = take_note,
            .image_area = IMAGE_AREA,
            .image_area_size = 1 << 30,
            .text_align = TEXT_ALIGN},
    .unwinding = {step, task_frame, "thread.sp", {.pc = 128, .sp = 152, .fp = 32}, NULL, callee},
    .process = {.has_libkmem = true,
                .red_zone = 128,
                .saved_registers = 6 * 8,
                .dtv_offset = 8,
                .system_call = 0x050f,
                .dwarf = {.sp = 7, .fp = 6},
                .vector_prefix = "xmm"},
    .search_code = search_code,
};
