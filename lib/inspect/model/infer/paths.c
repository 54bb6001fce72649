#include "model/infer/paths.h"

#include <inttypes.h>
#include <stdio.h>

#include "model/infer/stages.h"

enum {
    MAX_CLIMB = 16,
    OWNER_STEPS = 2,
    SMALLEST_ITEM = 16,
};

const struct ss_anchor *ss_anchor_of(struct ss_inference *inference, const struct ss_facts *facts,
                                     uint32_t *offset)
{
    const struct ss_anchor *anchors = inference->lore->anchors;
    struct ss_memo *memo = anchors && facts->how && !facts->array
                               ? ss_memo(inference, SS_MEMO_ANCHOR, facts->type, 0)
                               : NULL;

    for (uint64_t i = 0; memo && !memo->known && anchors[i].type && !memo->value; i++)
        if (ss_embeds(inference->catalog, facts->type, 0,
                      ss_catalog_find(inference->catalog, anchors[i].type)))
            memo->value = i + 1;
    if (!memo)
        return NULL;
    memo->known = true;
    *offset = facts->inner;
    return memo->value ? &anchors[memo->value - 1] : NULL;
}

/* Follows a path such as "s_type->name" to a text or a number. */
static void read_name(struct ss_inference *inference, uint32_t record, uint64_t address,
                      const char *path, char *text, size_t size)
{
    struct ss_source *source = inference->heap->source;
    struct ss_catalog *catalog = inference->catalog;
    char member[SS_MAX_LABEL];
    uint64_t count, value = 0;

    for (*text = '\0'; record; path += strlen(member) + 2) {
        snprintf(member, sizeof(member), "%.*s", (int)strcspn(path, "-"), path);

        struct ss_field field = ss_record_field(catalog, record, member);

        if (!ss_read_field(source, address, field, &value))
            return;

        const struct ss_record *type =
            ss_record(catalog, ss_catalog_add(catalog, ss_record(catalog, record)->types,
                                              field.type, &count));

        if (!path[strlen(member)]) {
            if (count > 1 || type->kind == SS_RECORD_POINTER)
                ss_read_string(source, count > 1 ? address + field.offset : value, text,
                               SS_MIN(size, count > 1 ? count + 1 : size));
            else if (value)
                snprintf(text, size, "%" PRIu64, value);
            return;
        }
        record = type->target;
        address = value | inference->heap->host->tag_mask;
    }
}

void ss_anchor_name(struct ss_inference *inference, uint32_t node, char name[SS_MAX_LABEL])
{
    uint32_t offset;
    const struct ss_anchor *anchor = ss_anchor_of(inference, &inference->facts[node], &offset);
    size_t used = 0;
    char part[48];

    *name = '\0';
    for (size_t i = 0; anchor && i < SS_COUNT(anchor->names) && anchor->names[i]; i++) {
        read_name(inference, ss_catalog_find(inference->catalog, anchor->type),
                  ss_spot_of(inference, node).start + offset, anchor->names[i], part, sizeof(part));
        if (*part && strcmp(part, name))
            used += snprintf(name + used, SS_MAX_LABEL - used, "%s%s", used ? " " : "", part);
    }
}

static bool is_covered(struct ss_inference *inference, const struct ss_facts *facts,
                       uint64_t offset)
{
    const struct ss_record *record = ss_record(inference->catalog, facts->type);

    return facts->how && offset >= facts->inner &&
           (offset - facts->inner < record->size || facts->array || record->tail);
}

bool ss_name_member(struct ss_inference *inference, const struct ss_facts *facts, uint64_t offset,
                    bool general, char name[SS_MAX_OWNER])
{
    const struct ss_record *record = ss_record(inference->catalog, facts->type);
    char path[SS_MAX_LABEL], index[24] = "";

    if (!is_covered(inference, facts, offset) || !record->size)
        return false;
    offset -= facts->inner;
    if (facts->array) {
        snprintf(index, sizeof(index), general ? "[]" : "[%" PRIu64 "]", offset / record->size);
        offset %= record->size;
    }
    ss_member_path(inference->catalog, facts->type, offset, general, path);
    snprintf(name, SS_MAX_OWNER, "%.160s%s%s%s",
             record->kind < SS_RECORD_POINTER ? record->name ?: "{...}" : "", index,
             *path ? "." : "", path);
    return true;
}

static uint64_t member_key(struct ss_inference *inference, const struct ss_facts *facts,
                           uint32_t via)
{
    const struct ss_record *record = ss_record(inference->catalog, facts->type);
    uint64_t offset = via - facts->inner;
    char name[SS_MAX_OWNER];

    if (via == SS_NO_MEMBER)
        return ss_hash(1, facts->type);
    if (!is_covered(inference, facts, via) || !record->size)
        return 0;
    if (record->tail && offset >= record->tail_offset && !facts->array)
        offset = record->tail_offset +
                 (offset - record->tail_offset) % ss_record(inference->catalog, record->tail)->size;

    struct ss_memo *memo = ss_memo(inference, SS_MEMO_STEP, facts->type,
                                   facts->array ? offset % record->size : offset);

    if (memo && !memo->known && ss_name_member(inference, facts, via, true, name))
        *memo = (struct ss_memo){memo->key, ss_hash(ss_hash_string(name), facts->type) | 1, true};
    return memo ? memo->value : 0;
}

struct ss_hold ss_hold_on(struct ss_inference *inference, const struct ss_facts *facts)
{
    struct ss_hold hold = {.linked = facts->linked, .node = facts->holder, .via = facts->via};

    if (facts->held == SS_HELD_BY_PLACE) {
        const struct ss_keeper *place = hold.place = ss_place_at(inference, facts->holder);

        hold.facts = &place->facts;
        hold.named = place->symbol || place->module ||
                     (place->root->kind != SS_ROOT_GLOBAL && place->root->kind != SS_ROOT_MAPPING &&
                      place->root->kind != SS_ROOT_PAGES);
        hold.key = ss_hash(place->symbol || place->module ? place->start : place->root->kind + 1,
                           member_key(inference, hold.facts, hold.via)) |
                   1;
    } else if (facts->held == SS_HELD_BY_OBJECT) {
        hold.facts = &inference->facts[facts->holder];
        hold.key = member_key(inference, hold.facts, hold.via);
        hold.named = hold.key;
        if (!hold.named)
            hold.key = ss_hash(ss_hash(2, ss_spot_of(inference, hold.node).grid),
                               hold.linked ? hold.via : 0) |
                       1;
    }
    return hold;
}

static bool is_plumbing(struct ss_inference *inference, const struct ss_hold *hold)
{
    const struct ss_record *record = ss_record(inference->catalog, hold->facts->type);

    if (hold->place || hold->facts->held == SS_LOST)
        return hold->place && hold->facts->held;
    return ss_is_typed(hold->facts) && ((hold->facts->array && record->size <= SMALLEST_ITEM) ||
                                        ss_is_among(record->name, inference->lore->plumbing));
}

struct ss_hold ss_collection_of(struct ss_inference *inference, const struct ss_facts *facts)
{
    struct ss_hold hold = ss_hold_on(inference, facts);

    for (int i = 0; i < MAX_CLIMB && hold.key && is_plumbing(inference, &hold); i++) {
        hold = ss_hold_on(inference, hold.facts);
        hold.linked = true;
    }
    return hold;
}

static void name_place(struct ss_inference *inference, const struct ss_hold *hold,
                       char name[SS_MAX_OWNER])
{
    const struct ss_keeper *place = hold->place;
    const struct ss_root *root = place->root;
    bool kernel = inference->heap->host->is_kernel, tagged = kernel && place->module;
    char member[SS_MAX_OWNER] = "";

    if (place->symbol) {
        if (!ss_record(inference->catalog, hold->facts->type)->is_link)
            ss_name_member(inference, hold->facts, hold->via, true, member);
        snprintf(name, SS_MAX_OWNER, "%.200s%.200s%s%.64s%s", place->symbol,
                 member + strcspn(member, ".["), tagged ? " [" : "", tagged ? place->module : "",
                 tagged ? "]" : "");
    } else if (place->module) {
        snprintf(name, SS_MAX_OWNER, "data of %.200s", place->module);
    } else {
        snprintf(name, SS_MAX_OWNER, "%s", ss_root_phrase(root->kind));
    }
}

void ss_name_hold(struct ss_inference *inference, const struct ss_hold *hold,
                  char name[SS_MAX_OWNER])
{
    if (hold->place) {
        name_place(inference, hold, name);
    } else if (hold->via == SS_NO_MEMBER) {
        snprintf(name, SS_MAX_OWNER, "%.200s",
                 ss_record(inference->catalog, hold->facts->type)->name ?: "?");
    } else if (!ss_name_member(inference, hold->facts, hold->via, true, name)) {
        struct ss_spot spot = ss_spot_of(inference, hold->node);
        const struct ss_cache *cache = ss_cache_of_spot(inference, &spot);

        snprintf(name, SS_MAX_OWNER, "%.200s object", cache ? cache->name : "large");
    }
}

static void prepend(char path[SS_MAX_OWNER], const char *step, bool gap)
{
    char rest[SS_MAX_OWNER];

    memcpy(rest, path, sizeof(rest));
    snprintf(path, SS_MAX_OWNER, "%.240s%s%s%.240s", step, gap ? " -> ..." : "",
             *rest ? " -> " : "", rest);
}

uint64_t ss_owner_of(struct ss_inference *inference, uint32_t node, char name[SS_MAX_OWNER])
{
    struct ss_hold hold = {.facts = &inference->facts[node]};
    char step[SS_MAX_OWNER];
    uint64_t key = 0;
    bool gap = false;

    if (name)
        *name = '\0';
    for (int i = 0, steps = 0; i < MAX_CLIMB && steps < OWNER_STEPS; i++) {
        hold = ss_collection_of(inference, hold.facts);
        if (!hold.key)
            break;
        if (hold.named && name) {
            ss_name_hold(inference, &hold, step);
            prepend(name, step, gap);
        }
        key = hold.named ? ss_hash(key + gap, hold.key) | 1 : key;
        steps += hold.named;
        gap = !hold.named;
    }
    return key;
}

const char *ss_module_of(struct ss_inference *inference, uint32_t node)
{
    struct ss_hold hold = {.key = 1, .facts = &inference->facts[node]};

    for (int i = 0; i < MAX_CLIMB && hold.key; i++, hold = ss_hold_on(inference, hold.facts)) {
        const char *module = hold.place ? hold.place->module
                                        : ss_record(inference->catalog, hold.facts->type)->module;

        if (module)
            return module;
    }
    return NULL;
}
