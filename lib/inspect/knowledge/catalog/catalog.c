/* Gives each type one record, whichever backend and unit it comes from. */
#include "knowledge/catalog/catalog.h"

enum {
    MAX_DIMENSIONS = 8,
    MAX_INDIRECTION = 4,
    MAX_RECORD_SIZE = 1 << 30,
};

/* Keys of `by_name` that are no size. */
static const uint64_t ANY_SIZE = UINT64_MAX, POINTERS = UINT64_MAX - 1, FUNCTIONS = UINT64_MAX - 2;
static const uint64_t SCALAR = 1ULL << 62;

struct entry {
    struct ss_key key;
    uint32_t record;
    bool ambiguous;
};

static struct entry *entry_for(struct ss_catalog *catalog, struct ss_table *table, uint64_t high,
                               uint64_t low)
{
    struct entry *entry = ss_table_get(table, (struct ss_key){high, low});

    catalog->failed |= !entry;
    return entry;
}

static uint32_t new_record(struct ss_catalog *catalog, struct ss_record record)
{
    if (catalog->records.count >= SS_MAX_RECORDS)
        return 0;

    struct ss_record *copy = malloc(sizeof(*copy));
    struct ss_record **slot = copy ? ss_vec_add(&catalog->records) : NULL;

    if (!slot) {
        free(copy);
        catalog->failed = true;
        return 0;
    }
    *copy = record;
    *slot = copy;
    return catalog->records.count - 1;
}

static uint32_t shared_record(struct ss_catalog *catalog, uint64_t high, uint64_t low,
                              struct ss_record record)
{
    struct entry *entry = entry_for(catalog, &catalog->by_name, high, low);

    if (entry && !entry->record)
        entry->record = new_record(catalog, record);
    return entry ? entry->record : 0;
}

struct ss_catalog *ss_catalog_create(void)
{
    struct ss_catalog *catalog = calloc(1, sizeof(*catalog));

    if (!catalog)
        return NULL;
    catalog->by_id.item_size = catalog->by_name.item_size = sizeof(struct entry);
    new_record(catalog, (struct ss_record){.kind = SS_RECORD_SCALAR, .name = "void"});
    if (!catalog->failed)
        return catalog;
    ss_catalog_destroy(catalog);
    return NULL;
}

void ss_catalog_destroy(struct ss_catalog *catalog)
{
    if (!catalog)
        return;
    ss_vec_each(record, &catalog->records) {
        ss_vec_free(&(*record)->pieces);
        free((*record)->words);
        free(*record);
    }
    ss_vec_free(&catalog->records);
    ss_vec_free(&catalog->by_size);
    ss_vec_free(&catalog->flexible);
    ss_table_deinit(&catalog->by_id);
    ss_table_deinit(&catalog->by_name);
    free(catalog);
}

static bool is_composite(const struct ss_type *type)
{
    return (type->kind == SS_TYPE_STRUCT || type->kind == SS_TYPE_UNION) &&
           type->size < MAX_RECORD_SIZE;
}

static struct ss_record composite(struct ss_types *types, ss_type_id id, const struct ss_type *type)
{
    return (struct ss_record){.types = types,
                              .id = id,
                              .size = type->size,
                              .kind =
                                  type->kind == SS_TYPE_UNION ? SS_RECORD_UNION : SS_RECORD_STRUCT};
}

static void remember(struct ss_catalog *catalog, struct ss_types *types, ss_type_id id,
                     uint32_t record)
{
    struct entry *entry = entry_for(catalog, &catalog->by_id, (uintptr_t)types, id);

    if (entry)
        entry->record = record;
}

static bool is_tag(const struct ss_types *types, const struct ss_type *type)
{
    /* BTF lends a nameless struct the name of its typedef, which ends in _t by custom. */
    size_t length = type->name ? strlen(type->name) : 0;

    return length &&
           (strcmp(types->kind, "btf") || length < 2 || strcmp(type->name + length - 2, "_t"));
}

void ss_catalog_define(struct ss_catalog *catalog, struct ss_types *types, ss_type_id id,
                       const char *name, const char *module)
{
    struct ss_type type;

    if (!types->ops->describe(types, id, &type) || !is_composite(&type) || !type.size)
        return;

    struct ss_record fresh = composite(types, id, &type);
    uint64_t hash = ss_hash_string(name);

    fresh.name = name;
    fresh.module = module;
    fresh.is_typedef = !is_tag(types, &type);

    uint32_t index = shared_record(catalog, hash, type.size, fresh);
    struct entry *named = entry_for(catalog, &catalog->by_name, hash, ANY_SIZE);
    struct ss_record *record = catalog->records.at[index];

    if (!index || !named)
        return;
    /* Modules come newest first, and the one that defines a shared struct is loaded first. */
    if (record->module && module)
        record->module = module;
    named->ambiguous |= named->record && named->record != index;
    named->record = index;
    remember(catalog, types, id, index);
}

uint32_t ss_catalog_find(const struct ss_catalog *catalog, const char *name)
{
    const struct entry *entry =
        ss_table_find(&catalog->by_name, (struct ss_key){ss_hash_string(name), ANY_SIZE});

    return entry && !entry->ambiguous ? entry->record : 0;
}

uint32_t ss_catalog_pointer_to(struct ss_catalog *catalog, uint32_t target)
{
    return shared_record(
        catalog, target, POINTERS,
        (struct ss_record){.kind = SS_RECORD_POINTER, .size = 8, .target = target});
}

static uint32_t add_composite(struct ss_catalog *catalog, struct ss_types *types, ss_type_id id,
                              const struct ss_type *type)
{
    struct ss_record record = composite(types, id, type);

    if (!type->name)
        return new_record(catalog, record);
    if (!type->size)
        return ss_catalog_find(catalog, type->name);
    record.name = type->name;
    return shared_record(catalog, ss_hash_string(type->name), type->size, record);
}

static uint32_t add(struct ss_catalog *catalog, struct ss_types *types, ss_type_id id,
                    uint64_t *count, int depth)
{
    const struct entry *known =
        ss_table_find(&catalog->by_id, (struct ss_key){(uintptr_t)types, id});
    struct ss_type type;
    uint32_t record = 0;

    if (known)
        return known->record;
    if (!id || depth > MAX_DIMENSIONS + MAX_INDIRECTION || !types->ops->describe(types, id, &type))
        return 0;
    if (type.kind == SS_TYPE_ARRAY) {
        *count = SS_MIN(*count * SS_MIN(type.count, (uint64_t)MAX_RECORD_SIZE),
                        (uint64_t)MAX_RECORD_SIZE);
        return add(catalog, types, type.target, count, depth + 1);
    }
    if (is_composite(&type))
        record = add_composite(catalog, types, id, &type);
    else if (type.kind == SS_TYPE_POINTER)
        record = ss_catalog_pointer_to(catalog,
                                       add(catalog, types, type.target, &(uint64_t){1}, depth + 1));
    else if (type.kind == SS_TYPE_FUNCTION)
        record = shared_record(catalog, 0, FUNCTIONS,
                               (struct ss_record){"function", .kind = SS_RECORD_FUNCTION});
    else if (type.kind != SS_TYPE_VOID && type.size && type.size <= 16)
        record = shared_record(
            catalog, ss_hash_string(type.name ?: "int"), SCALAR | type.size,
            (struct ss_record){type.name ?: "int", .size = type.size, .kind = SS_RECORD_SCALAR});
    remember(catalog, types, id, record);
    return record;
}

uint32_t ss_catalog_add(struct ss_catalog *catalog, struct ss_types *types, ss_type_id id,
                        uint64_t *count)
{
    *count = 1;
    return add(catalog, types, id, count, 0);
}

static int by_size(const void *a, const void *b, void *arg)
{
    const struct ss_catalog *catalog = arg;
    uint32_t x = *(const uint32_t *)a, y = *(const uint32_t *)b;

    return SS_COMPARE(catalog->records.at[x]->size, catalog->records.at[y]->size)
               ?: SS_COMPARE(x, y);
}

static void list(struct ss_catalog *catalog, ss_numbers *numbers, uint32_t record)
{
    uint32_t *slot = ss_vec_add(numbers);

    if (slot)
        *slot = record;
    catalog->failed |= !slot;
}

bool ss_catalog_seal(struct ss_catalog *catalog)
{
    size_t defined = catalog->records.count;

    /* Whether a struct is a link depends on its being embedded, so all pieces come first. */
    for (uint32_t i = 1; i < catalog->records.count; i++)
        ss_catalog_list_pieces(catalog, i);
    for (uint32_t i = 1; i < defined; i++) {
        const struct ss_record *record = ss_record(catalog, i);

        list(catalog, &catalog->by_size, i);
        if (record->tail)
            list(catalog, &catalog->flexible, i);
    }
    if (catalog->by_size.count)
        qsort_r(catalog->by_size.at, catalog->by_size.count, sizeof(uint32_t), by_size, catalog);
    return !catalog->failed;
}
