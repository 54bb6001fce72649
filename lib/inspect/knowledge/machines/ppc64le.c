/*
 * Little-endian POWER, with the radix or the hash MMU. The image lies at the start of the direct
 * map. Page tables are big-endian under both MMUs.
 */
#include "knowledge/machines/machines.h"

#define DIRECT_MAP 0xc000000000000000
#define TABLE_ADDRESS 0x0fffffffffffff00

enum {
    LARGE_PAGE_SHIFT = 16,
    PHYSICAL_BITS = 53,
    /* In an entry of a page table. */
    EXECUTABLE = 1 << 0,
    WRITABLE = 1 << 1,
    LEAF_BIT = 62,
    PRESENT_BIT = 63,
    RADIX_FEATURE = 0x40, /* in cpu_spec.mmu_features */
    MAX_BACKINGS = 1 << 20,
    PROBLEM_STATE = 1 << 14, /* in the MSR */
    SAVED_RETURN = 16,       /* where a function puts its return address, in its caller's frame */
    TOC = 2,                 /* the register that data is addressed from */
    ENTRY = 12,              /* the one that holds a function's address as it starts */
};

/* Linux's geometry of the tables, for pages of 4 and of 64 KiB. */
static const unsigned radix_shifts[2][5] = {{12, 21, 30, 39, 52}, {16, 21, 30, 39, 52}};
static const unsigned hash_shifts[2][5] = {{12, 21, 28, 37, 46}, {16, 24, 34, 44, 52}};

static struct ss_table_entry decode(const struct ss_paging *paging, uint64_t word, uint64_t address,
                                    unsigned level)
{
    (void)address;
    /* Under the hash MMU of older kernels, an entry that leads to a table has no flag at all. */
    if (level && !(word >> LEAF_BIT & 1))
        return (struct ss_table_entry){word, true, .physical = word & TABLE_ADDRESS};
    return (struct ss_table_entry){word >> PRESENT_BIT, false, word & WRITABLE, word & EXECUTABLE,
                                   ss_bits_between(word, paging->page_shift, PHYSICAL_BITS)};
}

/* A number of up to 8 bytes in the direct map, or 0. */
static uint64_t peek(const struct ss_paging *paging, uint64_t address, size_t size)
{
    uint64_t value = 0;

    return ss_memory_read(paging->memory, address - DIRECT_MAP, &value, size) ? le64toh(value) : 0;
}

static bool add_fixed(struct ss_paging *paging, struct ss_paged_range range)
{
    struct ss_paged_range *added = ss_vec_add(&paging->fixed);

    if (added)
        *added = range;
    return added || ss_no_memory(paging->memory->log);
}

/* The size of the pages that hold the page descriptors. */
static uint64_t backing_bytes(const struct ss_paging *paging, const char *keys)
{
    uint64_t index = peek(paging, ss_vmcoreinfo_or(keys, "SYMBOL(mmu_vmemmap_psize)", 0), 4);
    uint64_t shift = peek(paging,
                          ss_vmcoreinfo_or(keys, "SYMBOL(mmu_psize_defs)", 0) +
                              index * ss_vmcoreinfo_or(keys, "SIZE(mmu_psize_def)", 0) +
                              ss_vmcoreinfo_or(keys, "OFFSET(mmu_psize_def.shift)", 0),
                          4);

    return shift >= paging->page_shift && shift <= 34 ? 1ULL << shift : 0;
}

static bool add_descriptors(struct ss_paging *paging, const char *keys)
{
    uint64_t next = ss_vmcoreinfo_or(keys, "OFFSET(vmemmap_backing.list)", 0),
             physical = ss_vmcoreinfo_or(keys, "OFFSET(vmemmap_backing.phys)", 8),
             address = ss_vmcoreinfo_or(keys, "OFFSET(vmemmap_backing.virt_addr)", 16);
    uint64_t item = peek(paging, ss_vmcoreinfo_or(keys, "SYMBOL(vmemmap_list)", 0), 8);
    uint64_t bytes = backing_bytes(paging, keys), lap = 0;

    /* A damaged list may loop. `lap` is the item at the last power of two. */
    for (size_t count = 1; bytes && item && item != lap && count < MAX_BACKINGS; count++) {
        struct ss_paged_range range = {peek(paging, item + address, 8),
                                       peek(paging, item + physical, 8), bytes, true};

        if (range.address > DIRECT_MAP && !add_fixed(paging, range))
            return false;
        lap = count & (count - 1) ? lap : item;
        item = peek(paging, item + next, 8);
    }
    return true;
}

/*
 * The hash MMU has no tables for the direct map and the page descriptors: the kernel enters them
 * straight into the hash table, which belongs to the hypervisor. It keeps a list of the latter.
 */
static bool use_hash(struct ss_paging *paging, const char *keys)
{
    struct ss_memory *memory = paging->memory;
    uint64_t end = 0, size;

    memcpy(paging->shifts, hash_shifts[paging->page_shift == LARGE_PAGE_SHIFT],
           sizeof(hash_shifts[0]));
    for (uint64_t at = 0; memory->ops->next_run && (size = memory->ops->next_run(memory, &at));
         at = end)
        end = at + size;
    if (!end || !add_fixed(paging, (struct ss_paged_range){DIRECT_MAP, 0, end, true, true}) ||
        !add_descriptors(paging, keys))
        return false;
    ss_vec_sort(&paging->fixed, ss_compare_addresses);
    /* Before Linux 5.2 the descriptors lay at 0xf000..., and what the tables map at 0xd000... */
    if (paging->fixed.at[paging->fixed.count - 1].address >> 60 == 0xf)
        paging->first = 0xdULL << 60;
    return true;
}

static bool from_keys(struct ss_paging *paging, const char *keys, uint64_t *offset)
{
    uint64_t spec = peek(paging, ss_vmcoreinfo_or(keys, "SYMBOL(cur_cpu_spec)", 0), 8), features;

    if (paging->page_shift != 12 && paging->page_shift != LARGE_PAGE_SHIFT)
        return false;
    *offset = paging->first = DIRECT_MAP;
    paging->root = ss_vmcoreinfo_or(keys, "SYMBOL(swapper_pg_dir)", 0) - DIRECT_MAP;
    paging->levels = 4;
    memcpy(paging->shifts, radix_shifts[paging->page_shift == LARGE_PAGE_SHIFT],
           sizeof(radix_shifts[0]));
    /* Older kernels do not say which MMU they use, but only radix has the direct map in tables. */
    if (spec && ss_vmcoreinfo_number(keys, "OFFSET(cpu_spec.mmu_features)", &features)
            ? peek(paging, spec + features, 4) & RADIX_FEATURE
            : ss_maps_itself(paging, DIRECT_MAP))
        return true;
    return use_hash(paging, keys);
}

/* An interrupt's frame holds the registers behind a header, which shrank in Linux 6.2. */
static bool step(const struct ss_image *image, struct ss_symbols *symbols, struct ss_frame *frame)
{
    static const unsigned headers[] = {112, 48};
    struct ss_frame saved;
    uint64_t caller, pc;

    if (!ss_read64(image->source, frame->sp, &caller))
        return false;
    for (size_t i = 0; i < SS_COUNT(headers); i++)
        if (ss_frame_from_registers(image, frame->sp + headers[i], &saved) && saved.sp == caller &&
            ss_read64(image->source, frame->sp + headers[i] - 16, &pc) &&
            (pc == 0x7265677368657265 /* "regshere" */ ||
             (uint32_t)pc == 0x52454753 /* "REGS" */)) {
            *frame = ss_is_kernel_address(image->source, saved.pc) ? saved : (struct ss_frame){0};
            return true;
        }
    if (!ss_is_kernel_address(image->source, caller)) {
        *frame = (struct ss_frame){0};
        return true;
    }
    if (!ss_read64(image->source, caller + SAVED_RETURN, &pc))
        return false;
    /* A function that was stopped early has not saved its return address yet. */
    if (frame->link && !ss_is_code(image, symbols, pc - 1))
        pc = frame->link;
    *frame = (struct ss_frame){pc ? pc - 1 : 0, caller, caller};
    return true;
}

/* The switch saves its registers as an interrupt would, but only its chain is sure to be there. */
static bool task_frame(const struct ss_image *image, uint64_t task, struct ss_frame *frame)
{
    if (!ss_task_member(image, task, "thread.ksp", &frame->sp) ||
        !ss_read64(image->source, frame->sp, &frame->sp) ||
        !ss_read64(image->source, frame->sp + SAVED_RETURN, &frame->pc))
        return false;
    frame->fp = frame->sp;
    return true;
}

/* Follows what ADDIS, ADDI and MR put in each register. Returns the address formed or used. */
static uint64_t follow(uint64_t known[32], uint32_t instruction)
{
    unsigned operation = instruction >> 26, target = instruction >> 21 & 31,
             from = instruction >> 16 & 31;
    uint64_t base = from ? known[from] : 0, offset = ss_signed_bits(instruction, 0, 16);

    if (operation == 15) /* ADDIS */
        known[target] = base ? base + (offset << 16) : 0;
    else if (operation == 14) /* ADDI */
        return known[target] = base ? base + offset : 0;
    else if ((instruction & 0xfc0007fe) == 0x7c000378 &&
             (instruction >> 11 & 31) == target) /* MR */
        known[from] = known[target];
    else if (operation >= 32 && operation <= 45 && base) /* loads and stores */
        return base + offset;
    else if ((operation == 58 || operation == 62) && base) /* those of 8 bytes */
        return base + (offset & ~3ULL);
    return 0;
}

static uint64_t search_code(const struct ss_code *code)
{
    uint64_t known[32] = {[ENTRY] = code->start}, toc = 0;

    for (size_t at = 0; at + 4 <= code->size; at += 4) {
        uint32_t instruction = ss_word32(code->image->source, code->bytes + at);
        uint64_t address = follow(known, instruction), loaded;

        /* The first two instructions work out the TOC. */
        known[TOC] = toc = at <= 4 ? known[TOC] : toc;
        if (ss_is_sought(code, address))
            return address;
        /* The TOC has the addresses of weak symbols, and of what is too far away. */
        if (instruction >> 26 == 58 && (loaded = ss_sought_at(code, address)))
            return loaded;
    }
    return 0;
}

/* clang-format off */
static const char *const registers[] = {
    "r0", "r1", "r2", "r3", "r4", "r5", "r6", "r7", "r8", "r9", "r10", "r11", "r12", "r13", "r14",
    "r15", "r16", "r17", "r18", "r19", "r20", "r21", "r22", "r23", "r24", "r25", "r26", "r27",
    "r28", "r29", "r30", "r31", "pc", "msr", "orig_r3", "ctr", "lr",
};
/* clang-format on */

const struct ss_arch ss_ppc64le = {
    .name = "ppc64le",
    .names = {"ppc64le", "powerpc:common64"},
    .elf_machine = EM_PPC64,
#ifdef __powerpc64__
    .is_host = true,
#endif
    .kernel_start = DIRECT_MAP,
    .section_bits = 24,
    .registers = {registers, SS_COUNT(registers), .general = SS_COUNT(registers), .pc = 32, .sp = 1,
                  .fp = 1, .link = 36, .thread_pointer = 13, .status_size = 504, .mode = 33,
                  .user_bit = PROBLEM_STATE},
    .mmu = {.big_endian = true,
            .decode = decode,
            .from_keys = from_keys,
            .image_area = DIRECT_MAP,
            .image_area_size = SS_MAX_IMAGE,
            .text_align = 64 << 10,
            .table_caches = "pgtable-2^"},
    .unwinding = {step, task_frame, "thread.ksp", {.pc = 256, .sp = 8, .fp = 8, .link = 288}},
    .search_code = search_code,
};
