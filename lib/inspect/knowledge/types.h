/* What DWARF, BTF or libkmem's description of itself know about types. For one thread at a time. */
#ifndef SS_KNOWLEDGE_TYPES_H
#define SS_KNOWLEDGE_TYPES_H

#include "base/util.h"
#include "source/source.h"

/* Means something only to the backend that gave it. 0 is void, or no type. */
typedef uint64_t ss_type_id;

enum ss_type_kind {
    SS_TYPE_VOID,
    SS_TYPE_INTEGER,
    SS_TYPE_BOOL,
    SS_TYPE_CHAR,
    SS_TYPE_FLOAT,
    SS_TYPE_ENUM,
    SS_TYPE_POINTER,
    SS_TYPE_ARRAY,
    SS_TYPE_STRUCT,
    SS_TYPE_UNION,
    SS_TYPE_FUNCTION,
};

/* Typedefs and qualifiers are already seen through. */
struct ss_type {
    enum ss_type_kind kind;
    const char *name; /* or NULL */
    uint64_t size;
    bool is_signed;
    ss_type_id target; /* of a pointer; the element of an array; the result of a function */
    uint64_t count;    /* of an array */
};

/* A member of a struct or union, or an enumerator. */
struct ss_member {
    const char *name; /* NULL for an unnamed member */
    ss_type_id type;
    uint64_t bit_offset; /* on a big-endian target, a byte's bits count from the top */
    uint32_t bit_size;   /* 0 unless a bitfield */
    int64_t value;       /* of an enumerator */
};

/* Where a member lies in its outermost struct. All zero means that it does not exist. */
struct ss_field {
    bool exists;
    bool swapped;        /* as in ss_source */
    uint8_t shift, bits; /* of a bitfield, within the number at `offset` */
    uint32_t offset, size;
    ss_type_id type;
};

struct ss_types;

struct ss_types_ops {
    /* A complete struct, union or enum by its tag, or a typedef. The allocator's own come first. */
    ss_type_id (*find)(struct ss_types *types, const char *name);
    bool (*describe)(struct ss_types *types, ss_type_id id, struct ss_type *type);
    /* False past the last one. */
    bool (*member)(struct ss_types *types, ss_type_id id, size_t index, struct ss_member *member);
    /* An enumerator that the allocator's source can see, of any enum. */
    bool (*enumerator)(struct ss_types *types, const char *name, int64_t *value);
    /* Optional: `find`, but in all of the target's code however long it takes. */
    ss_type_id (*find_anywhere)(struct ss_types *types, const char *name);
    void (*destroy)(struct ss_types *types);
};

struct ss_types {
    const struct ss_types_ops *ops;
    const char *kind; /* "dwarf", "btf" or "embedded" */
    bool swapped;     /* as in ss_source */
};

/*
 * Finds `path` ("flags", "oo.x") through unnamed members. A backend without nested types may
 * give a member the whole dotted path as its name.
 */
struct ss_field ss_field_in(struct ss_types *types, ss_type_id id, const char *path);
struct ss_field ss_field(struct ss_types *types, const char *type, const char *path);

/* 0 if the type is unknown. */
uint64_t ss_sizeof(struct ss_types *types, const char *type);
bool ss_enumerator(struct ss_types *types, const char *name, int64_t *value);
void ss_types_destroy(struct ss_types *types);

/*
 * The field's value (its first 8 bytes) in a copy of its struct; 0 if it does not exist.
 * A field that ss_field() gave always lies inside its struct, unless its size is 0.
 */
static inline uint64_t ss_get(struct ss_field field, const void *bytes)
{
    const char *at = (const char *)bytes + field.offset;
    uint64_t value = 0;

    if (__builtin_expect(ss_is_big_endian(field.swapped), 0))
        for (uint32_t i = 0; i < field.size && i < 8; i++)
            value = value << 8 | (uint8_t)at[i];
    else if (field.size >= 8)
        value = le64toh(ss_load64(at));
    else if (field.size == 4)
        value = le32toh(ss_load32(at));
    else
        for (uint32_t i = 0; i < field.size; i++)
            value |= (uint64_t)(uint8_t)at[i] << 8 * i;
    return field.bits ? value >> field.shift & (~0ULL >> (64 - field.bits)) : value;
}

/* One member of the struct at `address`. Fails if it does not exist or cannot be read. */
static inline bool ss_read_field(struct ss_source *source, uint64_t address, struct ss_field field,
                                 uint64_t *value)
{
    uint64_t raw = 0;

    if (!field.exists || !ss_read(source, address + field.offset, &raw, SS_MIN(field.size, 8)))
        return false;
    field.offset = 0;
    *value = ss_get(field, &raw);
    return true;
}

#endif
