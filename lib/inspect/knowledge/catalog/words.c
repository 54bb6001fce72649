/* Flattens a record into what each of its words may hold. */
#include "knowledge/catalog/catalog.h"

enum {
    MAX_MEMBERS = 4096,
    MAX_NESTING = 32,
    LARGEST_LINK = 24,
};

void ss_catalog_list_pieces(struct ss_catalog *catalog, uint32_t index)
{
    struct ss_record *record = catalog->records.at[index];
    struct ss_types *types = record->types;
    struct ss_member member;
    struct ss_type type;

    if (record->listed || !types)
        return;
    record->listed = true;
    for (size_t i = 0; i < MAX_MEMBERS && types->ops->member(types, record->id, i, &member); i++) {
        uint64_t count, offset = member.bit_offset / 8;
        uint32_t inner = ss_catalog_add(catalog, types, member.type, &count);
        bool is_array = count != 1 || (types->ops->describe(types, member.type, &type) &&
                                       type.kind == SS_TYPE_ARRAY);
        struct ss_piece *piece;

        if (!inner || offset > record->size)
            continue;
        if (!(piece = ss_vec_add(&record->pieces))) {
            catalog->failed = true;
            return;
        }
        *piece = (struct ss_piece){member.name, offset, count, inner, is_array};
        catalog->records.at[inner]->embedded |= !is_array;
    }
}

static bool is_pointer(struct ss_word word)
{
    return word.kind >= SS_WORD_POINTER;
}

static uint32_t pointee(struct ss_word word)
{
    return word.kind == SS_WORD_POINTER || word.kind == SS_WORD_UNION ? word.target : 0;
}

/* What a word may hold when two members of a union share it. */
static struct ss_word either(struct ss_word a, struct ss_word b)
{
    if (a.kind == SS_WORD_PADDING || (a.kind == b.kind && a.target == b.target))
        return b;
    if (b.kind == SS_WORD_PADDING)
        return a;
    if (!is_pointer(a) && !is_pointer(b))
        return (struct ss_word){SS_MAX((unsigned)a.kind, (unsigned)b.kind)};
    if (is_pointer(a) && is_pointer(b))
        return (struct ss_word){SS_WORD_UNION, pointee(a) == pointee(b) ? pointee(a) : 0};
    return (struct ss_word){SS_WORD_UNION, pointee(a) | pointee(b)};
}

static struct ss_word pointer_word(const struct ss_catalog *catalog, uint32_t target)
{
    if (catalog->records.at[target]->kind == SS_RECORD_FUNCTION)
        return (struct ss_word){SS_WORD_FUNCTION};
    return (struct ss_word){target ? SS_WORD_POINTER : SS_WORD_OPAQUE, target};
}

static void lay_numbers(struct ss_record *record, const struct ss_piece *piece, uint32_t width,
                        uint32_t size)
{
    uint64_t bytes = (uint64_t)size * piece->count;
    /* An array of bytes is often a place for others' data. */
    struct ss_word word = {width >= 8 || (width == 1 && bytes >= 16) ? SS_WORD_WIDE
                                                                     : SS_WORD_NARROW};

    for (uint64_t at = piece->offset / 8; at < record->word_count && 8 * at < piece->offset + bytes;
         at++)
        record->words[at] = either(record->words[at], word);
}

static void lay_piece(struct ss_record *record, const struct ss_piece *piece,
                      const struct ss_record *inner)
{
    if (inner->kind == SS_RECORD_SCALAR || !inner->size || piece->offset % 8 || inner->size % 8) {
        lay_numbers(record, piece, inner->kind == SS_RECORD_SCALAR ? inner->size : 0, inner->size);
        return;
    }
    for (uint64_t n = 0, at = piece->offset / 8; n < piece->count && at < record->word_count;
         n++, at += inner->size / 8) {
        for (uint64_t i = 0; i < inner->word_count && at + i < record->word_count; i++) {
            struct ss_word word = inner->words[i];

            if (word.kind == SS_WORD_LIST || word.kind == SS_WORD_LINK)
                word.target += 8 * at;
            record->words[at + i] = either(record->words[at + i], word);
        }
    }
}

/* A small struct that others embed, and that points to its own kind: list_head, rb_node. */
static void recognise_link(struct ss_catalog *catalog, struct ss_record *record, uint32_t index)
{
    unsigned own = 0;

    if (!record->embedded || record->size > LARGEST_LINK || record->kind != SS_RECORD_STRUCT)
        return;
    for (uint32_t i = 0; i < record->word_count; i++)
        own += record->words[i].kind == SS_WORD_POINTER && record->words[i].target == index;
    record->is_link = own;
    for (uint32_t i = 0; own && i < record->word_count; i++) {
        uint32_t target = record->words[i].kind == SS_WORD_POINTER ? record->words[i].target : 0;

        if (target == index || (target && catalog->records.at[target]->target == index))
            record->words[i] = (struct ss_word){SS_WORD_LINK};
    }
    if (own == 2 && record->size == 16 && record->pieces.at[0].name &&
        !strcmp(record->pieces.at[0].name, "next"))
        record->words[0].kind = SS_WORD_LIST;
}

static void summarise(struct ss_record *record)
{
    uint32_t functions = 0;

    for (uint32_t i = 0; i < record->word_count; i++) {
        record->has_pointers |= is_pointer(record->words[i]);
        functions += record->words[i].kind == SS_WORD_FUNCTION;
    }
    record->is_operations = functions * 2 > record->word_count;
}

static void take_tail(struct ss_record *record, const struct ss_piece *piece,
                      const struct ss_record *inner)
{
    /* Marks of no size stand in the middle of some structs; a real tail is at the end. */
    if (!piece->count && inner->size && record->size - piece->offset < 64) {
        record->tail = piece->record;
        record->tail_offset = piece->offset;
    } else if (inner->tail && piece->count == 1 && piece->offset + inner->size >= record->size) {
        record->tail = inner->tail;
        record->tail_offset = piece->offset + inner->tail_offset;
    } else if (record->kind == SS_RECORD_STRUCT && inner->size) {
        record->tail = 0;
    }
}

static void compile(struct ss_catalog *catalog, uint32_t index, int depth)
{
    struct ss_record *record = catalog->records.at[index];
    uint32_t count = SS_MIN((record->size + 7) / 8, (uint32_t)SS_MAX_WORDS);

    if (record->compiled || depth > MAX_NESTING)
        return;
    record->compiled = true;
    ss_catalog_list_pieces(catalog, index);
    record->words = calloc(count + 1, sizeof(*record->words));
    if (!record->words) {
        catalog->failed = true;
        return;
    }
    record->word_count = count;
    if (record->kind == SS_RECORD_POINTER)
        record->words[0] = pointer_word(catalog, record->target);
    else if (record->kind == SS_RECORD_SCALAR)
        lay_numbers(record, &(struct ss_piece){.count = 1}, record->size, record->size);
    ss_vec_each(piece, &record->pieces) {
        compile(catalog, piece->record, depth + 1);
        lay_piece(record, piece, catalog->records.at[piece->record]);
        take_tail(record, piece, catalog->records.at[piece->record]);
    }
    recognise_link(catalog, record, index);
    summarise(record);
}

void ss_catalog_compile(struct ss_catalog *catalog, uint32_t index)
{
    compile(catalog, index, 0);
}

struct ss_word ss_word_of(struct ss_catalog *catalog, uint32_t index, bool array, uint64_t offset)
{
    const struct ss_record *record = ss_record(catalog, index);
    uint64_t base = 0;

    if (record->tail && offset >= record->tail_offset) {
        base = record->tail_offset;
        record = ss_record(catalog, record->tail);
        array = true;
    }
    if (array && (!record->has_pointers || record->size % 8 || base % 8))
        return (struct ss_word){SS_WORD_WIDE};
    if (array)
        base += (offset - base) / record->size * record->size;
    if ((offset - base) / 8 >= record->word_count)
        return (struct ss_word){offset - base < record->size ? SS_WORD_UNION : SS_WORD_PADDING};

    struct ss_word word = record->words[(offset - base) / 8];

    if (word.kind == SS_WORD_LIST || word.kind == SS_WORD_LINK)
        word.target += base;
    return word;
}
