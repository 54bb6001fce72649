#include "knowledge/kernel/btf.h"

#include <linux/btf.h>
#include <stdio.h>
#include <sys/mman.h>
#include <unistd.h>

#include "config.h"
#include "knowledge/kernel/list.h"
#include "source/kernel/bytes.h"

uint64_t ss_btf_size(struct ss_source *source, uint64_t address)
{
    struct btf_header header;

    if (!ss_read(source, address, &header, sizeof(header)) ||
        ss_word16(source, &header.magic) != BTF_MAGIC || header.version != BTF_VERSION)
        return 0;
    return (uint64_t)ss_word32(source, &header.hdr_len) + ss_word32(source, &header.str_off) +
           ss_word32(source, &header.str_len);
}

#ifndef HAVE_LIBBPF
struct ss_types *ss_btf_types(struct ss_source *source, uint64_t start, uint64_t modules)
{
    (void)source, (void)start, (void)modules;
    return NULL;
}
#else
#include <bpf/btf.h>

enum {
    MAX_QUALIFIERS = 32,
    MAX_MODULES = 8192,
    MAX_PROBES = 256
};

/* A type, or one enumerator of it. */
struct name {
    uint32_t id;
    uint16_t enumerator_plus_1, check;
};

struct unit {
    struct btf *btf;
    char *module;
};

/* A type's id has the index of its unit in the upper half. Unit 0 is vmlinux. */
struct btf_types {
    struct ss_types types;
    struct ss_source *source;
    SS_VEC(struct unit) units;
    uint64_t unread_modules;
    struct name *names; /* of vmlinux, hashed: libbpf would search them one by one */
    size_t name_mask;
};

static struct btf_types *self_of(struct ss_types *types)
{
    return SS_CONTAINER(types, struct btf_types, types);
}

static const char *name_at(const struct btf *btf, uint32_t offset)
{
    const char *name = btf__name_by_offset(btf, offset);

    return name && *name ? name : NULL;
}

static bool is_enum(const struct btf_type *type)
{
    return btf_is_enum(type) || btf_is_enum64(type);
}

static struct ss_member enumerator_at(const struct btf *btf, const struct btf_type *type,
                                      size_t index)
{
    if (btf_is_enum64(type))
        return (struct ss_member){name_at(btf, btf_enum64(type)[index].name_off),
                                  .value = btf_enum64_value(&btf_enum64(type)[index])};

    const struct btf_enum *item = &btf_enum(type)[index];

    return (struct ss_member){name_at(btf, item->name_off),
                              .value = btf_kflag(type) ? item->val : (int64_t)(uint32_t)item->val};
}

static uint64_t hash_of(const char *name)
{
    size_t length = strlen(name);
    uint64_t hash = length, word = 0;

    for (size_t at = 0; at + 8 < length; at += 8)
        hash = (hash ^ ss_load64(name + at)) * 0x9e3779b97f4a7c15ULL, hash ^= hash >> 32;
    if (length >= 8)
        word = ss_load64(name + length - 8);
    else
        memcpy(&word, name, length);
    hash = (hash ^ word) * 0x9e3779b97f4a7c15ULL;
    return hash ^ hash >> 29;
}

static void add_name(struct btf_types *self, const char *name, uint32_t id,
                     size_t enumerator_plus_1)
{
    uint64_t hash = name ? hash_of(name) : 0;

    for (size_t probe = 0; name && probe < MAX_PROBES; probe++) {
        struct name *slot = &self->names[(hash + probe) & self->name_mask];

        if (!slot->id) {
            *slot = (struct name){id, enumerator_plus_1, hash >> 48};
            return;
        }
    }
}

static bool is_findable(const struct btf_type *type)
{
    return btf_is_composite(type) || btf_is_typedef(type) || (is_enum(type) && btf_vlen(type));
}

static bool index_names(struct btf_types *self)
{
    const struct btf *btf = self->units.at[0].btf;
    uint32_t count = btf__type_cnt(btf);

    /* Most types are functions and pointers, so this leaves room for the enumerators. */
    self->name_mask = ~0ULL >> __builtin_clzll(count | 0x1ffff);
    self->names = calloc(self->name_mask + 1, sizeof(*self->names));
    for (uint32_t id = 1; self->names && id < count; id++) {
        const struct btf_type *type = btf__type_by_id(btf, id);

        if (type->name_off && is_findable(type))
            add_name(self, name_at(btf, type->name_off), id, 0);
        for (size_t i = 0; is_enum(type) && i < btf_vlen(type); i++)
            add_name(self, enumerator_at(btf, type, i).name, id, i + 1);
    }
    return self->names;
}

/* A tag comes before a typedef of the same name. */
static const struct name *look_up(const struct btf_types *self, const char *name, bool enumerator)
{
    const struct btf *btf = self->units.at[0].btf;
    const struct name *found = NULL;
    uint64_t hash = hash_of(name);

    for (size_t probe = 0; probe < MAX_PROBES; probe++) {
        const struct name *slot = &self->names[(hash + probe) & self->name_mask];

        if (!slot->id)
            break;
        if (slot->check != hash >> 48 || enumerator != !!slot->enumerator_plus_1)
            continue;

        const struct btf_type *type = btf__type_by_id(btf, slot->id);
        const char *its = enumerator ? enumerator_at(btf, type, slot->enumerator_plus_1 - 1).name
                                     : name_at(btf, type->name_off);

        if (!its || strcmp(its, name) != 0)
            continue;
        if (!btf_is_typedef(type))
            return slot;
        found = found ?: slot;
    }
    return found;
}

static ss_type_id find(struct ss_types *types, const char *name)
{
    const struct name *found = look_up(self_of(types), name, false);

    return found ? found->id : 0;
}

static bool enumerator(struct ss_types *types, const char *name, int64_t *value)
{
    const struct btf *btf = self_of(types)->units.at[0].btf;
    const struct name *found = look_up(self_of(types), name, true);

    if (found)
        *value =
            enumerator_at(btf, btf__type_by_id(btf, found->id), found->enumerator_plus_1 - 1).value;
    return found;
}

static const struct btf *unit_of(struct ss_types *types, ss_type_id id)
{
    return self_of(types)->units.at[id >> 32].btf;
}

/* The type with this number, as the unit of `from` sees it. */
static ss_type_id relative(ss_type_id from, uint32_t number)
{
    return number ? (from >> 32 << 32) | number : 0;
}

static const struct btf_type *resolve(struct ss_types *types, ss_type_id id, const char **alias)
{
    const struct btf *btf = unit_of(types, id);
    const struct btf_type *type = btf__type_by_id(btf, (uint32_t)id);

    for (int i = 0; type && i < MAX_QUALIFIERS; i++, type = btf__type_by_id(btf, type->type)) {
        if (btf_is_typedef(type))
            *alias = name_at(btf, type->name_off);
        else if (!btf_is_mod(type) && !btf_is_var(type) && !btf_is_func(type))
            return type;
    }
    return NULL;
}

static void describe_integer(const struct btf_type *found, struct ss_type *type)
{
    bool is_char = found->size == 1 && type->name && !strcmp(type->name, "char");

    type->is_signed = btf_int_encoding(found) & BTF_INT_SIGNED;
    type->kind = btf_int_encoding(found) & BTF_INT_BOOL ? SS_TYPE_BOOL
                 : is_char                              ? SS_TYPE_CHAR
                                                        : SS_TYPE_INTEGER;
}

static bool describe(struct ss_types *types, ss_type_id id, struct ss_type *type)
{
    static const enum ss_type_kind kinds[] = {
        [BTF_KIND_PTR] = SS_TYPE_POINTER,   [BTF_KIND_ARRAY] = SS_TYPE_ARRAY,
        [BTF_KIND_STRUCT] = SS_TYPE_STRUCT, [BTF_KIND_UNION] = SS_TYPE_UNION,
        [BTF_KIND_ENUM] = SS_TYPE_ENUM,     [BTF_KIND_FUNC_PROTO] = SS_TYPE_FUNCTION,
        [BTF_KIND_FWD] = SS_TYPE_STRUCT,    [BTF_KIND_FLOAT] = SS_TYPE_FLOAT,
        [BTF_KIND_ENUM64] = SS_TYPE_ENUM};
    const char *alias = NULL;
    const struct btf_type *found = resolve(types, id, &alias);

    if (!found || btf_kind(found) >= SS_COUNT(kinds))
        return false;

    int64_t size = btf_is_ptr(found) ? 8 : btf__resolve_size(unit_of(types, id), (uint32_t)id);

    *type = (struct ss_type){.kind = kinds[btf_kind(found)],
                             .name = name_at(unit_of(types, id), found->name_off) ?: alias,
                             .size = SS_MAX(size, 0),
                             .is_signed = is_enum(found) && btf_kflag(found)};
    if (btf_is_int(found))
        describe_integer(found, type);
    if (btf_is_ptr(found) || btf_is_func_proto(found))
        type->target = relative(id, found->type);
    if (btf_is_array(found)) {
        type->target = relative(id, btf_array(found)->type);
        type->count = btf_array(found)->nelems;
    }
    return true;
}

static bool member(struct ss_types *types, ss_type_id id, size_t index, struct ss_member *item)
{
    const struct btf *btf = unit_of(types, id);
    const char *alias;
    const struct btf_type *type = resolve(types, id, &alias);

    if (!type || index >= btf_vlen(type))
        return false;
    if (is_enum(type))
        *item = enumerator_at(btf, type, index);
    else if (btf_is_func_proto(type))
        *item = (struct ss_member){name_at(btf, btf_params(type)[index].name_off),
                                   relative(id, btf_params(type)[index].type)};
    else if (btf_is_composite(type))
        *item = (struct ss_member){name_at(btf, btf_members(type)[index].name_off),
                                   relative(id, btf_members(type)[index].type),
                                   btf_member_bit_offset(type, index),
                                   btf_member_bitfield_size(type, index)};
    else
        return false;
    return true;
}

static struct btf *parse(struct ss_source *source, uint64_t address, uint64_t size,
                         struct btf *base)
{
    struct ss_bytes bytes;
    struct btf *btf = NULL;
    char path[32];

    if (!ss_bytes_fetch(&bytes, source, address, size))
        return NULL;

    /* Before version 1.3, libbpf takes a module's BTF only from a file. */
    int fd = base ? memfd_create("module BTF", MFD_CLOEXEC) : -1;

    snprintf(path, sizeof(path), "/proc/self/fd/%d", fd);
    if (!base)
        btf = btf__new(bytes.at, size);
    else if (fd >= 0 && write(fd, bytes.at, size) == (ssize_t)size)
        btf = btf__parse_raw_split(path, base);
    if (fd >= 0)
        close(fd);
    ss_bytes_release(&bytes);
    if (!btf)
        return NULL;
    btf__set_pointer_size(btf, 8);
    return btf;
}

static bool add_unit(struct btf_types *self, struct btf *btf, const char *module)
{
    char *copy = module ? strdup(module) : NULL;
    struct unit *unit = btf && (copy || !module) ? ss_vec_add(&self->units) : NULL;

    if (unit) {
        *unit = (struct unit){btf, copy};
        return true;
    }
    btf__free(btf);
    free(copy);
    return false;
}

static void read_modules(struct btf_types *self)
{
    struct ss_types *types = &self->types;
    struct ss_field list = ss_field(types, "btf_module", "list"),
                    unit = ss_field(types, "btf_module", "btf"),
                    name = ss_field(types, "btf", "name"), data = ss_field(types, "btf", "data"),
                    data_size = ss_field(types, "btf", "data_size");
    struct ss_list_walk walk = ss_list_start(self->source, self->unread_modules, list, MAX_MODULES);

    char text[64];

    self->unread_modules = 0;
    for (uint64_t module, btf, address, size; ss_list_next(&walk, &module);)
        if (ss_read_field(self->source, module, unit, &btf) &&
            ss_read_field(self->source, btf, data, &address) &&
            ss_read_field(self->source, btf, data_size, &size) &&
            ss_read_string(self->source, btf + name.offset, text, sizeof(text)))
            add_unit(self, parse(self->source, address, size, self->units.at[0].btf), text);
}

const struct btf *ss_btf_unit(struct ss_types *types, size_t index, const char **module)
{
    struct btf_types *self = self_of(types);

    if (self->unread_modules)
        read_modules(self);
    if (index >= self->units.count)
        return NULL;
    *module = self->units.at[index].module;
    return self->units.at[index].btf;
}

static ss_type_id find_anywhere(struct ss_types *types, const char *name)
{
    struct btf_types *self = self_of(types);
    ss_type_id found = find(types, name);

    if (!found && self->unread_modules)
        read_modules(self);
    for (uint64_t unit = 1; !found && unit < self->units.count; unit++) {
        const struct btf *btf = self->units.at[unit].btf;

        for (uint32_t id = btf__type_cnt(self->units.at[0].btf); id < btf__type_cnt(btf); id++) {
            const struct btf_type *type = btf__type_by_id(btf, id);

            if (is_findable(type) && !strcmp(name_at(btf, type->name_off) ?: "", name))
                return unit << 32 | id;
        }
    }
    return found;
}

static void destroy(struct ss_types *types)
{
    struct btf_types *self = self_of(types);

    while (self->units.count) {
        btf__free(self->units.at[--self->units.count].btf);
        free(self->units.at[self->units.count].module);
    }
    ss_vec_free(&self->units);
    free(self->names);
    free(self);
}

struct ss_types *ss_btf_types(struct ss_source *source, uint64_t start, uint64_t modules)
{
    static const struct ss_types_ops ops = {
        .find = find,
        .describe = describe,
        .member = member,
        .enumerator = enumerator,
        .find_anywhere = find_anywhere,
        .destroy = destroy,
    };
    struct btf_types *self = malloc(sizeof(*self));

    if (!self)
        return NULL;
    *self = (struct btf_types){{&ops, "btf", source->swapped}, source, .unread_modules = modules};
    if (add_unit(self, parse(source, start, ss_btf_size(source, start), NULL), NULL) &&
        index_names(self))
        return &self->types;
    destroy(&self->types);
    return NULL;
}
#endif
