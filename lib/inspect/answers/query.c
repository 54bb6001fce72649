/* The options of a query, and the caches that they select. */
#include "answers/query.h"

#include <ctype.h>
#include <errno.h>
#include <regex.h>

#include "answers/reported/views.h"
#include "answers/slob/slob.h"
#include "base/text.h"
#include "scope.h"

struct ss_selection {
    regex_t pattern;
};

const char *ss_option_at(const struct ss_query *query, const char *key, size_t index)
{
    for (const char *const *option = query->options; option && option[0] && option[1]; option += 2)
        if (!strcmp(option[0], key) && !index--)
            return option[1];
    return NULL;
}

const char *ss_option(const struct ss_query *query, const char *key)
{
    return ss_option_at(query, key, 0);
}

bool ss_option_is(const struct ss_query *query, const char *key, const char *value)
{
    const char *given = ss_option(query, key);

    return given && !strcmp(given, value);
}

bool ss_option_flag(const struct ss_query *query, const char *key, bool otherwise)
{
    const char *given = ss_option(query, key);

    return given ? strcmp(given, "no") && strcmp(given, "0") : otherwise;
}

bool ss_option_number(const struct ss_query *query, const char *key, uint64_t *value)
{
    const char *text = ss_option(query, key);
    char *end;

    if (!text)
        return true;
    errno = 0;
    *value = strtoull(text, &end, 10);
    return (isdigit((unsigned char)text[0]) && !errno && !*end) ||
           ss_fail(query->log, "%s must be a whole number, not '%s'", key, text);
}

bool ss_option_address(const struct ss_query *query, const char *key, uint64_t *address)
{
    const char *text = ss_option(query, key);

    return !text || ss_parse_address(text, address) ||
           ss_fail(query->log,
                   "'%s' is not an address; write it in hexadecimal, like 0x7f3a40001040", text);
}

static bool matches(const struct ss_query *query, const char *name)
{
    return !regexec(&query->selection->pattern, name, 0, NULL, 0);
}

/* Users can only type a hostile name the way we printed it. */
static bool same_name(const char *wanted, const char *name)
{
    return !strcmp(wanted, name) || (strchr(wanted, '\\') && !strcmp(wanted, SS_SHOW(name)));
}

bool ss_selects(const struct ss_query *query, const char *name, const char *const *aliases,
                size_t alias_count, uint64_t address)
{
    const char *wanted = ss_option(query, "cache");
    uint64_t wanted_address;
    bool named =
        !wanted || same_name(wanted, name) ||
        (address && ss_parse_address(wanted, &wanted_address) && wanted_address == address);
    bool matched = !query->selection || matches(query, name);

    for (size_t i = 0; i < alias_count; i++) {
        named = named || same_name(wanted, aliases[i]);
        matched = matched || matches(query, aliases[i]);
    }
    return named && matched;
}

/* A basic expression that ignores case, as in the kernel's own slabinfo. */
static bool compile_pattern(struct ss_query *query)
{
    const char *pattern = ss_option(query, "pattern");
    char why[128];

    if (!pattern)
        return true;

    struct ss_selection *selection = malloc(sizeof(*selection));

    if (!selection)
        return ss_no_memory(query->log);

    int error = regcomp(&selection->pattern, pattern, REG_ICASE | REG_NOSUB);

    if (error) {
        regerror(error, &selection->pattern, why, sizeof(why));
        free(selection);
        return ss_fail(query->log, "'%s' is not a basic regular expression: %s", pattern, why);
    }
    query->selection = selection;
    return true;
}

bool ss_check_selection(const struct ss_query *query, bool any)
{
    const char *wanted = ss_option(query, "cache"), *pattern = ss_option(query, "pattern");

    if (any || (!wanted && !pattern))
        return true;
    if (wanted)
        return ss_fail(query->log,
                       "there is no cache named '%s'; the list of caches shows the names", wanted);
    if (query->judges)
        return ss_fail(query->log,
                       "no cache matches '%s', so nothing was checked; the list of caches shows "
                       "the names",
                       pattern);
    ss_note(query->log, SS_NOTE_INFO, "no cache matches '%s'", pattern);
    return true;
}

static bool is_wanted(void *query, const char *name, const char *const *aliases, size_t alias_count,
                      uint64_t address)
{
    return ss_selects(query, name, aliases, alias_count, address);
}

static bool select_caches(struct ss_query *query)
{
    bool any = ss_selects(query, SS_LARGE_NAME, NULL, 0, 0);

    if (!ss_heap_set_apart(query->heap, is_wanted, query))
        return query->scope->loaded = false;
    ss_vec_each(cache, &query->heap->caches) {
        cache->selected = ss_selects(query, cache->name, (const char *const *)cache->aliases.at,
                                     cache->aliases.count, cache->address);
        any |= cache->selected;
        if (cache->selected && cache->unusable)
            ss_note(query->log, SS_NOTE_UNREADABLE, "cache %s: %s", cache->name, cache->problem);
    }
    /* With no slab read yet, a destroyed cache may still turn up. */
    return query->scope->loaded ? ss_check_selection(query, any) : any;
}

/* `for_objects` lets the host get ready for a view that names code and data. */
static bool open_heap(struct ss_query *query, bool for_objects)
{
    struct ss_host *host = query->scope->host;

    if (for_objects && host && host->ops->prepare && !host->ops->prepare(host))
        return false;
    query->heap = ss_scope_read(query->scope, !ss_option_is(query, "depth", "watch"));
    return query->heap && select_caches(query);
}

/* Finding the slabs of a large dump takes long. JSON has their counts unless told otherwise. */
static bool open_caches(struct ss_query *query, const struct ss_view *view)
{
    struct ss_heap *heap = query->scope->heap;

    if (!view || !view->caches_suffice || !heap || query->scope->loaded ||
        !ss_heap_is_large(heap) ||
        (query->json && (view->counters || ss_option_flag(query, "caches", true))) ||
        !ss_heap_load_caches(heap))
        return false;
    query->heap = heap;
    if (select_caches(query) && view->caches_suffice(query))
        return true;
    query->log->error[0] = '\0'; /* a destroyed cache is found only through its slabs */
    return false;
}

static bool is_verdict(const struct ss_view *view)
{
    static const char *const names[] = {"validate", "kernel-validate", "leaks", "explain"};

    for (size_t i = 0; view && i < SS_COUNT(names); i++)
        if (!strcmp(view->name, names[i]))
            return true;
    return false;
}

/* The running kernel has objects to give, and prints only its totals of memory as well. */
static bool makes_do_with_counters(const struct ss_query *query, const struct ss_view *view)
{
    const struct ss_view *stand_in =
        view && query->scope->counters ? ss_stand_in(view->name) : NULL;

    if (stand_in && !view->counters)
        return !ss_option_flag(query, "exact", false) &&
               (!query->scope->running_kernel || stand_in->needs == SS_MEMORY);
    return view && view->counters;
}

bool ss_query_begin(struct ss_query *query, struct slabscope *scope, const char *const *options,
                    const struct ss_view *view)
{
    *query = (struct ss_query){
        .scope = scope, .log = &scope->log, .options = options, .judges = is_verdict(view)};

    bool counters_will_do = makes_do_with_counters(query, view);

    query->json = ss_option_is(query, "format", "json");
    if (!query->json && ss_option(query, "format") && !ss_option_is(query, "format", "text") &&
        !ss_option_is(query, "format", "rows"))
        return ss_fail(query->log, "the format is 'rows', 'text' or 'json', not '%s'",
                       ss_option(query, "format"));
    if (!ss_check_options(query) || !compile_pattern(query))
        return false;
    return (counters_will_do && scope->counters) || open_caches(query, view) ||
           open_heap(query, !counters_will_do);
}

bool ss_query_open_heap(struct ss_query *query)
{
    return query->heap || open_heap(query, true);
}

const struct ss_view *ss_serving_view(const struct ss_query *query, const char *name)
{
    const struct ss_view *view = ss_find_view(name);

    if (view && query->heap)
        return ss_view_under_slob(query, view) ? view : NULL;
    if (ss_stand_in(name))
        view = ss_stand_in(name);
    if (view && view->counters)
        return ss_counters_need(query->scope->counters, view->needs) ? view : NULL;
    ss_set_error(query->log,
                 "this source has counters only, and the view '%s' needs the objects "
                 "themselves; read a dump with --core or a process with --pid",
                 name);
    return NULL;
}

const struct ss_view *ss_query_view(const struct ss_query *query, const struct ss_view *view)
{
    if (query->heap)
        return ss_view_under_slob(query, view);
    const struct ss_view *serving = ss_serving_view(query, view->name);

    /* /proc/meminfo lists no cache, but it tells what they take together. */
    if (!serving && !strcmp(view->name, "caches") && !query->log->cancelled) {
        char why[sizeof(query->log->error)];

        memcpy(why, query->log->error, sizeof(why));
        serving = ss_serving_view(query, "memory");
        if (serving)
            ss_note(query->log, SS_NOTE_INFO, "%s", why);
        else
            ss_set_error(query->log, "%s", why);
    }
    return serving;
}

const char *ss_source_words(const struct ss_query *query)
{
    return query->scope->words;
}

void ss_query_end(struct ss_query *query)
{
    ss_scope_release(query->scope);
    if (query->selection)
        regfree(&query->selection->pattern);
    free(query->selection);
}
