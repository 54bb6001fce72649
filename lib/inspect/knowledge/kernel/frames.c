#include "knowledge/kernel/frames.h"

bool ss_frame_from_registers(const struct ss_image *image, uint64_t registers,
                             struct ss_frame *frame)
{
    struct ss_source *source = image->source;
    const struct ss_frame *at = &source->arch->unwinding.saved;
    struct ss_frame found = {0};

    if (!ss_read64(source, registers + at->pc, &found.pc) ||
        !ss_read64(source, registers + at->sp, &found.sp) ||
        !ss_read64(source, registers + at->fp, &found.fp) ||
        (at->link && !ss_read64(source, registers + at->link, &found.link)))
        return false;
    found.link = ss_plain_code(image, found.link);
    *frame = found;
    return true;
}

bool ss_step_over_record(const struct ss_image *image, uint64_t record, struct ss_frame *frame)
{
    uint64_t words[2];

    if (record % 8 || !ss_read_words(image->source, record, words, 2))
        return false;
    *frame =
        (struct ss_frame){ss_plain_code(image, words[1]) - 1, record + sizeof(words), words[0]};
    return true;
}

bool ss_is_code(const struct ss_image *image, struct ss_symbols *symbols, uint64_t address)
{
    struct ss_symbol symbol;
    uint64_t end;

    return (ss_symbol_at(symbols, address, &symbol) && symbol.is_function) ||
           (address >= image->text && ss_address_of(symbols, "_etext", &end) && address < end);
}
