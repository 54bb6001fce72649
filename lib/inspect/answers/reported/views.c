#include "answers/reported/views.h"

#include "answers/json.h"

const struct ss_view *ss_stand_in(const char *name)
{
    static const struct ss_view *const views[] = {&ss_reported_findings_view,
                                                  &ss_reported_leaks_view, &ss_reported_users_view,
                                                  &ss_reported_memory_view};

    for (size_t i = 0; i < SS_COUNT(views); i++)
        if (!strcmp(views[i]->name, name))
            return views[i];
    return NULL;
}

static bool is_selected(const struct ss_query *query, const json_t *item)
{
    const json_t *aliases = json_object_get(item, "aliases"), *alias;

    ss_json_each(alias, aliases)
        if (json_is_string(alias) && ss_selects(query, json_string_value(alias), NULL, 0, 0))
            return true;
    return ss_selects(query, ss_string(item, "cache"), NULL, 0, 0);
}

json_t *ss_select_reported(const struct ss_query *query, json_t *items, const char *what)
{
    const char *wanted = ss_option(query, ss_option(query, "cache") ? "cache" : "pattern");
    json_t *selected = json_array(), *item;
    bool named = false;

    ss_json_each(item, items) {
        named |= *ss_string(item, "cache") != '\0';
        if (is_selected(query, item))
            ss_push(selected, json_incref(item));
    }
    json_decref(items);
    if (json_array_size(selected))
        return selected;
    json_decref(selected);
    if (!wanted)
        ss_set_error(query->log, "this source has no %s", what);
    else if (named)
        ss_set_error(query->log, "no cache among this source's %s matches '%s'", what, wanted);
    else
        ss_set_error(query->log, "this source's %s name no cache; leave out '%s'", what, wanted);
    return NULL;
}
