#include "answers/owners/shape.h"

#include "answers/owners/extensions.h"

/* Types can come from a damaged dump, and may then contain themselves. */
enum {
    MAX_DEPTH = 24,
    MAX_PARTS = 200000,
    MAX_MEMBERS = 20000
};

static bool add_value(struct ss_shape *shape, const char *name, struct ss_field field, int depth);

static struct ss_shape_part *add_part(struct ss_shape *shape, struct ss_shape_part part)
{
    struct ss_shape_part *added = shape->parts.count < MAX_PARTS ? ss_vec_add(&shape->parts) : NULL;

    if (!added) {
        ss_set_error(shape->host->log,
                     "the type is too large to print; choose some with --members");
        return NULL;
    }
    *added = part;
    added->end = shape->parts.count;
    return added;
}

static struct ss_type describe(const struct ss_shape *shape, ss_type_id id)
{
    struct ss_types *types = shape->host->types;
    struct ss_type type;

    return id && types->ops->describe(types, id, &type) ? type : (struct ss_type){0};
}

/* The members of an unnamed member count as the outer type's own, as they do in C. */
static bool add_members(struct ss_shape *shape, ss_type_id outer, ss_type_id id, int depth,
                        int *visits)
{
    struct ss_types *types = shape->host->types;
    struct ss_member member;

    for (size_t i = 0;
         depth < MAX_DEPTH && ++*visits < MAX_MEMBERS && types->ops->member(types, id, i, &member);
         i++) {
        if (!member.name || !*member.name) {
            if (!add_members(shape, outer, member.type, depth + 1, visits))
                return false;
            continue;
        }

        struct ss_field field = ss_field_in(types, outer, member.name);

        if (field.size && !add_value(shape, member.name, field, depth + 1))
            return false;
    }
    return true;
}

static bool add_enumerators(struct ss_shape *shape, ss_type_id id)
{
    struct ss_types *types = shape->host->types;
    struct ss_member member;

    for (size_t i = 0; types->ops->member(types, id, i, &member); i++)
        if (!add_part(shape, (struct ss_shape_part){.name = member.name, .count = member.value}))
            return false;
    return true;
}

/* uint8_t is an unsigned char as well, and holds numbers far more often than text. */
static bool is_character(struct ss_type type, bool even_unsigned)
{
    return type.size == 1 && type.name &&
           (!strcmp(type.name, "char") || (even_unsigned && strstr(type.name, "char")));
}

static bool add_value(struct ss_shape *shape, const char *name, struct ss_field field, int depth)
{
    struct ss_type type = describe(shape, field.type), target = describe(shape, type.target);
    size_t index = shape->parts.count;
    bool added = true;
    struct ss_shape_part *part = add_part(
        shape, (struct ss_shape_part){name, field, type.kind, .is_signed = type.is_signed});

    if (!part)
        return false;
    if (type.kind == SS_TYPE_POINTER || type.kind == SS_TYPE_ARRAY)
        part->is_text = is_character(target, type.kind == SS_TYPE_POINTER);
    if (type.kind == SS_TYPE_STRUCT || type.kind == SS_TYPE_UNION) {
        added = add_members(shape, field.type, field.type, depth, &(int){0});
    } else if (type.kind == SS_TYPE_ENUM) {
        added = add_enumerators(shape, field.type);
    } else if (type.kind == SS_TYPE_ARRAY && target.size && depth < MAX_DEPTH) {
        struct ss_field element = {.exists = true,
                                   .swapped = shape->host->source->swapped,
                                   .size = target.size,
                                   .type = type.target};

        part->count = field.size / target.size;
        added = add_value(shape, NULL, element, depth + 1);
    }
    shape->parts.at[index].end = shape->parts.count;
    return added;
}

/* A pointer may lead to a mere declaration of its struct. */
static ss_type_id pointed_to(const struct ss_shape *shape, ss_type_id id)
{
    struct ss_type pointer = describe(shape, id), target = describe(shape, pointer.target);

    if (pointer.kind != SS_TYPE_POINTER)
        return 0;
    return !target.size && target.name ? ss_any_type(shape->host->types, target.name)
                                       : pointer.target;
}

static bool add_choice(struct ss_shape *shape, const char *type_name, ss_type_id id, char *path)
{
    struct ss_choice *choice = ss_vec_add(&shape->choices);
    struct ss_field field = {0};

    if (!choice)
        return ss_no_memory(shape->host->log);
    choice->path = path;
    for (char *step = path, *arrow; choice->hop_count < SS_MAX_HOPS; step = arrow + 2) {
        arrow = strstr(step, "->");
        if (arrow)
            *arrow = '\0';
        field = ss_field_in(shape->host->types, id, step);
        if (!arrow)
            break;
        *arrow = '-';
        choice->hops[choice->hop_count++] = field;
        id = pointed_to(shape, field.type);
    }
    if (!field.exists || choice->hop_count == SS_MAX_HOPS)
        return ss_fail(shape->host->log, "%s has no member %s; leave out --members to see them all",
                       type_name, path);
    choice->part = shape->parts.count;
    return add_value(shape, path, field, 0);
}

static const char *without_keyword(const char *type)
{
    static const char *const keywords[] = {"struct ", "union ", "enum ", "class "};

    type += strspn(type, " ");
    for (size_t i = 0; i < SS_COUNT(keywords); i++)
        if (!strncmp(type, keywords[i], strlen(keywords[i])))
            type += strlen(keywords[i]);
    return type + strspn(type, " ");
}

bool ss_shape_init(struct ss_shape *shape, struct ss_host *host, const char *type,
                   const char *members)
{
    ss_type_id id = ss_any_type(host->types, without_keyword(type));

    *shape = (struct ss_shape){.host = host};
    shape->size = describe(shape, id).size;
    if (!shape->size || shape->size > INT32_MAX)
        return ss_fail(host->log, "the debug info has no type %s; %s", type,
                       host->is_kernel ? "check the name, or try --vmlinux"
                                       : "check the name, and build the program with -g");
    if (!members)
        return add_value(shape, NULL,
                         (struct ss_field){.exists = true,
                                           .swapped = shape->host->source->swapped,
                                           .size = shape->size,
                                           .type = id},
                         0);
    shape->paths = strdup(members);
    if (!shape->paths)
        return ss_no_memory(host->log);
    for (char *rest, *path = strtok_r(shape->paths, ", ", &rest); path;
         path = strtok_r(NULL, ", ", &rest))
        if (!add_choice(shape, type, id, path))
            return false;
    return shape->choices.count || ss_fail(host->log, "--members needs at least one name");
}

void ss_shape_deinit(struct ss_shape *shape)
{
    ss_vec_free(&shape->parts);
    ss_vec_free(&shape->choices);
    free(shape->paths);
}
