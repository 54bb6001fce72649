#include "answers/owners/group_report.h"

#include <ctype.h>
#include <inttypes.h>

#include "base/text.h"

enum {
    USUAL_LIMIT = 20,
    TRAITS_SHOWN = 8,
    ALIASES_SHOWN = 8,
    SHORTEST_TEXT = 3,
};

static const char *const basis_names[] = {
    [SS_BY_STACK] = "stack",       [SS_BY_TAG] = "tag",     [SS_BY_TYPE] = "type",
    [SS_BY_CONTENTS] = "contents", [SS_BY_CACHE] = "cache",
};

static int by_value(const void *a, const void *b)
{
    return SS_COMPARE(*(const uint32_t *)a, *(const uint32_t *)b);
}

static void add_track(json_t *item, const struct ss_evidence *evidence, struct ss_group *group)
{
    size_t pid_count = SS_MIN(group->pid_count, SS_COUNT(group->pids));
    json_t *pids = json_array();
    double second = (double)evidence->per_second;

    qsort(group->pids, pid_count, sizeof(group->pids[0]), by_value);
    for (size_t i = 0; i < pid_count; i++)
        ss_push(pids, json_integer(group->pids[i]));
    ss_put(item, "pids", pids);
    ss_put(item, "more_pids", json_boolean(group->pid_count > pid_count));
    ss_put(item, "stack",
           ss_json_stack(evidence->heap->host, group->track->frames, group->track->depth));

    double mean = group->total_age / (double)group->objects;
    double youngest = (double)group->youngest, oldest = (double)group->oldest;

    if (evidence->per_second)
        ss_put(item, "age_seconds",
               json_pack("{sfsfsf}", "min", youngest / second, "mean", mean / second, "max",
                         oldest / second));
    else if (evidence->now)
        ss_put(item, "age_ticks",
               json_pack("{sfsfsf}", "min", youngest, "mean", mean, "max", oldest));
}

static json_t *tag_stack(struct ss_host *host, uint64_t tag)
{
    struct ss_site site;

    ss_read_site(host, tag, &site);
    if (!*site.function)
        return json_pack("[o]", ss_json_format("tag %#" PRIx64, tag));
    return json_pack("[o]", ss_json_format("%s%s%s%s (%s:%" PRIu64 ")", site.function,
                                           *site.module ? " [" : "", site.module,
                                           *site.module ? "]" : "", site.file, site.line));
}

static bool is_text(const char *text, size_t length)
{
    for (size_t i = 0; i < length; i++)
        if (!isascii((unsigned char)text[i]) || !isprint((unsigned char)text[i]))
            return false;
    return length >= SHORTEST_TEXT;
}

static json_t *describe_trait(const struct ss_heap *heap, const struct ss_trait *trait)
{
    char text[48] = "";
    struct ss_symbol symbol;

    if (trait->kind == SS_TRAIT_CACHE)
        return json_pack("{so}", "cache", ss_json_text(heap->caches.at[trait->low].name));
    if (trait->kind == SS_TRAIT_VALUE) {
        memcpy(text, &(uint64_t){ss_word(heap->source, &trait->low)}, sizeof(trait->low));
        return json_pack("{soso*}", "value", ss_json_address(trait->low), "text",
                         strlen(text) > 4 && is_text(text, strlen(text)) ? ss_json_text(text)
                                                                         : NULL);
    }
    if (ss_symbol_at(heap->host->symbols, trait->low, &symbol) && !symbol.is_function)
        ss_read_string(heap->source, trait->low, text, sizeof(text));
    /* A string literal has no symbol of its own, but it often names the owner better than one. */
    if (is_text(text, strlen(text)) && (!symbol.name || symbol.address != trait->low))
        return json_pack("{so}", "text", ss_json_text(text));
    return json_pack("{so*so*}", "symbol", ss_json_symbol(heap->host, trait->low), "text",
                     is_text(text, strlen(text)) ? ss_json_text(text) : NULL);
}

/* The traits that at least half of the group has, the most telling first. */
static json_t *shared_traits(const struct ss_heap *heap, const struct ss_group *group)
{
    json_t *list = json_array();

    for (enum ss_trait_kind kind = 0; kind < SS_TRAIT_KINDS; kind++) {
        for (size_t i = 0; i < group->traits->count; i++) {
            const struct ss_trait *trait = &group->traits->at[i];

            if (trait->kind != kind || group->trait_counts[i] * 2ULL < group->objects)
                continue;

            json_t *item = describe_trait(heap, trait);

            ss_put(item, "offset", json_integer(trait->offset));
            ss_put(item, "objects", json_integer(group->trait_counts[i]));
            ss_push(list, item);
        }
    }
    return list;
}

static json_t *trait_phrase(const json_t *trait)
{
    const char *text = ss_string(trait, "text");
    long long offset = ss_number(trait, "offset");

    if (*ss_string(trait, "cache"))
        return ss_json_format("+%lld points into cache %s", offset, ss_string(trait, "cache"));

    bool is_value = *ss_string(trait, "value");

    if (!is_value && !*ss_string(trait, "symbol"))
        return ss_json_format("+%lld points to \"%s\"", offset, text);

    return ss_json_format("+%lld %s %s%s%s%s", offset, is_value ? "is" : "points to",
                          ss_string(trait, is_value ? "value" : "symbol"), *text ? " \"" : "", text,
                          *text ? "\"" : "");
}

static json_t *summary_of(const json_t *item)
{
    json_t *frame = json_array_get(json_object_get(item, "stack"), 0);
    const json_t *trait = json_array_get(json_object_get(item, "contents"), 0);
    const char *owner = ss_string(item, "owner");

    if (frame)
        return json_incref(frame);
    if (*ss_string(item, "type"))
        return ss_json_format("%s%s%s", ss_string(item, "type"), *owner ? " held by " : "", owner);
    if (trait)
        return trait_phrase(trait);
    return *owner ? ss_json_format("held by %s", owner) : json_string("owner unknown");
}

static json_t *report_group(const struct ss_evidence *evidence, struct ss_group *group)
{
    const struct ss_cache *cache = group->cache;
    json_t *aliases = json_array();

    for (size_t i = 0; cache && i < cache->aliases.count; i++)
        ss_push(aliases, ss_json_text(cache->aliases.at[i]));

    json_t *item =
        json_pack("{so so so ss sb sI sI sI so s[]}", "cache", ss_json_text(ss_cache_label(cache)),
                  "cache_address", ss_json_address(cache ? cache->address : 0), "aliases", aliases,
                  "basis", basis_names[group->basis], "inferred", group->basis == SS_BY_CONTENTS,
                  "objects", (json_int_t)group->objects, "bytes", (json_int_t)group->bytes, "waste",
                  (json_int_t)group->waste, "example", ss_json_address(group->example), "stack");

    if (evidence->track == SS_PART_FREE_TRACK)
        ss_put(item, "reused", json_integer(group->live));
    if (group->basis == SS_BY_STACK)
        add_track(item, evidence, group);
    else if (group->basis == SS_BY_TAG)
        ss_put(item, "stack", tag_stack(evidence->heap->host, group->tag));
    else if (group->traits)
        ss_put(item, "contents", shared_traits(evidence->heap, group));
    ss_add_inferred(item, evidence, group);
    if (group->basis == SS_BY_TYPE && strcmp(ss_string(item, "type_basis"), "cache"))
        ss_put(item, "inferred", json_true());
    if (group->retained)
        ss_put(item, "retained", json_integer(group->retained));
    ss_put(item, "summary", summary_of(item));
    return item;
}

bool ss_report_groups(struct ss_groups *groups, json_t *array, json_t *extra)
{
    struct ss_log *log = groups->evidence->heap->log;

    ss_groups_rank(groups);
    for (size_t i = 0; i < groups->table.count; i++) {
        json_t *item = report_group(groups->evidence, ss_table_at(&groups->table, i));

        if (extra)
            ss_merge(item, json_incref(extra));
        if (!ss_push(array, item))
            return ss_no_memory(log);
        if (!ss_progress(log, "naming owners", i, groups->table.count))
            return false;
    }
    return true;
}

static void print_list(FILE *out, const json_t *list, size_t most, bool more)
{
    const json_t *item;

    ss_json_each(item, list) {
        const char *comma = item_index ? ", " : "";

        if (item_index >= most)
            break;
        if (json_is_string(item))
            fprintf(out, "%s%s", comma, json_string_value(item));
        else
            fprintf(out, "%s%lld", comma, json_integer_value(item));
    }
    if (more || json_array_size(list) > most)
        fputs(" and more", out);
}

static void print_ages(FILE *out, const json_t *ages, int digits, const char *unit)
{
    if (ages)
        fprintf(out, "; age %.*f to %.*f %s, mean %.*f", digits,
                json_number_value(json_object_get(ages, "min")), digits,
                json_number_value(json_object_get(ages, "max")), unit, digits,
                json_number_value(json_object_get(ages, "mean")));
}

static void print_traits(FILE *out, const json_t *group)
{
    const json_t *trait;

    fputs("    inferred from contents:\n", out);
    ss_json_each(trait, json_object_get(group, "contents")) {
        if (trait_index == TRAITS_SHOWN)
            break;

        json_t *phrase = trait_phrase(trait);
        long long share = 100 * ss_number(trait, "objects") / ss_number(group, "objects");

        fprintf(out, "      %s", phrase ? json_string_value(phrase) : "");
        fprintf(out, share < 100 ? " (in %lld%%)\n" : "\n", share);
        json_decref(phrase);
    }
}

void ss_print_group(FILE *out, const json_t *group)
{
    const json_t *pids = json_object_get(group, "pids");
    const json_t *aliases = json_object_get(group, "aliases");
    const char *basis = ss_string(group, "basis");

    fprintf(out, "    example %s", ss_string(group, "example"));
    if (pids) {
        fprintf(out, "; pid%s ", ss_plural(json_array_size(pids)));
        print_list(out, pids, SIZE_MAX, ss_flag(group, "more_pids"));
    }
    print_ages(out, json_object_get(group, "age_seconds"), 1, "s");
    print_ages(out, json_object_get(group, "age_ticks"), 0, "ticks");
    fputs(strcmp(basis, "tag") ? "\n" : "; by its profiling tag\n", out);
    if (json_array_size(aliases)) {
        fputs("    the cache is shared with ", out);
        print_list(out, aliases, ALIASES_SHOWN, false);
        fputc('\n', out);
    }
    ss_print_inferred(out, group);
    if (!strcmp(basis, "contents"))
        print_traits(out, group);
    else if (!strcmp(basis, "cache") && !*ss_string(group, "owner"))
        fputs("    no stack, and no telling contents\n", out);
    ss_print_stack(out, 6, json_object_get(group, "stack"));
}

bool ss_check_limit(const struct ss_query *query)
{
    return ss_option_number(query, "limit", &(uint64_t){0});
}

size_t ss_limit(const struct ss_query *query)
{
    uint64_t limit = USUAL_LIMIT;

    ss_option_number(query, "limit", &limit);
    return limit ? limit : SIZE_MAX;
}

void ss_print_left_out(const struct ss_query *query, FILE *out, size_t total, const char *noun)
{
    size_t limit = ss_limit(query);

    if (total > limit)
        fprintf(out, "... and %zu more %s%s (-N 0 shows all)\n", total - limit, noun,
                ss_plural(total - limit));
}
