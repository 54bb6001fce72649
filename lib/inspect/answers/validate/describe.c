/* Turns a finding into a diagnosis: what was hit, by what, and who had the object. */
#include <inttypes.h>

#include "answers/validate/report.h"
#include "base/text.h"
#include "model/allocator.h"

enum {
    MAX_CONSEQUENCES = 5,
    SAME_DATA = 8, /* bytes on each side of a slot's edge that must look alike */
};

static const struct {
    const char *name;
    const char *part;    /* that was written to */
    const char *meaning; /* the usual cause */
} kinds[SS_BAD_KINDS] = {
    [SS_BAD_LEFT_REDZONE] = {"redzone-left", "left redzone", "a write before the object's start"},
    [SS_BAD_RIGHT_REDZONE] = {"redzone-right", "right redzone", "a write past the object's end"},
    [SS_BAD_POISON] = {"poison", "poison", "a write to the object after it was freed"},
    [SS_BAD_PADDING] = {"padding", "padding", "a write that jumped past an object's end"},
    [SS_BAD_CACHE] = {"cache", NULL, "a stray write to the cache's own structure"},
    [SS_BAD_SLAB] = {"slab", NULL, "a stray write to the slab's descriptor"},
    [SS_BAD_FREEPOINTER] = {"freepointer", NULL, "a write after free, or an overflow into it"},
    [SS_BAD_CYCLE] = {"freelist-cycle", NULL, "a double free"},
    [SS_BAD_DUPLICATE] = {"duplicate", NULL, "a double free"},
    [SS_BAD_LIST] = {"list", NULL, "a stray write to the allocator's own structures"},
    [SS_BAD_COUNT] = {"count", NULL, "a double free, or a free list that was cut short"},
    [SS_BAD_STATE] = {"state", NULL, "a double free, or a free list that was cut short"},
    [SS_BAD_OOPS] = {"oops", NULL,
                     "a bad pointer passed to it, a double free, or a write after free"},
};

static const char *part_of(const struct ss_cache *cache, const struct ss_symptom *symptom)
{
    if (symptom->kind == SS_BAD_PADDING && !symptom->object)
        return "slab padding";
    if (symptom->kind == SS_BAD_RIGHT_REDZONE && cache &&
        symptom->start - symptom->object < cache->object_size)
        return "kmalloc redzone";
    return kinds[symptom->kind].part;
}

static json_t *text_of(const struct ss_cache *cache, const struct ss_symptom *symptom)
{
    uint64_t length = symptom->end - symptom->start;

    if (!ss_is_bytes(symptom))
        return ss_json_text(symptom->text);
    return ss_json_format("%" PRIu64 " byte%s overwritten %s the %s", length, ss_plural(length),
                          length == symptom->wrong ? "in" : "in and around",
                          part_of(cache, symptom));
}

json_t *ss_outline(struct ss_heap *heap, const struct ss_symptom *symptom)
{
    const struct ss_cache *cache = ss_cache_at(heap, symptom->cache);
    const char *name = symptom->large ? SS_LARGE_NAME : cache ? cache->name : NULL;

    return json_pack("{ss so so so so}", "kind", kinds[symptom->kind].name, "cache",
                     name ? ss_json_text(name) : json_null(), "slab",
                     ss_json_address(symptom->slab), "object", ss_json_address(symptom->object),
                     "text", text_of(cache, symptom));
}

static bool slot_of(const struct ss_scene *scene, uint64_t address, uint32_t *slot)
{
    return scene->slots && ss_slot_around(scene->cache, scene->slots->slab, address, slot);
}

/* Tracks lie right after the redzone, so an overflow often takes its own object's with it. */
static bool track_overwritten(const struct ss_scene *scene, uint32_t slot, enum ss_part_kind which)
{
    const struct ss_symptom *finding = scene->finding;
    const struct ss_part *part = &scene->cache->parts[which];
    uint64_t start = ss_object_at(scene->cache, scene->slots->slab, slot) + part->offset;
    uint64_t end = start + part->size;
    struct ss_track track;
    struct ss_symbol symbol;

    if (!part->size || !ss_is_bytes(finding) || start >= finding->reach || end <= finding->floor)
        return false;
    if (start >= finding->start && end <= finding->end)
        return true;
    if (!ss_read_track(scene->heap, scene->cache, ss_object_bytes(scene->slots, slot), which,
                       &track))
        return which == SS_PART_ALLOC_TRACK;
    ss_track_frames(scene->heap, &track);
    for (uint32_t i = 0; track.depth > 1 && i < track.depth; i++)
        if (track.frames[i] == track.caller)
            return false;
    return !ss_symbol_at(scene->heap->host->symbols, track.caller, &symbol);
}

static void add_history(json_t *into, const struct ss_scene *scene, uint32_t slot)
{
    const uint8_t *object = ss_object_bytes(scene->slots, slot);
    enum ss_state state = scene->slots->state[slot];
    bool lost_alloc = track_overwritten(scene, slot, SS_PART_ALLOC_TRACK);
    bool lost_free = track_overwritten(scene, slot, SS_PART_FREE_TRACK);

    ss_put(into, "state", json_string(ss_state_name(state)));
    ss_json_add_tracks(into, scene->heap, scene->cache, object);
    if (lost_alloc)
        ss_put(into, "alloc", json_null());
    if (lost_free)
        ss_put(into, "free", json_null());
    ss_put(into, "tracks_overwritten", json_boolean(lost_alloc || lost_free));
    ss_put(into, "size",
           json_integer(state == SS_LIVE && !lost_alloc ? ss_requested_size(scene->cache, object)
                                                        : scene->cache->object_size));
}

/* Whether one fill or text runs from the slot before, over the edge, up to the damage. */
static bool data_runs_over(const struct ss_scene *scene, uint64_t edge)
{
    const uint8_t *bytes = scene->picture->found;
    bool same = true, text = true;

    if (edge < SAME_DATA || edge > scene->start)
        return false;
    for (uint64_t at = edge - SAME_DATA; at <= scene->start; at++) {
        same &= bytes[at] == bytes[scene->start];
        text &= ss_is_printable(bytes[at]);
    }
    /* Unused memory is zero too. */
    return (same && bytes[scene->start]) || text;
}

/* The slot that the damage runs on from, if it came in over the lower edge of this one. */
static bool find_source(const struct ss_scene *scene, uint32_t slot, uint32_t *source)
{
    const struct ss_symptom *finding = scene->finding;
    const struct ss_cache *cache = scene->cache;
    uint64_t edge = ss_object_at(cache, scene->slots->slab, slot) - cache->object_offset;
    bool entered = ss_is_bytes(finding) ? finding->start == edge && finding->end != finding->object
                                        : data_runs_over(scene, edge - scene->picture->base);

    if (!entered || !slot)
        return false;
    *source = slot - 1;
    while (!ss_is_bytes(finding) && *source && scene->slots->state[*source] != SS_LIVE &&
           data_runs_over(scene, (edge -= cache->size) - scene->picture->base))
        --*source;
    return true;
}

static void add_neighbour(json_t *into, const struct ss_scene *scene, uint32_t slot)
{
    uint32_t first = slot, last = slot, other;
    const char *role = "victim";

    slot_of(scene, scene->picture->base + scene->start, &first);
    if (!slot_of(scene, scene->picture->base + scene->end - 1, &last))
        last = scene->slots->slab->objects - 1;
    ss_put(into, "slots", json_integer(last - first + 1));

    if (find_source(scene, slot, &other))
        role = "source";
    else if (first < slot || last > slot)
        other = last > slot ? slot + 1 : slot - 1;
    else
        return;

    json_t *neighbour = json_pack(
        "{so ss}", "object", ss_json_address(ss_object_at(scene->cache, scene->slots->slab, other)),
        "role", role);

    add_history(neighbour, scene, other);
    ss_put(into, "neighbour", neighbour);
}

static void add_scene(json_t *into, const struct ss_scene *scene)
{
    const struct ss_symptom *finding = scene->finding;
    uint32_t slot = 0;
    bool has_slot = slot_of(scene, finding->object, &slot);

    if (has_slot)
        add_history(into, scene, slot);
    if (finding->taken)
        ss_put(into, "state", json_string(ss_state_name(SS_UNKNOWN)));
    if (scene->start >= scene->end)
        return;
    ss_put(into, "offset",
           json_integer((int64_t)(finding->start -
                                  (finding->object ? finding->object : scene->picture->base))));
    ss_add_hexdump(into, scene);
    if (ss_is_bytes(finding) || (finding->kind == SS_BAD_FREEPOINTER && !finding->inferred)) {
        ss_put(into, "looks", ss_looks(scene));
        if (has_slot)
            add_neighbour(into, scene, slot);
    }
}

static struct ss_scene set_scene(struct ss_heap *heap, const struct ss_symptom *finding,
                                 const struct ss_picture *picture)
{
    struct ss_scene scene = {.heap = heap, .finding = finding, .picture = picture};

    if (finding->start < picture->base + picture->size && finding->end > picture->base) {
        scene.start = SS_MAX(finding->start, picture->base) - picture->base;
        scene.end = SS_MIN(finding->end - picture->base, picture->size);
    }
    return scene;
}

static void add_large(json_t *into, struct ss_heap *heap, const struct ss_symptom *finding)
{
    const struct ss_page *large = ss_large_around(heap, finding->object);
    struct ss_large_picture end;
    struct ss_track track;

    if (!large || !ss_picture_large(&end, heap, large))
        return;

    struct ss_scene scene = set_scene(heap, finding, &end.picture);

    add_scene(into, &scene);
    ss_put(into, "state", json_string(ss_state_name(SS_LIVE)));
    ss_put(into, "size", json_integer((json_int_t)large->object_size));
    if (ss_read_large_track(heap, large, &track))
        ss_put(into, "alloc", ss_json_track(heap, &track));
}

static void add_slab(json_t *into, struct ss_heap *heap, const struct ss_survey *survey,
                     const struct ss_symptom *finding, struct ss_slots *slots)
{
    const struct ss_slab *slab = finding->object ? ss_slab_around(heap, finding->object)
                                                 : ss_slab_by_descriptor(heap, finding->slab);
    struct ss_picture picture;

    if (!slab || slab->damaged || ss_cache_of(heap, slab)->unusable)
        return;
    ss_read_slab(heap, slab, SS_PASS_BYTES, slots);
    if (!slots->bytes || !ss_picture_slab(&picture, heap, slots, survey->tallies[slab->cache].busy))
        return;

    struct ss_scene scene = set_scene(heap, finding, &picture);

    scene.cache = slots->cache;
    scene.slots = slots;
    add_scene(into, &scene);
    ss_picture_deinit(&picture);
}

static void add_consequences(json_t *into, struct ss_heap *heap, const struct ss_symptom *finding)
{
    json_t *shown = json_array();
    json_int_t count = 0;

    for (const struct ss_symptom *symptom = finding->first_consequence; symptom;
         symptom = symptom->next_consequence)
        if (count++ < MAX_CONSEQUENCES)
            ss_push(shown, ss_outline(heap, symptom));
    ss_put(into, "consequences", shown);
    ss_put(into, "consequence_count", json_integer(count));
}

static json_t *describe_link(const struct ss_heap *heap, const struct ss_symptom *finding)
{
    const struct ss_cache *cache = ss_cache_at(heap, finding->cache);

    if (finding->kind != SS_BAD_FREEPOINTER || !cache || !cache->has_link || !finding->object)
        return json_null();
    return json_pack("{so so so sb}", "value", ss_json_format("0x%" PRIx64, finding->found),
                     "written", ss_json_format("0x%" PRIx64, finding->written), "seen_at",
                     ss_json_address(finding->seen_at), "inferred", finding->inferred);
}

static json_t *child_of(const struct ss_heap *heap, const struct ss_symptom *finding)
{
    const struct ss_slab *slab = ss_slab_by_descriptor(heap, finding->slab);

    return slab && slab->child ? ss_json_text(heap->children.at[slab->child - 1].name)
                               : json_null();
}

json_t *ss_describe(struct ss_heap *heap, const struct ss_survey *survey,
                    const struct ss_symptom *finding, struct ss_slots *slots)
{
    json_t *into = ss_outline(heap, finding);
    bool of_node = finding->kind == SS_BAD_COUNT && !finding->slab;

    ss_merge(into, json_pack("{ss ss? so sn sI sI s[] sn sn sn}", "meaning",
                             kinds[of_node ? SS_BAD_LIST : finding->kind].meaning, "part",
                             part_of(ss_cache_at(heap, finding->cache), finding), "address",
                             ss_json_address(finding->start), "offset", "length",
                             (json_int_t)(finding->end - finding->start), "wrong_bytes",
                             (json_int_t)finding->wrong, "looks", "neighbour", "alloc", "free"));
    ss_put(into, "child", child_of(heap, finding));
    ss_put(into, "link", describe_link(heap, finding));
    if (finding->large)
        add_large(into, heap, finding);
    else
        add_slab(into, heap, survey, finding, slots);
    add_consequences(into, heap, finding);
    return into;
}
