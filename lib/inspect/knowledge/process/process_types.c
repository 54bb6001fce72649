#include "knowledge/process/process_types.h"

#include <stdio.h>

#include "knowledge/dwarf/dwarf_types.h"

/* An id with one of these marks has a fact's index, or a size in bytes. The others are DWARF's. */
#define DESCRIBED_STRUCT (1ULL << 62)
#define DESCRIBED_MEMBER (1ULL << 63)

struct process_types {
    struct ss_types types;
    struct ss_types *dwarf;
    const struct ss_description *description;
};

static struct process_types *self_of(struct ss_types *types)
{
    return SS_CONTAINER(types, struct process_types, types);
}

static const struct ss_fact *struct_of(const struct process_types *self, ss_type_id id)
{
    return &self->description->facts[id & ~DESCRIBED_STRUCT];
}

static ss_type_id find(struct ss_types *types, const char *name)
{
    struct process_types *self = self_of(types);
    ss_type_id id = self->dwarf->ops->find(self->dwarf, name);
    const struct ss_fact *fact = id ? NULL : ss_find_fact(self->description, SS_FACT_STRUCT, name);

    return fact ? DESCRIBED_STRUCT | (fact - self->description->facts) : id;
}

static bool describe(struct ss_types *types, ss_type_id id, struct ss_type *type)
{
    struct process_types *self = self_of(types);

    if (id & DESCRIBED_MEMBER)
        *type = (struct ss_type){SS_TYPE_INTEGER, .size = id & ~DESCRIBED_MEMBER};
    else if (id & DESCRIBED_STRUCT)
        *type =
            (struct ss_type){SS_TYPE_STRUCT, struct_of(self, id)->name, struct_of(self, id)->value};
    else
        return self->dwarf->ops->describe(self->dwarf, id, type);
    return true;
}

/* The members of a struct are the facts that start with its name and a dot. */
static bool described_member(const struct ss_description *description, const struct ss_fact *owner,
                             size_t index, struct ss_member *member)
{
    char prefix[sizeof(owner->name) + 1];
    size_t length = snprintf(prefix, sizeof(prefix), "%s.", owner->name);

    index += ss_first_fact(description, SS_FACT_MEMBER, prefix);
    if (index >= description->count)
        return false;

    const struct ss_fact *fact = &description->facts[index];

    if (fact->kind != SS_FACT_MEMBER || strncmp(fact->name, prefix, length) != 0)
        return false;
    *member = (struct ss_member){
        .name = fact->name + length,
        .type = DESCRIBED_MEMBER | fact->width / 8,
        .bit_offset = fact->value,
        .bit_size = (fact->value | fact->width) % 8 ? fact->width : 0,
    };
    return true;
}

static bool member_at(struct ss_types *types, ss_type_id id, size_t index, struct ss_member *member)
{
    struct process_types *self = self_of(types);

    if (id & DESCRIBED_MEMBER)
        return false;
    if (id & DESCRIBED_STRUCT)
        return described_member(self->description, struct_of(self, id), index, member);
    return self->dwarf->ops->member(self->dwarf, id, index, member);
}

static bool enumerator(struct ss_types *types, const char *name, int64_t *value)
{
    struct process_types *self = self_of(types);
    const struct ss_fact *fact = ss_find_fact(self->description, SS_FACT_ENUMERATOR, name);

    if (ss_enumerator(self->dwarf, name, value))
        return true;
    if (fact)
        *value = fact->value;
    return fact;
}

static ss_type_id find_anywhere(struct ss_types *types, const char *name)
{
    struct ss_types *dwarf = self_of(types)->dwarf;

    return dwarf->ops->find_anywhere(dwarf, name);
}

static void destroy(struct ss_types *types)
{
    ss_types_destroy(self_of(types)->dwarf);
    free(self_of(types));
}

static const struct ss_types_ops ops = {
    .find = find,
    .describe = describe,
    .member = member_at,
    .enumerator = enumerator,
    .find_anywhere = find_anywhere,
    .destroy = destroy,
};

/* In address order, which as a rule puts the program first. */
static bool binary_at(void *arg, size_t index, struct ss_binary **binary)
{
    struct ss_modules *modules = arg;

    if (index >= modules->loaded.count)
        return false;
    *binary = ss_module_binary(modules, modules->loaded.at[index].module);
    return true;
}

struct ss_types *ss_process_types(struct ss_modules *modules)
{
    struct ss_module *libkmem = ss_module_around(modules, modules->description->address);
    /* Without a build id, the file at that path could be another build with another layout. */
    struct ss_dwarf_scope scope = {
        .binary = libkmem && *libkmem->id.text ? ss_module_binary(modules, libkmem) : NULL,
        .other = binary_at,
        .arg = modules,
    };
    struct ss_types *dwarf = ss_dwarf_types(&scope);
    struct process_types *self = dwarf ? malloc(sizeof(*self)) : NULL;

    if (!self) {
        ss_types_destroy(dwarf);
        return NULL;
    }
    *self = (struct process_types){
        .types = {&ops, ss_sizeof(dwarf, "kmem_cache") ? "dwarf" : "embedded"},
        .dwarf = dwarf,
        .description = modules->description,
    };
    return &self->types;
}
