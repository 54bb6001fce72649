#include "knowledge/kernel/variables.h"

enum {
    MAX_CODE = 2048,
    MAX_PER_CPU_OFFSET = 1 << 20
};

bool ss_is_sought(const struct ss_code *code, uint64_t address)
{
    /* Before Linux 6.15, per-CPU variables may be linked at 0. */
    return (address - code->image->text < SS_MAX_IMAGE || address - 1 < MAX_PER_CPU_OFFSET) &&
           address % 4 == 0 && code->recognize(code->arg, address);
}

uint64_t ss_sought_at(const struct ss_code *code, uint64_t slot)
{
    uint64_t address;

    return slot && ss_read64(code->image->source, slot, &address) && ss_is_sought(code, address)
               ? address
               : 0;
}

uint64_t ss_find_variable(const struct ss_image *image, const char *name, const char *user,
                          ss_recognize_fn *recognize, void *arg)
{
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

    return image->source->arch->search_code(
        &(struct ss_code){image, address, code, size, recognize, arg});
}

bool ss_read_variable(const struct ss_image *image, const char *name, size_t size, uint64_t *value)
{
    uint64_t address;

    return ss_address_of(image->symbols, name, &address) &&
           ss_read_number(image->source, address, size, value);
}
