#include "knowledge/kernel/variables.h"

enum {
    MAX_CODE = 2048,
    ARM64_LOAD_WORD = 0x3e5,
    ARM64_LOAD_PAIR = 0x2a5,
    MAX_PER_CPU_OFFSET = 1 << 20
};

struct search {
    const struct ss_image *image;
    ss_recognize_fn *recognize;
    void *arg;
};

static bool is_it(const struct search *search, uint64_t address)
{
    /* Older x86-64 kernels link their per-CPU variables at 0. */
    return (address - search->image->text < SS_MAX_IMAGE || address - 1 < MAX_PER_CPU_OFFSET) &&
           address % 4 == 0 && search->recognize(search->arg, address);
}

/* Any four bytes may be an address, or a distance from the end of their instruction. */
static uint64_t search_x86_64(const struct search *search, uint64_t start, const uint8_t *code,
                              size_t size)
{
    for (size_t at = 0; at + 4 <= size; at++) {
        uint64_t value = (int64_t)(int32_t)ss_load32(code + at), next = start + at + 4;
        const uint64_t guesses[] = {value, next + value, next + 1 + value};

        for (size_t i = 0; i < SS_COUNT(guesses); i++)
            if (is_it(search, guesses[i]))
                return guesses[i];
    }
    return 0;
}

/* Follows what ADRP, ADD and MOV put in each register. Returns the address that is formed or used.
 */
static uint64_t step_arm64(uint64_t known[32], uint64_t pc, uint32_t instruction)
{
    unsigned target = instruction & 31;
    uint64_t base = known[instruction >> 5 & 31], immediate = instruction >> 10 & 0xfff;

    if ((instruction & 0x9f000000) == 0x90000000) { /* ADRP */
        uint64_t pages = (instruction >> 5 & 0x7ffff) << 2 | (instruction >> 29 & 3);

        known[target] = (pc & ~0xfffULL) + ((int64_t)(pages << 43) >> 31);
    } else if ((instruction & 0xff800000) == 0x91000000 && base) { /* ADD with an immediate */
        return known[target] = base + (instruction & 1 << 22 ? immediate << 12 : immediate);
    } else if ((instruction & 0xffe0ffe0) == 0xaa0003e0) { /* MOV */
        known[target] = known[instruction >> 16 & 31];
    } else if ((instruction & 0x3f000000) == 0x39000000 && base) { /* LDR, STR with an offset */
        return base + (immediate << (instruction >> 30));
    } else if ((instruction & 0x3f200000) == 0x38000000 && base) { /* the same, unscaled */
        uint64_t address = base + ((int64_t)((uint64_t)instruction << 43) >> 55);

        if (instruction & 1 << 10) /* it moves its base */
            known[instruction >> 5 & 31] = address;
        return address;
    } else if (instruction >> 22 == ARM64_LOAD_PAIR && base) {
        return base + ((int64_t)((uint64_t)instruction << 42) >> 57) * 8;
    }
    return 0;
}

static uint64_t search_arm64(const struct search *search, uint64_t start, const uint8_t *code,
                             size_t size)
{
    uint64_t known[32] = {0};

    for (size_t at = 0; at + 4 <= size; at += 4) {
        uint64_t address = step_arm64(known, start + at, ss_load32(code + at));

        if (is_it(search, address))
            return address;
        if (ss_load32(code + at) >> 22 == ARM64_LOAD_PAIR && is_it(search, address + 8))
            return address + 8;
        /* The address of a weak symbol is loaded from a table. */
        if (ss_load32(code + at) >> 22 == ARM64_LOAD_WORD &&
            ss_read64(search->image->source, address, &address) && is_it(search, address))
            return address;
    }
    return 0;
}

uint64_t ss_find_variable(const struct ss_image *image, const char *name, const char *user,
                          ss_recognize_fn *recognize, void *arg)
{
    struct search search = {image, recognize, arg};
    struct ss_symbol function;
    uint8_t code[MAX_CODE];
    uint64_t address;

    if (ss_address_of(image->symbols, name, &address))
        return address;
    if (image->names_variables || !user || !ss_address_of(image->symbols, user, &address) ||
        !ss_symbol_at(image->symbols, address, &function))
        return 0;

    size_t size =
        image->source->ops->read(image->source, address, code, SS_MIN(function.size, sizeof(code)));

    return (image->source->arch == SS_X86_64 ? search_x86_64 : search_arm64)(&search, address, code,
                                                                             size);
}

bool ss_read_variable(const struct ss_image *image, const char *name, size_t size, uint64_t *value)
{
    uint64_t address, found = 0;

    if (!ss_address_of(image->symbols, name, &address) ||
        !ss_read(image->source, address, &found, size))
        return false;
    *value = found;
    return true;
}
