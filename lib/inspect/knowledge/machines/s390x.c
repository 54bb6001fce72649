/*
 * IBM Z. It is big-endian, and the kernel has an address space of its own, which starts at 0.
 * Before Linux 6.10 the image lies in the direct map, where each address is its physical one.
 */
#include "knowledge/machines/machines.h"

#define PROBLEM_STATE (1ULL << 48) /* in the mask of the PSW */

enum {
    PAGE_SHIFT = 12,
    LOWCORE_SIZE = 8192, /* each CPU has its own at address 0 */
    /* In an entry of a page table. */
    NO_EXECUTE = 0x100,
    PROTECTED = 0x200,
    PAGE_INVALID = 0x400,
    /* In those of segment and region tables, and in a control register that names a root. */
    TABLE_TYPE_SHIFT = 2,
    TABLE_INVALID = 0x20,
    LARGE = 0x400,
    /* The kernel packs its frames: these lie at the end of the 160 bytes that a caller provides. */
    SAVED_RETURN = 136,
    BACK_CHAIN = 152,
    FRAME_SIZE = 160,
    SAVED_MASK = 8, /* in struct pt_regs */
    /* The first twelve bits of an instruction, without its register. */
    LARL = 0xc000,
    LGRL = 0xc408,
};

static struct ss_table_entry decode(const struct ss_paging *paging, uint64_t word, uint64_t address,
                                    unsigned level)
{
    (void)paging, (void)address;
    /* A table of pages takes half a page. Only segments and the regions above them can be large. */
    return (struct ss_table_entry){.valid = !(word & (level ? TABLE_INVALID : PAGE_INVALID)),
                                   .is_table = level > 2 || (level && !(word & LARGE)),
                                   .writable = !(word & PROTECTED),
                                   .executable = !(word & NO_EXECUTE),
                                   .physical = word & (level == 1 ? ~0x7ffULL : ~0xfffULL)};
}

/* `word` has the type of the root in it, which is the number of region tables. */
static void set_levels(struct ss_paging *paging, uint64_t word)
{
    static const unsigned shifts[] = {PAGE_SHIFT, 20, 31, 42, 53, 64};

    memcpy(paging->shifts, shifts, sizeof(shifts));
    paging->levels = 2 + (word >> TABLE_TYPE_SHIFT & 3);
}

static bool from_keys(struct ss_paging *paging, const char *keys, uint64_t *offset)
{
    char linked[32], loaded[32];
    uint64_t word;

    /* Both are in hexadecimal without a prefix. The second came with Linux 6.10. */
    *offset = 0;
    if (ss_vmcoreinfo_text(keys, "KERNELOFFSET", linked, sizeof(linked)) &&
        ss_vmcoreinfo_text(keys, "KERNELOFFPHYS", loaded, sizeof(loaded)))
        *offset = strtoull(linked, NULL, 16) - strtoull(loaded, NULL, 16);
    paging->root = ss_vmcoreinfo_or(keys, "SYMBOL(swapper_pg_dir)", 0) - *offset;
    if (paging->page_shift != PAGE_SHIFT ||
        !ss_memory_read(paging->memory, paging->root, &word, sizeof(word)))
        return false;
    set_levels(paging, be64toh(word));
    return true;
}

/* Control register 13 names the home space, which is the kernel's in user mode too. */
static bool from_registers(struct ss_paging *paging, unsigned candidate, bool found)
{
    (void)found;
    paging->page_shift = PAGE_SHIFT;
    paging->root = paging->memory->page_table & ~0xfffULL;
    set_levels(paging, paging->memory->page_table);
    return !candidate;
}

/* The chain ends in each frame that has the registers of an interrupt behind it. */
static bool step(const struct ss_image *image, struct ss_symbols *symbols, struct ss_frame *frame)
{
    uint64_t caller, word;

    if (!ss_read64(image->source, frame->sp + BACK_CHAIN, &caller))
        return false;
    if (!caller) {
        if (!ss_read64(image->source, frame->sp + FRAME_SIZE + SAVED_MASK, &word) ||
            !ss_frame_from_registers(image, frame->sp + FRAME_SIZE, frame))
            return false;
        /* The first frame of a kernel thread has them too, but no place that it came from. */
        if (word & PROBLEM_STATE || !frame->sp)
            *frame = (struct ss_frame){0};
        return true;
    }
    if (!ss_read64(image->source, caller + SAVED_RETURN, &word))
        return false;
    /* A function that was stopped early has not saved its return address yet. */
    if (frame->link && !ss_is_code(image, symbols, word - 1))
        word = frame->link;
    *frame = (struct ss_frame){word ? word - 1 : 0, caller, caller};
    return true;
}

static bool task_frame(const struct ss_image *image, uint64_t task, struct ss_frame *frame)
{
    if (!ss_task_member(image, task, "thread.ksp", &frame->sp))
        return false;
    frame->fp = frame->sp;
    return ss_read64(image->source, frame->sp + SAVED_RETURN, &frame->pc);
}

/* Data is reached by instructions of 6 bytes that count halfwords from themselves. */
static uint64_t search_code(const struct ss_code *code)
{
    static const uint8_t sizes[] = {2, 4, 4, 6};
    const struct ss_source *source = code->image->source;

    for (size_t at = 0; at + 6 <= code->size; at += sizes[code->bytes[at] >> 6]) {
        unsigned operation = ss_word16(source, code->bytes + at) & 0xff0f;
        uint64_t address =
            code->start + at + 2 * (int64_t)(int32_t)ss_word32(source, code->bytes + at + 2);

        if (operation != LARL && (operation & 0xfd00) != 0xc400)
            continue;
        if (ss_is_sought(code, address))
            return address;
        /* Position-independent code loads addresses from a table. */
        if (operation == LGRL && (address = ss_sought_at(code, address)))
            return address;
    }
    return 0;
}

static const char *const registers[] = {"pswm", "pswa", "r0",  "r1",  "r2",  "r3",
                                        "r4",   "r5",   "r6",  "r7",  "r8",  "r9",
                                        "r10",  "r11",  "r12", "r13", "r14", "r15"};

const struct ss_arch ss_s390x = {
    .name = "s390x",
    .names = {"s390x", "s390:64-bit"},
    .elf_machine = EM_S390,
    .big_endian = true,
#ifdef __s390x__
    .is_host = true,
#endif
    .kernel_start = LOWCORE_SIZE,
    .page_size = 1 << PAGE_SHIFT,
    .section_bits = 28,
    .registers = {registers, SS_COUNT(registers), .general = SS_COUNT(registers), .pc = 1, .sp = 17,
                  .fp = 17, .link = 16, .status_size = 336, .mode = 0, .user_bit = PROBLEM_STATE},
    .mmu = {.big_endian = true,
            .decode = decode,
            .from_keys = from_keys,
            .from_registers = from_registers,
            .root_register = "cr13",
            .text_align = 1 << 20},
    .unwinding = {step, task_frame, "thread.ksp", {.pc = 16, .sp = 144, .fp = 144, .link = 136}},
    .search_code = search_code,
};
