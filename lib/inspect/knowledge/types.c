#include "knowledge/types.h"

/* Types can come from a damaged dump, and may then contain themselves. */
enum {
    MAX_DEPTH = 16,
    MAX_VISITS = 100000
};

static struct ss_field place(struct ss_types *types, const struct ss_member *member, uint64_t bit)
{
    struct ss_field field = {
        .exists = true, .swapped = types->swapped, .offset = bit / 8, .type = member->type};
    struct ss_type type;

    if (bit / 8 > INT32_MAX)
        return (struct ss_field){0};
    if (member->bit_size && member->bit_size <= 64 - bit % 8) {
        field.bits = member->bit_size;
        field.size = (bit % 8 + field.bits + 7) / 8;
        field.shift =
            ss_is_big_endian(field.swapped) ? field.size * 8 - bit % 8 - field.bits : bit % 8;
    } else if (types->ops->describe(types, member->type, &type) && type.size <= INT32_MAX) {
        field.size = type.size;
    }
    return field;
}

static struct ss_field search(struct ss_types *types, ss_type_id id, const char *path,
                              uint64_t base, int depth, int *visits)
{
    struct ss_field field = {0};
    struct ss_member member;

    for (size_t i = 0; !field.exists && depth < MAX_DEPTH && ++*visits < MAX_VISITS &&
                       types->ops->member(types, id, i, &member);
         i++) {
        size_t length = member.name ? strlen(member.name) : 0;
        uint64_t bit = base + member.bit_offset;

        if (!length)
            field = search(types, member.type, path, bit, depth + 1, visits);
        else if (!strcmp(path, member.name))
            field = place(types, &member, bit);
        else if (!strncmp(path, member.name, length) && path[length] == '.')
            field = search(types, member.type, path + length + 1, bit, depth + 1, visits);
    }
    return field;
}

struct ss_field ss_field_in(struct ss_types *types, ss_type_id id, const char *path)
{
    struct ss_type type;
    int visits = 0;

    if (!id || !types->ops->describe(types, id, &type))
        return (struct ss_field){0};

    struct ss_field field = search(types, id, path, 0, 0, &visits);

    return (uint64_t)field.offset + field.size <= type.size ? field : (struct ss_field){0};
}

struct ss_field ss_field(struct ss_types *types, const char *type, const char *path)
{
    return ss_field_in(types, types->ops->find(types, type), path);
}

uint64_t ss_sizeof(struct ss_types *types, const char *type)
{
    ss_type_id id = types->ops->find(types, type);
    struct ss_type found;

    return id && types->ops->describe(types, id, &found) ? found.size : 0;
}

bool ss_enumerator(struct ss_types *types, const char *name, int64_t *value)
{
    return types->ops->enumerator(types, name, value);
}

void ss_types_destroy(struct ss_types *types)
{
    if (types)
        types->ops->destroy(types);
}
