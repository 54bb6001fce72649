/*
 * A name is a run of tokens, the first letter of which is its type as nm prints it. No name is
 * spelled out until it is asked for: its hash is put together from the hashes of its tokens.
 */
#include "knowledge/kernel/kallsyms.h"

#include <wchar.h>

#include "base/parallel.h"
#include "knowledge/kernel/vmcoreinfo.h"
#include "source/kernel/bytes.h"

enum {
    HASH_BASE = 0x01000193,
    MAX_NAME = 512,
    MAX_TOKEN_TABLE = 65536,
    MAX_PLACES = 8,
    NAMES_A_PIECE = 8192,
    TEXT_SLACK = 2 << 20, /* how far off a guess of the text's start may be */
};

enum rule {
    FROM_BASE,   /* from Linux 4.6 */
    BELOW_BASE,  /* before 6.15: negative offsets count from the base; others are per-CPU */
    FROM_ITSELF, /* from 7.0 */
    RULES
};

struct token {
    const char *text;
    uint32_t hash, scale;
    uint32_t untyped_hash; /* without its first letter */
};

struct kallsyms {
    struct ss_symbols symbols;
    const struct ss_source *source;
    uint32_t count;
    struct ss_bytes names, offsets, token_table;
    struct token tokens[SS_KALLSYMS_TOKENS];
    uint32_t *starts, *hashes; /* of each name */
    char **spelled;
    uint32_t spelled_count;
    enum rule rule;
    uint64_t base; /* the relative base, or the address of the offsets */
    bool functions_only;
    uint64_t data, data_end;
};

static struct kallsyms *table_of(struct ss_symbols *symbols)
{
    return SS_CONTAINER(symbols, struct kallsyms, symbols);
}

static uint32_t hash_of(const char *text)
{
    uint32_t hash = 0;

    while (*text)
        hash = hash * HASH_BASE + (uint8_t)*text++;
    return hash;
}

static uint64_t address_at(const struct kallsyms *table, uint32_t index)
{
    int64_t offset = (int32_t)ss_word32(table->source, table->offsets.at + 4 * (size_t)index);

    if (table->rule == FROM_BASE)
        return table->base + (uint32_t)offset;
    if (table->rule == BELOW_BASE)
        return offset >= 0 ? (uint64_t)offset : table->base - 1 - offset;
    return table->base + 4 * (uint64_t)index + offset;
}

/* With its type in front. */
static void spell(const struct kallsyms *table, uint32_t index, char name[MAX_NAME])
{
    size_t offset = table->starts[index], used = 0;

    for (size_t left = ss_kallsyms_length(table->names.at, table->names.size, &offset); left--;)
        for (const char *text = table->tokens[table->names.at[offset++]].text;
             *text && used < MAX_NAME - 2;)
            name[used++] = *text++;
    name[used] = name[used + 1] = '\0';
}

static bool index_of(const struct kallsyms *table, const char *wanted, uint32_t *index)
{
    _Static_assert(sizeof(wchar_t) == sizeof(*table->hashes), "wmemchr() searches the hashes");
    const wchar_t *first = (const wchar_t *)table->hashes, *end = first + table->count;
    char name[MAX_NAME];

    for (const wchar_t *at = first; (at = wmemchr(at, hash_of(wanted), end - at)); at++) {
        *index = at - first;
        spell(table, *index, name);
        if (!strcmp(name + 1, wanted))
            return true;
    }
    return false;
}

static bool address_of(struct ss_symbols *symbols, const char *name, uint64_t *address)
{
    uint32_t index;

    if (!index_of(table_of(symbols), name, &index))
        return false;
    *address = address_at(table_of(symbols), index);
    return true;
}

/* How many symbols lie at or below an address. */
static uint32_t count_up_to(const struct kallsyms *table, uint64_t address)
{
    uint32_t low = 0, high = table->count;

    while (low < high) {
        uint32_t middle = (low + high) / 2;

        if (address_at(table, middle) <= address)
            low = middle + 1;
        else
            high = middle;
    }
    return low;
}

/* The linker's marks have no extent: what follows them has no name. */
static bool is_mark(const char *name)
{
    return !strncmp(name, "__start_", 8) || !strncmp(name, "__stop_", 7) ||
           !strncmp(name, "__end_", 6) || !strcmp(name, "_etext") || !strcmp(name, "_einittext") ||
           !strcmp(name, "_edata") || !strcmp(name, "_end");
}

static bool symbol_at(struct ss_symbols *symbols, uint64_t address, struct ss_symbol *symbol)
{
    struct kallsyms *table = table_of(symbols);

    if (address >= address_at(table, table->count - 1))
        return false;

    uint32_t after = count_up_to(table, address);
    uint64_t start = after ? address_at(table, after - 1) : 0;

    if (!ss_is_kernel_address(table->source, start) || after == table->count)
        return false;

    /* Of several names for one address, the kernel shows the first. */
    uint32_t index = count_up_to(table, start - 1);
    char name[MAX_NAME];

    if (index >= after)
        return false;
    if (!table->spelled[index]) {
        spell(table, index, name);
        if (!name[0] || !(table->spelled[index] = strdup(name)))
            return false;
        table->spelled_count++;
    }
    *symbol =
        (struct ss_symbol){.name = table->spelled[index] + 1,
                           .address = start,
                           .size = address_at(table, after) - start,
                           .is_function = strchr("tTwW", table->spelled[index][0]) &&
                                          start - table->data >= table->data_end - table->data};
    return !is_mark(symbol->name) && (symbol->is_function || !table->functions_only);
}

static void destroy(struct ss_symbols *symbols)
{
    struct kallsyms *table = table_of(symbols);

    for (uint32_t i = 0; table->spelled_count && i < table->count; i++) {
        table->spelled_count -= table->spelled[i] != NULL;
        free(table->spelled[i]);
    }
    ss_bytes_release(&table->names);
    ss_bytes_release(&table->offsets);
    ss_bytes_release(&table->token_table);
    free(table->spelled);
    free(table->starts);
    free(table->hashes);
    free(table);
}

static bool read_tokens(struct kallsyms *table, struct ss_source *source,
                        const struct ss_kallsyms_place *place)
{
    uint16_t starts[SS_KALLSYMS_TOKENS];
    uint64_t size = place->token_index - place->token_table;

    if (size > MAX_TOKEN_TABLE || !ss_read(source, place->token_index, starts, sizeof(starts)) ||
        !ss_bytes_fetch(&table->token_table, source, place->token_table, size))
        return false;
    for (size_t i = 0; i < SS_KALLSYMS_TOKENS; i++) {
        uint16_t start = ss_word16(source, &starts[i]);
        const char *text = (const char *)table->token_table.at + start;

        if (start >= size || !memchr(text, '\0', SS_MIN(size - start, (uint64_t)MAX_NAME)))
            return false;
        table->tokens[i] = (struct token){text, hash_of(text), 1, *text ? hash_of(text + 1) : 0};
        while (*text++)
            table->tokens[i].scale *= HASH_BASE;
    }
    return true;
}

static bool hash_names(void *arg, size_t piece, unsigned worker)
{
    struct kallsyms *table = arg;
    const uint8_t *names = table->names.at;
    size_t last = SS_MIN((piece + 1) * NAMES_A_PIECE, (size_t)table->count);

    (void)worker;
    for (size_t i = piece * NAMES_A_PIECE; i < last; i++) {
        size_t offset = table->starts[i],
               length = ss_kallsyms_length(names, table->names.size, &offset),
               end = offset + length;
        uint32_t hash = table->tokens[names[offset++]].untyped_hash;

        for (; offset < end; offset++)
            hash = hash * table->tokens[names[offset]].scale + table->tokens[names[offset]].hash;
        table->hashes[i] = hash;
    }
    return true;
}

static bool index_names(struct kallsyms *table)
{
    const uint8_t *names = table->names.at;
    size_t offset = 0;

    if (!table->count || table->count > SS_MIN(table->names.size / 2, (size_t)SS_KALLSYMS_MAX))
        return false;
    table->starts = malloc(table->count * sizeof(*table->starts));
    table->hashes = malloc(table->count * sizeof(*table->hashes));
    table->spelled = calloc(table->count, sizeof(*table->spelled));
    if (!table->starts || !table->hashes || !table->spelled)
        return false;
    for (uint32_t i = 0; i < table->count; i++) {
        table->starts[i] = offset;

        size_t length = ss_kallsyms_length(names, table->names.size, &offset);

        if (!length)
            return false;
        offset += length;
    }
    return ss_parallel(table->source->log, "reading the kernel's tables",
                       (table->count + NAMES_A_PIECE - 1) / NAMES_A_PIECE, true, hash_names, table);
}

/* No type tells the rule. The right one puts _stext where the text is. */
static bool choose_rule(struct kallsyms *table, const struct ss_image *image, uint64_t offsets,
                        uint64_t relative_base)
{
    uint64_t base = 0;
    uint32_t text;

    ss_bytes_release(&table->offsets);
    if (!offsets || !index_of(table, "_stext", &text) ||
        !ss_bytes_fetch(&table->offsets, image->source, offsets, 4 * (uint64_t)table->count))
        return false;
    if (relative_base)
        ss_read64(image->source, relative_base, &base);
    for (table->rule = 0; table->rule < RULES; table->rule++) {
        table->base = table->rule == FROM_ITSELF ? offsets : base;

        uint64_t found = address_at(table, text);

        if (found - image->text + TEXT_SLACK < 2 * TEXT_SLACK && found % 4096 == 0 &&
            address_at(table, table->count - 1) - found < SS_MAX_IMAGE)
            return true;
    }
    return false;
}

static struct ss_symbols *load_from(const struct ss_image *image,
                                    const struct ss_kallsyms_place *place)
{
    static const struct ss_symbols_ops ops = {address_of, symbol_at, NULL, destroy};
    struct kallsyms *table = calloc(1, sizeof(*table));
    uint32_t unused;

    if (!table)
        return NULL;
    table->symbols.ops = &ops;
    table->source = image->source;
    table->count = place->count;
    if (read_tokens(table, image->source, place) &&
        ss_bytes_fetch(&table->names, image->source, place->names,
                       place->token_table - place->names) &&
        index_names(table))
        for (size_t i = 0; i < SS_COUNT(place->addresses); i++)
            if (choose_rule(table, image, place->addresses[i].offsets,
                            place->addresses[i].relative_base)) {
                table->functions_only = !index_of(table, "init_task", &unused);
                /* A build whose data section is executable, as Debian's 7.3, types it as text. */
                if (!address_of(&table->symbols, "_edata", &table->data_end) ||
                    !address_of(&table->symbols, "_sdata", &table->data))
                    table->data_end = 0;
                return &table->symbols;
            }
    destroy(&table->symbols);
    return NULL;
}

static bool place_from_keys(const struct ss_image *image, struct ss_kallsyms_place *place)
{
    const char *keys = image->vmcoreinfo;

    *place = (struct ss_kallsyms_place){
        .names = ss_vmcoreinfo_or(keys, "SYMBOL(kallsyms_names)", 0),
        .token_table = ss_vmcoreinfo_or(keys, "SYMBOL(kallsyms_token_table)", 0),
        .token_index = ss_vmcoreinfo_or(keys, "SYMBOL(kallsyms_token_index)", 0),
        .addresses = {{ss_vmcoreinfo_or(keys, "SYMBOL(kallsyms_offsets)", 0),
                       ss_vmcoreinfo_or(keys, "SYMBOL(kallsyms_relative_base)", 0)}},
    };
    return place->names &&
           ss_read32(image->source, ss_vmcoreinfo_or(keys, "SYMBOL(kallsyms_num_syms)", 0),
                     &place->count);
}

struct ss_symbols *ss_kallsyms_load(const struct ss_image *image)
{
    struct ss_kallsyms_place place;
    struct ss_symbols *symbols = place_from_keys(image, &place) ? load_from(image, &place) : NULL;
    uint64_t from = image->text;

    for (int tries = 0; !symbols && tries < MAX_PLACES && ss_kallsyms_search(image, &from, &place);
         tries++)
        symbols = load_from(image, &place);
    return symbols;
}
