#include "answers/owners/typing.h"

#include <ctype.h>
#include <inttypes.h>

#include "base/text.h"
#include "model/infer/paths.h"

enum {
    SMALL_HEAP = 512 << 20,
    SHORTEST_TEXT = 3,
};

static const struct {
    const char *key, *phrase;
} bases[] = {
    [SS_BY_SHAPE] = {"shape", "guessed from its shape"},
    [SS_BY_PEERS] = {"collection", "inferred from the list or tree that it is in"},
    [SS_BY_POINTER] = {"pointer", "inferred from a pointer to it"},
    [SS_BY_NAME] = {"cache", "known from its cache"},
};

static bool is_small(const struct ss_heap *heap)
{
    uint64_t bytes = 0;

    for (size_t i = 0; i < heap->slabs.count && bytes <= SMALL_HEAP; i++)
        bytes += ss_slab_bytes(heap, &heap->slabs.at[i]);
    return bytes <= SMALL_HEAP;
}

struct ss_notes_mark ss_mark_notes(const struct ss_log *log)
{
    return (struct ss_notes_mark){log->notes.count, log->incomplete};
}

void ss_take_back_notes(struct ss_log *log, struct ss_notes_mark mark)
{
    while (log->notes.count > mark.count)
        free(log->notes.at[--log->notes.count].text);
    log->incomplete = mark.incomplete;
}

bool ss_try_inference(struct ss_query *query, enum ss_effort effort,
                      struct ss_inference **inference)
{
    struct ss_heap *heap = query->heap;
    struct ss_log *log = query->log;
    struct ss_notes_mark mark = ss_mark_notes(log);
    bool at_hand = heap->inference && heap->inference->extent == SS_EXTENT_ALL;

    *inference = NULL;
    if (!at_hand &&
        (ss_option_flag(query, "quick", false) || !heap->slabs.count ||
         (effort == SS_IF_SMALL && !ss_option_flag(query, "exact", false) && !is_small(heap))))
        return true;
    *inference = ss_inference_of(heap, SS_EXTENT_ALL);
    ss_take_back_notes(log, mark);
    if (!*inference && !log->cancelled && effort == SS_AT_ANY_SIZE)
        ss_note(log, SS_NOTE_INFO, "no types were inferred: %s", log->error);
    return !log->cancelled;
}

static json_t *text_or_null(const char *text)
{
    return text && *text ? ss_json_text(text) : json_null();
}

/* A program is no module of itself, as vmlinux is none of the kernel. */
json_t *ss_json_module(const struct ss_host *host, const char *module)
{
    return text_or_null(
        module && !host->is_kernel && host->identity && !strcmp(module, host->identity) ? NULL
                                                                                        : module);
}

json_t *ss_json_type(struct ss_inference *inference, const struct ss_facts *facts)
{
    char label[SS_MAX_LABEL] = "";

    if (ss_is_typed(facts))
        ss_type_label(inference->catalog, facts->type, facts->array, label);
    return text_or_null(label);
}

void ss_put_typing(json_t *into, struct ss_inference *inference, uint32_t node)
{
    char owner[SS_MAX_OWNER];

    if (!inference || node == SS_NO_NODE) {
        ss_merge(into, json_pack("{snsnsnsn}", "type", "type_basis", "owner", "module"));
        return;
    }

    const struct ss_facts *facts = &inference->facts[node];

    ss_owner_of(inference, node, owner);
    ss_merge(into, json_pack("{so ss? so so}", "type", ss_json_type(inference, facts), "type_basis",
                             bases[facts->how].key, "owner", text_or_null(owner), "module",
                             ss_json_module(inference->heap->host, ss_module_of(inference, node))));
    ss_put(into, "type_module",
           ss_json_module(inference->heap->host,
                          ss_is_typed(facts) ? ss_record(inference->catalog, facts->type)->module
                                             : NULL));
}

json_t *ss_json_member(struct ss_inference *inference, const struct ss_facts *facts,
                       uint64_t offset)
{
    char name[SS_MAX_OWNER];

    return text_or_null(ss_name_member(inference, facts, offset, false, name) ? name : NULL);
}

void ss_put_pointer(json_t *into, struct ss_inference *inference, const struct ss_facts *facts,
                    uint64_t offset)
{
    struct ss_word word =
        facts->how && offset >= facts->inner
            ? ss_word_of(inference->catalog, facts->type, facts->array, offset - facts->inner)
            : (struct ss_word){0};

    ss_put(into, "member", ss_json_member(inference, facts, offset));
    if (word.kind == SS_WORD_POINTER)
        ss_put(
            into, "points_to",
            ss_json_type(inference, &(struct ss_facts){.type = word.target, .how = SS_BY_POINTER}));
}

void ss_put_variable(json_t *into, struct ss_inference *inference, uint64_t address)
{
    struct ss_symbol symbol;

    if (!ss_symbol_at(inference->heap->host->symbols, address, &symbol))
        return;

    struct ss_facts facts = ss_facts_outside(inference, symbol.address);

    ss_put_pointer(into, inference, &facts, address - symbol.address);
    ss_put(into, "module", ss_json_module(inference->heap->host, symbol.module));
}

static json_t *object_target(struct ss_inference *inference, const struct ss_spot *spot)
{
    const struct ss_cache *cache = ss_cache_of_spot(inference, spot);
    bool live = ss_is_live(inference, spot->node);
    json_t *target = json_pack("{so sI so ss}", "object", ss_json_address(spot->start), "offset",
                               (json_int_t)spot->offset, "cache",
                               ss_json_text(cache ? cache->name : "kmalloc-large"), "state",
                               live ? "live" : "free");
    char member[SS_MAX_OWNER] = "", where[SS_MAX_OWNER + 16] = "";

    ss_put_typing(target, inference, spot->node);
    if (spot->offset >= 8 &&
        ss_name_member(inference, &inference->facts[spot->node], spot->offset, true, member) &&
        strchr(member, '.'))
        snprintf(where, sizeof(where), "%s of ", strchr(member, '.') + 1);
    else if (spot->offset)
        snprintf(where, sizeof(where), "+%" PRIu64 " of ", spot->offset);

    const char *type = ss_string(target, "type");

    ss_put(target, "summary",
           ss_json_format("%s%s%s%s %#" PRIx64, where, live ? "" : "free ",
                          *type ? type : ss_string(target, "cache"), *type ? "" : " object",
                          spot->start));
    return target;
}

static bool is_text(const char *text)
{
    size_t length = 0;

    while (text[length] > 0 && isprint(text[length]))
        length++;
    return !text[length] && length >= SHORTEST_TEXT;
}

static json_t *outside_target(struct ss_inference *inference, uint64_t value)
{
    struct ss_host *host = inference->heap->host;
    struct ss_facts facts = ss_facts_outside(inference, value);
    struct ss_symbol symbol = {0};
    bool named = ss_symbol_at(host->symbols, value, &symbol);
    char text[48] = "";

    if (!named && !facts.how)
        return NULL;
    if (named && !symbol.is_function && !facts.how)
        ss_read_string(host->source, value, text, sizeof(text));

    json_t *target =
        json_pack("{so* so so}", "symbol", ss_json_symbol(host, value), "type",
                  ss_json_type(inference, &facts), "module", ss_json_module(host, symbol.module));

    /* A string literal has no symbol of its own. */
    if (is_text(text) && symbol.address != value)
        ss_merge(target, json_pack("{so so}", "text", ss_json_text(text), "summary",
                                   ss_json_format("\"%s\"", text)));
    else
        ss_put(
            target, "summary",
            json_incref(json_object_get(target, *ss_string(target, "symbol") ? "symbol" : "type")));
    return target;
}

json_t *ss_json_target(struct ss_inference *inference, uint64_t value)
{
    struct ss_spot spot;

    if (value < inference->heap->host->page_size)
        return NULL;
    return ss_spot_at(inference, value, &spot) ? object_target(inference, &spot)
                                               : outside_target(inference, value);
}

json_t *ss_json_shared(const json_t *shared)
{
    const json_t *target = json_object_get(shared, "target");
    const char *owner = *ss_string(target, "path") ? "" : ss_string(target, "owner");
    char offset[24];

    snprintf(offset, sizeof(offset), "+%lld", ss_number(shared, "offset"));
    return ss_json_format("in %s, %s points to %s%s%s",
                          ss_flag(shared, "all") ? "all of them" : "nearly all",
                          *ss_string(shared, "member") ? ss_string(shared, "member") : offset,
                          ss_string(target, "summary"), *owner ? ", held by " : "", owner);
}

static void name_by_cache(struct ss_namer *namer, json_t *answer, uint64_t object)
{
    struct ss_heap *heap = namer->query->heap;
    const struct ss_slab *slab = ss_slab_around(heap, object);

    if (!slab || (!namer->catalog && !(namer->catalog = ss_catalog_create())))
        return;

    struct ss_inference names = {.catalog = namer->catalog};
    struct ss_facts facts = {.type = ss_type_by_name(heap, ss_cache_of(heap, slab), namer->catalog),
                             .how = SS_BY_NAME};

    if (facts.type)
        ss_merge(answer, json_pack("{so ss so}", "type", ss_json_type(&names, &facts), "type_basis",
                                   bases[SS_BY_NAME].key, "member",
                                   ss_json_member(&names, &facts, ss_number(answer, "offset"))));
    else if (!ss_option_flag(namer->query, "quick", false) && !is_small(heap))
        ss_note(heap->log, SS_NOTE_INFO,
                "to infer types and owners, add --exact; that reads the whole heap");
}

bool ss_name_answer(struct ss_namer *namer, json_t *answer)
{
    uint64_t object;

    ss_put_typing(answer, NULL, SS_NO_NODE);
    if (strcmp(ss_string(answer, "state"), "live") ||
        !ss_parse_address(ss_string(answer, "object"), &object))
        return true;
    if (!namer->tried && !ss_try_inference(namer->query, SS_IF_SMALL, &namer->inference))
        return false;
    namer->tried = true;

    struct ss_inference *inference = namer->inference;
    uint32_t node = inference ? ss_node_around(&inference->graph->blocks, object) : SS_NO_NODE;

    if (node == SS_NO_NODE) {
        name_by_cache(namer, answer, object);
        return true;
    }
    ss_put_typing(answer, inference, node);
    ss_put(answer, "member",
           ss_json_member(inference, &inference->facts[node], ss_number(answer, "offset")));
    return true;
}

void ss_namer_deinit(struct ss_namer *namer)
{
    ss_catalog_destroy(namer->catalog);
}

const char *ss_basis_phrase(const json_t *item)
{
    for (size_t i = 0; i < SS_COUNT(bases); i++)
        if (bases[i].key && !strcmp(bases[i].key, ss_string(item, "type_basis")))
            return bases[i].phrase;
    return "inferred";
}

void ss_print_typing(FILE *out, int indent, const json_t *item)
{
    const char *type = ss_string(item, "type"), *owner = ss_string(item, "owner");
    const char *module = ss_string(item, "type_module");

    if (*type)
        fprintf(out, "%*s%s%s%s%s, %s\n", indent, "", type, *module ? " [" : "", module,
                *module ? "]" : "", ss_basis_phrase(item));
    if (*owner)
        fprintf(out, "%*sheld by %s\n", indent, "", owner);
}
