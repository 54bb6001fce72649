/* The table of all views, and running one view inside another. */
#include "answers/views.h"

#include "answers/context/views.h"
#include "answers/explain/views.h"
#include "answers/record/views.h"

static const char every_view_takes[] = "format pattern cache caches depth exact quick sample";

static const struct ss_view *const *const tables[] = {
    ss_census_views, ss_structure_views, ss_validate_views, ss_owner_views,
    ss_slob_views,   ss_context_views,   ss_record_views,   ss_explain_views,
};

const struct ss_view *ss_view_at(size_t index)
{
    for (size_t i = 0; i < SS_COUNT(tables); i++)
        for (const struct ss_view *const *view = tables[i]; *view; view++)
            if (!index--)
                return *view;
    return NULL;
}

static const struct ss_view *first_view(bool (*test)(const struct ss_view *, const char *),
                                        const char *word)
{
    const struct ss_view *view;
    size_t index = 0;

    do
        view = ss_view_at(index++);
    while (view && !test(view, word));
    return view;
}

static bool is_named(const struct ss_view *view, const char *name)
{
    return !strcmp(view->name, name);
}

const struct ss_view *ss_find_view(const char *name)
{
    return first_view(is_named, name);
}

static bool is_listed(const char *list, const char *key)
{
    for (size_t length; list && *list; list += length + !!list[length]) {
        length = strcspn(list, " ");
        if (length == strlen(key) && !memcmp(list, key, length))
            return true;
    }
    return false;
}

static bool takes(const struct ss_view *view, const char *key)
{
    return is_listed(view->options, key);
}

bool ss_check_options(const struct ss_query *query)
{
    for (const char *const *option = query->options; option && option[0] && option[1]; option += 2)
        if (!is_listed(every_view_takes, option[0]) && !first_view(takes, option[0]))
            return ss_fail(query->log, "unknown option '%s'; libslabscope(3) lists the options",
                           option[0]);
    return true;
}

json_t *ss_build_view(const struct ss_query *query, const struct ss_view *view,
                      const char *const *options, bool *found)
{
    struct ss_query inner = *query;
    json_t *document = json_object();

    inner.options = options;
    inner.found = false;
    if (!(document || ss_no_memory(query->log)) || !view->build(&inner, document)) {
        json_decref(document);
        return NULL;
    }
    if (found)
        *found = inner.found;
    return document;
}

void ss_print_view(const struct ss_query *query, const struct ss_view *view,
                   const char *const *options, const json_t *document, FILE *out)
{
    struct ss_query inner = *query;

    inner.options = options;
    view->print(&inner, document, out);
}
