/* A binary's ELF symbols, by name and by address. Each index is built when it is first used. */
#include <wchar.h>

#include "knowledge/dwarf/internal.h"

struct placed {
    uint64_t address;
    uint32_t index;
};

struct ss_symbol_table {
    const Elf64_Sym *symbols;
    size_t count;
    const char *names;
    size_t names_size;
    char *plain_names; /* our copy of the names, where they had versions */
    wchar_t *hashes;   /* of each name; wmemchr() scans this type quickly */
    struct placed *by_address;
    size_t placed_count;
};

/* "free@@GLIBC_2.2.5" becomes "free". */
static void drop_versions(struct ss_symbol_table *table)
{
    if (!memchr(table->names, '@', table->names_size) ||
        !(table->plain_names = malloc(table->names_size)))
        return;
    for (size_t i = 0; i < table->names_size; i++)
        table->plain_names[i] = table->names[i] == '@' ? '\0' : table->names[i];
    table->names = table->plain_names;
}

static bool load(struct ss_symbol_table *table, const struct ss_elf_file *file, const char *name)
{
    Elf_Scn *section = ss_elf_file_section(file, name);
    const Elf64_Shdr *header = section ? elf64_getshdr(section) : NULL;

    if (!header)
        return false;

    const Elf_Data *symbols = elf_getdata(section, NULL);
    const Elf_Data *names = elf_getdata(elf_getscn(file->elf, header->sh_link), NULL);

    if (!symbols || symbols->d_type != ELF_T_SYM || !symbols->d_buf || !names || !names->d_buf ||
        !names->d_size || ((const char *)names->d_buf)[names->d_size - 1])
        return false;
    table->symbols = symbols->d_buf;
    table->count = SS_MIN(symbols->d_size / sizeof(Elf64_Sym), 1U << 28);
    table->names = names->d_buf;
    table->names_size = names->d_size;
    drop_versions(table);
    return true;
}

static struct ss_symbol_table *table_of(struct ss_binary *binary)
{
    if (!binary->symbols && (binary->symbols = calloc(1, sizeof(*binary->symbols))) &&
        !load(binary->symbols, &binary->file, ".symtab") &&
        !load(binary->symbols, ss_binary_debug_file(binary), ".symtab"))
        load(binary->symbols, &binary->file, ".dynsym");
    return binary->symbols;
}

void ss_symbol_table_destroy(struct ss_symbol_table *table)
{
    if (!table)
        return;
    free(table->plain_names);
    free(table->hashes);
    free(table->by_address);
    free(table);
}

/* NULL for a symbol that names no place in memory. */
static const char *name_at(const struct ss_symbol_table *table, uint32_t index)
{
    const Elf64_Sym *symbol = &table->symbols[index];

    if (symbol->st_shndx == SHN_UNDEF || !symbol->st_name || symbol->st_name >= table->names_size ||
        (ELF64_ST_TYPE(symbol->st_info) > STT_FUNC &&
         ELF64_ST_TYPE(symbol->st_info) != STT_GNU_IFUNC))
        return NULL;
    return table->names + symbol->st_name;
}

/* A few dozen names are ever asked for: scanning their hashes is quicker than building a table. */
static bool hash_names(struct ss_symbol_table *table)
{
    table->hashes = calloc(table->count + 1, sizeof(*table->hashes));
    for (uint32_t i = 1; table->hashes && i < table->count; i++)
        if (name_at(table, i))
            table->hashes[i] = ss_hash_name(name_at(table, i));
    return table->hashes;
}

bool ss_binary_address_of(struct ss_binary *binary, const char *name, uint64_t *address)
{
    struct ss_symbol_table *table = table_of(binary);
    wchar_t hash = ss_hash_name(name);
    bool found = false;

    if (!table || (!table->hashes && !hash_names(table)))
        return false;
    /* Global symbols come last in the table, and win over local ones. */
    for (const wchar_t *at = table->hashes;
         (at = wmemchr(at, hash, table->hashes + table->count - at)); at++) {
        const char *its_name = name_at(table, at - table->hashes);

        if (its_name && !strcmp(its_name, name)) {
            *address = table->symbols[at - table->hashes].st_value;
            found = true;
        }
    }
    return found;
}

/* Of several names for one place, users know the global one with the fewest underscores. */
static int merit(const struct ss_symbol_table *table, uint32_t index)
{
    bool global = ELF64_ST_BIND(table->symbols[index].st_info) != STB_LOCAL;

    return 100 * global - (int)strspn(name_at(table, index), "_");
}

static int compare_placed(const void *left, const void *right, void *table)
{
    const struct placed *a = left, *b = right;

    if (a->address != b->address)
        return SS_COMPARE(a->address, b->address);
    return merit(table, a->index) - merit(table, b->index);
}

static bool index_addresses(struct ss_symbol_table *table)
{
    table->by_address = calloc(table->count + 1, sizeof(*table->by_address));
    if (!table->by_address)
        return false;
    for (uint32_t i = 1; i < table->count; i++)
        if (table->symbols[i].st_size && table->symbols[i].st_shndx != SHN_ABS && name_at(table, i))
            table->by_address[table->placed_count++] =
                (struct placed){table->symbols[i].st_value, i};
    qsort_r(table->by_address, table->placed_count, sizeof(*table->by_address), compare_placed,
            table);
    return true;
}

bool ss_binary_symbol_at(struct ss_binary *binary, uint64_t address, struct ss_symbol *symbol)
{
    struct ss_symbol_table *table = table_of(binary);

    if (!table || (!table->by_address && !index_addresses(table)))
        return false;

    size_t after =
        ss_count_up_to(table->by_address, table->placed_count, sizeof(*table->by_address), address);

    /* The nearest symbol may be a small one inside a larger. */
    for (size_t back = 1; back <= SS_MIN(after, 4); back++) {
        uint32_t index = table->by_address[after - back].index;
        const Elf64_Sym *found = &table->symbols[index];

        if (address - found->st_value >= found->st_size)
            continue;
        *symbol = (struct ss_symbol){
            .name = name_at(table, index),
            .address = found->st_value,
            .size = found->st_size,
            .is_function = ELF64_ST_TYPE(found->st_info) >= STT_FUNC,
        };
        return true;
    }
    return false;
}
