/* The search for kallsyms and its decoding. An input is a kernel's image, from _stext on. */
#include "harness.h"
#include "knowledge/kernel/kallsyms.h"

static const uint64_t TEXT = 0xffffffff81000000;

struct flat {
    struct ss_source source;
    const uint8_t *data;
    size_t size;
};

static size_t read_flat(struct ss_source *source, uint64_t address, void *buffer, size_t size)
{
    const struct flat *flat = SS_CONTAINER(source, struct flat, source);
    uint64_t offset = address - TEXT;

    if (offset >= flat->size)
        return 0;
    size = SS_MIN(size, flat->size - offset);
    memcpy(buffer, flat->data + offset, size);
    return size;
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    static const struct ss_source_ops ops = {.read = read_flat};
    struct ss_log log;

    ss_log_init(&log);

    struct flat flat = {{&ops, &log}, data, size};
    struct ss_symbols *symbols =
        ss_kallsyms_load(&(struct ss_image){&log, "image", &flat.source, .text = TEXT});
    struct ss_symbol symbol;

    for (uint64_t address = TEXT - 100, found; symbols && address < TEXT + 6000; address += 50)
        if (ss_symbol_at(symbols, address, &symbol)) {
            if (address - symbol.address >= symbol.size)
                abort();
            ss_address_of(symbols, symbol.name, &found);
        }
    ss_symbols_destroy(symbols);
    ss_log_deinit(&log);
    return 0;
}
