#include "answers/owners/groups.h"

/* Past this many groups, objects with new contents stay together under their cache. */
enum {
    MAX_INFERRED = 20000
};

bool ss_evidence_init(struct ss_evidence *evidence, struct ss_heap *heap, enum ss_part_kind track,
                      const struct ss_blocks *blocks)
{
    struct ss_host *host = heap->host;

    *evidence = (struct ss_evidence){.heap = heap, .track = track, .infer = blocks};
    ss_extensions_init(&evidence->extensions, heap);
    if (!host->ops->clock || !host->ops->clock(host, &evidence->now, &evidence->per_second))
        evidence->now = evidence->per_second = 0;
    return !blocks || ss_contents_init(&evidence->contents, heap, blocks);
}

void ss_evidence_deinit(struct ss_evidence *evidence)
{
    ss_extensions_deinit(&evidence->extensions);
    ss_contents_deinit(&evidence->contents);
}

struct ss_groups ss_groups_on(struct ss_evidence *evidence)
{
    return (struct ss_groups){evidence, {.item_size = sizeof(struct ss_group)}};
}

void ss_groups_deinit(struct ss_groups *groups)
{
    for (size_t i = 0; i < groups->table.count; i++) {
        struct ss_group *group = ss_table_at(&groups->table, i);

        free(group->track);
        free(group->trait_counts);
    }
    ss_table_deinit(&groups->table);
}

static struct ss_key key_of(const struct ss_object *object, enum ss_basis basis, uint64_t identity)
{
    return (struct ss_key){(uintptr_t)object->cache + basis, identity};
}

static struct ss_group *join(struct ss_groups *groups, const struct ss_object *object,
                             enum ss_basis basis, uint64_t identity)
{
    struct ss_group *group = ss_table_get(&groups->table, key_of(object, basis, identity));
    uint64_t size = ss_object_size(object);

    if (!group)
        return NULL;
    if (!group->objects++) {
        group->cache = object->cache;
        group->basis = basis;
        group->example = object->address;
    }
    group->live += object->state == SS_LIVE;
    group->bytes += size;
    group->waste += object->capacity - size;
    return group;
}

static uint64_t stack_identity(const struct ss_track *track)
{
    uint64_t hash = ss_hash(0, track->caller);

    if (track->handle)
        return track->handle;
    for (uint32_t i = 0; i < track->depth; i++)
        hash = ss_hash(hash, track->frames[i]);
    return hash | 1ULL << 63;
}

static void add_pid(struct ss_group *group, uint32_t pid)
{
    if (group->pid_count > SS_COUNT(group->pids))
        return;
    for (uint32_t i = 0; i < group->pid_count; i++)
        if (group->pids[i] == pid)
            return;
    if (group->pid_count < SS_COUNT(group->pids))
        group->pids[group->pid_count] = pid;
    group->pid_count++;
}

static struct ss_group *add_by_stack(struct ss_groups *groups, const struct ss_object *object,
                                     const struct ss_track *track)
{
    const struct ss_evidence *evidence = groups->evidence;
    struct ss_group *group = join(groups, object, SS_BY_STACK, stack_identity(track));
    uint64_t age = evidence->now > track->when ? evidence->now - track->when : 0;

    if (!group)
        return NULL;
    if (!group->track) {
        group->track = malloc(sizeof(*track));
        if (!group->track)
            return NULL;
        *group->track = *track;
        ss_track_frames(evidence->heap, group->track);
        if (!group->track->depth)
            group->track->frames[group->track->depth++] = track->caller;
        group->youngest = age;
    }
    group->youngest = SS_MIN(group->youngest, age);
    group->oldest = SS_MAX(group->oldest, age);
    group->total_age += (double)age;
    add_pid(group, track->pid);
    return group;
}

static struct ss_group *add_by_contents(struct ss_groups *groups, const struct ss_object *object)
{
    struct ss_contents *contents = &groups->evidence->contents;
    const struct ss_traits *traits = ss_traits_of(contents, object->cache);
    bool has[SS_MAX_TRAITS];

    if (!traits)
        return NULL;

    uint64_t signature = ss_signature(contents, traits, object->bytes, has);

    if (!signature || (groups->table.count >= MAX_INFERRED &&
                       !ss_table_find(&groups->table, key_of(object, SS_BY_CONTENTS, signature))))
        return join(groups, object, SS_BY_CACHE, 0);

    struct ss_group *group = join(groups, object, SS_BY_CONTENTS, signature);

    if (group && !group->trait_counts)
        group->trait_counts = calloc(traits->count, sizeof(*group->trait_counts));
    if (!group || !group->trait_counts)
        return NULL;
    group->traits = traits;
    for (size_t i = 0; i < traits->count; i++)
        group->trait_counts[i] += has[i];
    return group;
}

static struct ss_group *add(struct ss_groups *groups, const struct ss_object *object)
{
    struct ss_evidence *evidence = groups->evidence;
    struct ss_track track;

    if (ss_object_track(evidence->heap, object, evidence->track, &track))
        return add_by_stack(groups, object, &track);

    uint64_t tag = ss_extension_of(&evidence->extensions, object, SS_EXTENSION_TAG);

    if (tag) {
        struct ss_group *group = join(groups, object, SS_BY_TAG, tag);

        if (group)
            group->tag = tag;
        return group;
    }
    if (evidence->infer && object->bytes)
        return add_by_contents(groups, object);
    return join(groups, object, SS_BY_CACHE, 0);
}

struct ss_group *ss_groups_add(struct ss_groups *groups, const struct ss_object *object)
{
    struct ss_group *group = add(groups, object);

    if (!group)
        ss_set_error(groups->evidence->heap->log, "out of memory");
    return group;
}

static int by_size(const void *a, const void *b)
{
    const struct ss_group *x = a, *y = b;

    if (x->bytes != y->bytes)
        return SS_COMPARE(y->bytes, x->bytes);
    return x->objects != y->objects ? SS_COMPARE(y->objects, x->objects)
                                    : SS_COMPARE(x->example, y->example);
}

void ss_groups_rank(struct ss_groups *groups)
{
    ss_table_sort(&groups->table, by_size);
}

static void read_text(struct ss_host *host, uint64_t tag, const char *member, char *text,
                      size_t size)
{
    uint64_t address;

    *text = '\0';
    if (ss_read_field(host->source, tag, ss_any_field(host->types, "codetag", member), &address))
        ss_read_string(host->source, address, text, size);
}

void ss_read_site(struct ss_host *host, uint64_t tag, struct ss_site *site)
{
    read_text(host, tag, "function", site->function, sizeof(site->function));
    read_text(host, tag, "filename", site->file, sizeof(site->file));
    read_text(host, tag, "modname", site->module, sizeof(site->module));
    if (!ss_read_field(host->source, tag, ss_any_field(host->types, "codetag", "lineno"),
                       &site->line))
        site->line = 0;
}
