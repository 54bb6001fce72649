/* Runs a view: takes the reading, lets the target go on, and writes text or JSON. */
#include <errno.h>

#include "answers/census/census.h"
#include "answers/json.h"
#include "answers/query.h"
#include "answers/rows.h"
#include "model/allocator.h"
#include "scope.h"

enum {
    JSON_FORMAT = 1,
    OUTPUT_BUFFER = 1 << 16
};

struct output {
    slabscope_write_fn *write;
    void *arg;
    /* Written before the first byte, so that a view that fails at once leaves no half document. */
    char opening[64];
    bool refused;
};

static ssize_t write_output(void *cookie, const char *bytes, size_t size)
{
    struct output *output = cookie;

    if (output->opening[0])
        output->refused |= !output->write(output->arg, output->opening, strlen(output->opening));
    output->opening[0] = '\0';
    output->refused = output->refused || !output->write(output->arg, bytes, size);
    return output->refused ? 0 : (ssize_t)size;
}

static json_t *describe_source(const struct ss_query *query)
{
    const struct ss_host *host = query->heap ? query->heap->host : NULL;

    if (!host)
        return json_pack("{ss}", "kind", query->scope->running_kernel ? "running kernel" : "file");
    return json_pack("{ss ss so* ss ss sI sI sI}", "kind", host->source->kind, "target",
                     host->is_kernel ? "kernel" : "process", "identity",
                     host->identity ? ss_json_text(host->identity) : NULL, "arch",
                     host->source->arch->name, "debug_info", host->types->kind, "page_size",
                     (json_int_t)host->page_size, "cpus", (json_int_t)host->cpus, "nodes",
                     (json_int_t)host->nodes);
}

static json_t *describe_notes(const struct ss_log *log)
{
    static const char *const kinds[] = {
        [SS_NOTE_UNREADABLE] = "unreadable",
        [SS_NOTE_IN_FLIGHT] = "in flight",
        [SS_NOTE_INFO] = "info",
    };
    json_t *notes = json_array();

    ss_vec_each(note, &log->notes)
        ss_push(notes, json_pack("{ss ss}", "kind", kinds[note->kind], "text", note->text));
    return notes;
}

static bool build(struct ss_query *query, const struct ss_view *view, json_t *document)
{
    unsigned long failures = ss_json_failures();

    if (query->heap)
        ss_put(document, "allocator", json_string(query->heap->allocator->name));
    /* A view may hand on the result of a failed addition, which sets no message. */
    if (!view->build(query, document))
        return !query->log->error[0] && failures != ss_json_failures() && ss_no_memory(query->log);
    if (query->json && ss_option_flag(query, "caches", true) &&
        !ss_census_add_caches(query, document))
        return false;
    if (!json_object_get(document, "source"))
        ss_put(document, "source", describe_source(query));
    ss_put(document, "complete", json_boolean(!query->log->incomplete));
    ss_put(document, "notes", describe_notes(query->log));
    return failures == ss_json_failures() || ss_no_memory(query->log);
}

/* A reader that stalls, such as a pager, must not keep the target stopped. */
static bool build_spooled(struct ss_query *query, const struct ss_view *view, json_t *document)
{
    FILE *out = query->out, *spool = tmpfile();
    char block[BUFSIZ];

    if (!spool)
        return ss_fail(query->log, "cannot make a temporary file: %s", strerror(errno));
    query->out = spool;

    bool built = build(query, view, document);

    ss_scope_release(query->scope);
    query->out = out;
    if (fflush(spool) || ferror(spool))
        built = ss_fail(query->log, "cannot write a temporary file: %s", strerror(errno));
    rewind(spool);
    for (size_t size; built && !ferror(out) && (size = fread(block, 1, sizeof(block), spool));)
        fwrite(block, 1, size, out);
    fclose(spool);
    return built;
}

static bool print_json(struct ss_query *query, const struct ss_view *view, const json_t *document)
{
    char *text = json_dumps(document, JSON_INDENT(1) | JSON_REAL_PRECISION(12));

    if (!text)
        return ss_no_memory(query->log);
    /* The streamed array has opened the document already. */
    fprintf(query->out, "%s%s\n", view->stream_key ? "]," : "", text + !!view->stream_key);
    free(text);
    return true;
}

static bool answer(struct ss_query *query, const struct ss_view *view)
{
    json_t *document = json_pack("{si}", "format", JSON_FORMAT);

    if (!document)
        return ss_no_memory(query->log);

    bool done =
        (view->stream_key && query->scope->held ? build_spooled : build)(query, view, document);

    ss_scope_release(query->scope);
    ss_log_end(query->log);

    unsigned long failures = ss_json_failures();

    if (done && query->json)
        done = print_json(query, view, document);
    else if (done && !view->stream_key && ss_option_is(query, "format", "rows"))
        done = ss_print_rows(query, view, document);
    else if (done && view->print)
        view->print(query, document, query->out);
    json_decref(document);
    return done && (failures == ss_json_failures() || ss_no_memory(query->log));
}

static bool write_answer(struct ss_query *query, const struct ss_view *view, struct output *output)
{
    char *buffer = malloc(OUTPUT_BUFFER);

    query->out =
        buffer ? fopencookie(output, "w", (cookie_io_functions_t){.write = write_output}) : NULL;
    if (!query->out) {
        free(buffer);
        return ss_no_memory(query->log);
    }
    setvbuf(query->out, buffer, _IOFBF, OUTPUT_BUFFER);
    if (query->json && view->stream_key)
        snprintf(output->opening, sizeof(output->opening), "{\n \"%s\": [", view->stream_key);

    bool done = answer(query, view);

    fclose(query->out);
    free(buffer);
    return output->refused ? ss_fail(query->log, "the report could not be written") : done;
}

enum slabscope_status slabscope_report(struct slabscope *scope, const char *name,
                                       const char *const *options, slabscope_write_fn *write,
                                       void *arg)
{
    const struct ss_view *view = ss_find_view(name);
    struct output output = {write, arg};
    struct ss_query query;

    ss_log_begin(&scope->log);
    if (!view) {
        ss_set_error(&scope->log, "there is no view named '%s'; libslabscope(3) lists them", name);
        return SLABSCOPE_FAILED;
    }

    bool done = ss_query_begin(&query, scope, options, view);

    view = done ? ss_query_view(&query, view) : NULL;
    done = view && write_answer(&query, view, &output);

    ss_query_end(&query);
    ss_log_end(&scope->log);
    if (!done)
        return SLABSCOPE_FAILED;
    if (query.found)
        return SLABSCOPE_FOUND;
    return scope->log.incomplete ? SLABSCOPE_INCOMPLETE : SLABSCOPE_CLEAN;
}
