#include "source/text/text.h"

#include "source/counters/snapshot.h"
#include "source/identify.h"
#include "source/text/tables/samples.h"

enum {
    JSON_WITHIN = 100 /* lines of a prompt or of prose may come first */
};

void ss_text_init(struct ss_text *text, struct ss_log *log, size_t window_bytes)
{
    *text = (struct ss_text){
        .log = log, .series = {.log = log, .window_bytes = window_bytes}, .reports = {.log = log}};
}

void ss_text_deinit(struct ss_text *text)
{
    ss_series_deinit(&text->series);
    ss_reports_deinit(&text->reports);
    json_decref(text->snapshot);
    json_decref(text->tree);
}

/* A bundle is full of JSON that is not ours. */
static bool load_json(struct ss_text *text, struct ss_lines *lines, const struct ss_member *member,
                      size_t first_line)
{
    char *rest = ss_lines_rest(lines);
    json_error_t error;
    json_t *document = rest ? json_loads(rest, JSON_DISABLE_EOF_CHECK, &error) : NULL;
    bool good = document || (rest && member->in_bundle);

    if (rest && !good)
        ss_set_error(text->log, "%s: line %zu: the JSON is damaged (%s). Save the snapshot again",
                     member->name, first_line + error.line - 1, error.text);
    if (document && !text->snapshot &&
        (!member->in_bundle || json_object_get(document, "caches"))) {
        text->snapshot = json_incref(document);
        if (strchr(rest + error.position, '{'))
            ss_note(text->log, SS_NOTE_INFO,
                    "%s holds more than one JSON document; only the first is read", member->name);
    }
    json_decref(document);
    free(rest);
    return good;
}

static bool scan_lines(struct ss_text *text, struct ss_lines *lines, struct ss_row_finder *finder,
                       struct ss_dispatcher *dispatcher)
{
    uint64_t before = text->useful_lines, in_tables = 0;
    const struct ss_text_line *line;
    size_t number = 0;

    while (!ss_series_is_done(&text->series)) {
        bool taken;

        if (number < JSON_WITHIN && text->useful_lines == before &&
            ss_lines_at_json(lines, &number))
            return load_json(text, lines, finder->sampler.member, number);
        if (!(line = ss_next_line(lines)))
            break;
        if (!ss_find_rows(finder, line, &taken))
            return false;
        if (!taken)
            ss_dispatch(dispatcher, line);
        in_tables += taken;
        text->useful_lines = before + in_tables + ss_dispatcher_uses(dispatcher);
        number = line->number;
    }
    return !ss_lines_failed(lines) && ss_end_rows(finder);
}

bool ss_scan_text(struct ss_text *text, struct ss_stream *stream, struct ss_member *member)
{
    unsigned long failures = ss_json_failures();
    struct ss_row_finder finder = {.sampler = {.series = &text->series, .member = member}};

    if (ss_starts_dump(stream->head, stream->head_size))
        return member->in_bundle ||
               ss_fail(text->log, "%s is a dump or a program, not text. %s a dump to --core",
                       member->name, text->packed ? "Unpack it, and give" : "Give");
    member->number = ++text->members;
    text->has_bytes |= stream->head_size > 0;

    struct ss_lines *lines = ss_lines_create(stream);
    struct ss_dispatcher *dispatcher = lines ? ss_dispatcher_create(&text->reports, member) : NULL;
    bool good = dispatcher && scan_lines(text, lines, &finder, dispatcher);

    ss_dispatcher_end(dispatcher);
    ss_sampler_deinit(&finder.sampler);
    ss_lines_destroy(lines);
    return good && (failures == ss_json_failures() || ss_no_memory(text->log));
}

bool ss_scan_stream(struct ss_text *text, struct ss_stream *stream, struct ss_member *member)
{
    if (!ss_stream_peek(stream))
        return false;
    if (ss_is_packed(stream->head, stream->head_size))
        return ss_scan_archive(text, stream, member);
    return ss_scan_text(text, stream, member);
}

static json_t *list_of(json_t *by_key)
{
    json_t *list = by_key ? json_array() : NULL, *item;
    const char *key;

    json_object_foreach(by_key, key, item)
        ss_push(list, json_deep_copy(item));
    return list;
}

json_t *ss_text_report(const struct ss_text *text, enum ss_content content, bool oldest)
{
    static const char *const keys[SS_CONTENTS] = {
        [SS_FINDINGS] = "findings", [SS_LEAKS] = "leaks", [SS_USERS] = "users"};
    const struct ss_reports *reports = &text->reports;
    const json_t *saved = keys[content] ? json_object_get(text->snapshot, keys[content]) : NULL;

    if (json_is_array(saved))
        return ss_read_snapshot_items(saved);
    if (content == SS_MEMORY)
        return json_copy(reports->oom && (!reports->meminfo || text->series.form == &ss_oom_form)
                             ? reports->oom
                             : reports->meminfo);
    if (content == SS_USERS)
        return list_of(oldest && reports->user_samples > 1 ? reports->first_users.groups
                                                           : reports->users.groups);
    return list_of(content == SS_FINDINGS ? reports->findings
                   : content == SS_LEAKS  ? reports->leaks
                                          : NULL);
}
