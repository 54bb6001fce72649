#include "answers/owners/groups.h"

#include <ctype.h>

#include "base/text.h"
#include "model/infer/paths.h"

/* Past this many groups, objects with new contents stay together under their cache. */
enum {
    MAX_INFERRED = 20000,
    MAX_PACKETS = 1 << 20,
    TEXT_PROBE = 8,
};

bool ss_evidence_init(struct ss_evidence *evidence, struct ss_heap *heap, enum ss_part_kind track,
                      const struct ss_blocks *blocks, struct ss_inference *inference)
{
    struct ss_host *host = heap->host;

    *evidence =
        (struct ss_evidence){.heap = heap, .track = track, .infer = blocks, .inference = inference};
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
        free(group->votes);
        ss_vec_free(&group->packets);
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

/* What inference knows of an object. */
struct kin {
    uint64_t type, owner;
};

static struct kin kin_of(struct ss_inference *inference, const struct ss_object *object)
{
    uint32_t node =
        inference ? ss_node_around(&inference->graph->blocks, object->address) : SS_NO_NODE;

    if (node == SS_NO_NODE)
        return (struct kin){0};

    const struct ss_facts *facts = &inference->facts[node];

    return (struct kin){ss_is_typed(facts) ? facts->type << 1 | facts->array : 0,
                        ss_owner_of(inference, node, NULL)};
}

/* Messages from one format differ in their digits. 0 unless the object starts with text. */
static uint64_t text_signature(const struct ss_object *object)
{
    uint64_t hash = 1;

    for (size_t i = 0; i < TEXT_PROBE; i++) {
        if (!object->bytes || i >= object->capacity || !ss_is_printable(object->bytes[i]))
            return 0;
        hash = i < TEXT_PROBE / 2 && !isdigit(object->bytes[i]) ? ss_hash(hash, object->bytes[i])
                                                                : hash;
    }
    return hash;
}

static struct ss_group *add_by_contents(struct ss_groups *groups, const struct ss_object *object,
                                        struct kin kin)
{
    struct ss_contents *contents = &groups->evidence->contents;
    const struct ss_traits *traits = object->bytes ? ss_traits_of(contents, object->cache) : NULL;
    bool has[SS_MAX_TRAITS];

    if (!traits && object->bytes)
        return NULL;

    /* Within one type, only a symbol such as a table of operations tells of another user. */
    uint64_t text = kin.type ? 0 : text_signature(object);
    enum ss_trait_kind weakest = kin.type ? SS_TRAIT_SYMBOL
                                 : text   ? SS_TRAIT_CACHE
                                          : SS_TRAIT_VALUE;
    uint64_t signature =
        (traits ? ss_signature(contents, traits, object->bytes, weakest, has) : 0) ?: text;
    enum ss_basis basis = kin.type ? SS_BY_TYPE : signature ? SS_BY_CONTENTS : SS_BY_CACHE;
    uint64_t identity = ss_hash(ss_hash(signature, kin.type), kin.owner);

    if (groups->table.count >= MAX_INFERRED &&
        !ss_table_find(&groups->table, key_of(object, basis, identity)))
        return join(groups, object, kin.type ? SS_BY_TYPE : SS_BY_CACHE, kin.type);

    struct ss_group *group = join(groups, object, basis, identity);

    if (!group || !traits || basis == SS_BY_CACHE)
        return group;
    if (!group->trait_counts &&
        !(group->trait_counts = calloc(traits->count + 1, sizeof(*group->trait_counts))))
        return NULL;
    group->traits = traits;
    for (size_t i = 0; i < traits->count; i++)
        group->trait_counts[i] += has[i];
    return group;
}

static struct ss_group *add(struct ss_groups *groups, const struct ss_object *object,
                            struct kin kin)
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
    return evidence->infer ? add_by_contents(groups, object, kin)
                           : join(groups, object, SS_BY_CACHE, 0);
}

static bool cast(struct ss_vote *vote, uint64_t value)
{
    if (!vote->lead)
        vote->value = value;
    vote->lead += vote->value == value ? 1 : -1;
    return vote->value == value;
}

/* The example is the object that agrees best with the rest. Later ones are judged by more votes. */
static bool count_votes(const struct ss_evidence *evidence, struct ss_group *group,
                        const struct ss_object *object, struct kin kin)
{
    if (!group->votes) {
        group->vote_count = SS_MIN(SS_VOTE_WORDS + (object->bytes ? object->capacity / 8 : 0),
                                   (uint64_t)SS_MAX_VOTES);
        if (!(group->votes = calloc(group->vote_count, sizeof(*group->votes))))
            return false;
    }
    group->typed += !!kin.type;

    uint32_t score = 2 * SS_MAX_VOTES * (kin.type && cast(&group->votes[SS_VOTE_TYPE], kin.type)) +
                     SS_MAX_VOTES * cast(&group->votes[SS_VOTE_OWNER], kin.owner);

    for (uint32_t i = SS_VOTE_WORDS; object->bytes && i < group->vote_count; i++) {
        struct ss_vote *vote = &group->votes[i];

        score +=
            cast(vote, ss_word(evidence->heap->source, object->bytes + 8 * (i - SS_VOTE_WORDS))) &&
            2 * vote->lead >= group->objects;
    }
    if (!(group->objects & (group->objects - 1)) && group->objects > 2)
        group->example_score = 0;
    if (score > group->example_score) {
        group->example_score = score;
        group->example = object->address;
    }
    return true;
}

static bool note_packet(struct ss_inference *inference, struct ss_group *group, uint64_t address,
                        struct kin kin)
{
    const char *name = kin.type ? ss_record(inference->catalog, kin.type >> 1)->name : NULL;

    if (!name || strncmp(name, "sk_buff", 7) || (name[7] && strcmp(name + 7, "_fclones")) ||
        group->packets.count >= MAX_PACKETS)
        return true;

    uint64_t *slot = ss_vec_add(&group->packets);

    if (slot)
        *slot = address;
    return slot;
}

struct ss_group *ss_groups_add(struct ss_groups *groups, const struct ss_object *object)
{
    const struct ss_evidence *evidence = groups->evidence;
    struct kin kin = kin_of(evidence->inference, object);
    struct ss_group *group = add(groups, object, kin);

    if (group &&
        (!evidence->infer || (count_votes(evidence, group, object, kin) &&
                              note_packet(evidence->inference, group, object->address, kin))))
        return group;
    ss_set_error(evidence->heap->log, "out of memory");
    return NULL;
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
