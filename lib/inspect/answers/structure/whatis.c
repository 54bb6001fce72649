/* Explains addresses: given one by one, as a list, or wherever they stand in a pasted text. */
#include <ctype.h>

#include "answers/owners/typing.h"
#include "answers/structure/structure.h"
#include "base/text.h"

enum {
    SHORTEST_ADDRESS = 8, /* in digits: anything shorter in a text is a number */
    LONGEST_WORD = 40
};

struct lookup {
    struct ss_query *query;
    struct ss_slots *slots;
    json_t *answers;
    struct ss_namer namer;
};

typedef bool line_fn(struct lookup *lookup, char *line, size_t number);

/* Hands over each line without its ending, and with tabs as spaces. */
static bool each_line(struct lookup *lookup, const char *text, line_fn *visit)
{
    const char *start = text;
    bool done = true;

    if (!strncmp(text, "\xef\xbb\xbf", 3))
        text += 3;

    size_t total = strlen(start);

    for (size_t number = 1; done && *text; number++) {
        size_t length = strcspn(text, "\r\n");
        char *line = strndup(text, length);

        if (!line)
            return ss_no_memory(lookup->query->log);
        for (char *tab = line; (tab = strchr(tab, '\t'));)
            *tab = ' ';
        done = ss_progress(lookup->query->log, "looking up addresses", text - start, total) &&
               visit(lookup, line, number);
        free(line);
        text += length;
        text += *text == '\r';
        text += *text == '\n';
    }
    return done;
}

static bool look_up(struct lookup *lookup, const char *word)
{
    struct ss_query *query = lookup->query;
    uint64_t address;

    if (!ss_parse_address(word, &address))
        return ss_fail(query->log,
                       "'%.*s' is not an address; write it in hexadecimal, like 0x7f3a40001040",
                       LONGEST_WORD, word);

    json_t *answer = ss_describe_address(query->heap, lookup->slots, address, true);

    return (ss_push(lookup->answers, answer) || ss_no_memory(query->log)) &&
           ss_name_answer(&lookup->namer, answer);
}

static bool look_up_line(struct lookup *lookup, char *line, size_t number)
{
    struct ss_log *log = lookup->query->log;
    char *rest;

    for (char *word = strtok_r(line, " ,;\"", &rest); word; word = strtok_r(NULL, " ,;\"", &rest))
        if (!look_up(lookup, word))
            return ss_fail(log, "line %zu: %s; to pick addresses out of other text, use --annotate",
                           number, log->error);
    return true;
}

static bool build_whatis(struct ss_query *query, json_t *document)
{
    struct lookup lookup = {query, ss_slots_create(), ss_add_array(document, "whatis"), {query}};
    const char *text = ss_option(query, "text"), *word;
    bool done = lookup.slots || ss_no_memory(query->log);

    for (size_t i = 0; done && (word = ss_option_at(query, "address", i)); i++)
        done = look_up(&lookup, word);
    done = done && (!text || each_line(&lookup, text, look_up_line));
    ss_slots_destroy(lookup.slots);
    ss_namer_deinit(&lookup.namer);
    if (done && !text && !json_array_size(lookup.answers))
        return ss_fail(query->log, "give an address to look up");
    if (done && !text && json_array_size(lookup.answers) == 1)
        ss_put(document, "whatis", json_incref(json_array_get(lookup.answers, 0)));
    return done;
}

static const char *allocator_of(const json_t *answer)
{
    return json_string_value(
        json_array_get(json_object_get(json_object_get(answer, "alloc"), "stack"), 0));
}

static void print_neighbour(FILE *out, const json_t *answer, const char *key)
{
    const json_t *neighbour = json_object_get(answer, key);

    if (!json_is_object(neighbour))
        return;
    fprintf(out, "  %-8s  %s, %s", key, ss_string(neighbour, "object"),
            ss_string(neighbour, "state"));
    if (allocator_of(neighbour))
        fprintf(out, ", allocated in %s", allocator_of(neighbour));
    fputc('\n', out);
}

static void print_in_full(FILE *out, const json_t *answer)
{
    const json_t *aliases = json_object_get(answer, "aliases"),
                 *slab = json_object_get(answer, "slab"), *alias;

    ss_print_address_line(out, answer);
    ss_json_each(alias, aliases)
        fprintf(out, "%s%s", alias_index ? " " : "  aliases   ", json_string_value(alias));
    if (json_array_size(aliases))
        fputc('\n', out);
    if (*ss_string(answer, "object")) {
        long long size = ss_number(answer, "object_size"),
                  requested = ss_number(answer, "requested_size");

        fprintf(out, "  size      %lld bytes", size);
        if (json_object_get(answer, "requested_size") && requested != size)
            fprintf(out, ", %lld requested", requested);
        fputc('\n', out);
    }
    if (*ss_string(answer, "type"))
        fprintf(out, "  type      %s, %s\n", ss_string(answer, "type"), ss_basis_phrase(answer));
    for (const char *const *key = (const char *const[]){"member", "owner", "module", NULL}; *key;
         key++)
        if (*ss_string(answer, *key))
            fprintf(out, "  %-8s  %s\n", *key, ss_string(answer, *key));
    if (slab) {
        fputs("  in        ", out);
        ss_print_slab(out, 0, slab);
        fprintf(out, "; list: %s\n", ss_string(slab, "list"));
    }
    print_neighbour(out, answer, "previous");
    print_neighbour(out, answer, "next");
    ss_print_tracks(out, 2, answer);
}

static void print_only_tracks(FILE *out, const json_t *answer)
{
    ss_print_address_line(out, answer);
    ss_print_tracks(out, 2, answer);
    if (!*ss_string(answer, "object") || allocator_of(answer))
        return;
    if (ss_flag(answer, "tracked"))
        fputs("  No track: the slot has never been allocated, or its memory is missing.\n", out);
    else
        fputs("  No tracks are kept here. Run with SLUB_DEBUG=U, or boot with slub_debug=U.\n",
              out);
}

static void print_answers(const json_t *document, FILE *out, void (*print)(FILE *, const json_t *))
{
    const json_t *answers = json_object_get(document, "whatis"), *answer;

    if (json_is_object(answers))
        print(out, answers);
    ss_json_each(answer, answers)
        print(out, answer);
}

static void print_whatis(const struct ss_query *query, const json_t *document, FILE *out)
{
    (void)query;
    print_answers(document, out, print_in_full);
}

static void print_track(const struct ss_query *query, const json_t *document, FILE *out)
{
    (void)query;
    print_answers(document, out, print_only_tracks);
}

static bool annotate_line(struct lookup *lookup, char *line, size_t number)
{
    json_t *entry = json_pack("{sI so}", "line", (json_int_t)number, "text", ss_json_text(line));
    json_t *found = ss_add_array(entry, "whatis");
    uint64_t address, last = 0;
    bool named = true;
    char *rest;

    for (char *at = line; *at; at++)
        if (!isalnum((unsigned char)*at))
            *at = ' ';
    for (char *word = strtok_r(line, " ", &rest); word; word = strtok_r(NULL, " ", &rest)) {
        if (strlen(word) < SHORTEST_ADDRESS || !ss_parse_address(word, &address) || address == last)
            continue;

        json_t *answer =
            ss_describe_address(lookup->query->heap, lookup->slots, last = address, false);

        if (*ss_string(answer, "cache") && ss_push(found, json_incref(answer)))
            named = named && ss_name_answer(&lookup->namer, answer);
        json_decref(answer);
    }
    return (ss_push(lookup->answers, entry) || ss_no_memory(lookup->query->log)) && named;
}

static bool build_annotate(struct ss_query *query, json_t *document)
{
    const char *text = ss_option(query, "text");

    if (!text)
        return ss_fail(query->log, "give the text to annotate");

    struct lookup lookup = {query, ss_slots_create(), ss_add_array(document, "lines"), {query}};
    bool done = lookup.slots ? each_line(&lookup, text, annotate_line) : ss_no_memory(query->log);

    ss_slots_destroy(lookup.slots);
    ss_namer_deinit(&lookup.namer);
    return done;
}

static void print_annotate(const struct ss_query *query, const json_t *document, FILE *out)
{
    const json_t *line, *answer;

    (void)query;
    ss_json_each(line, json_object_get(document, "lines")) {
        fprintf(out, "%s\n", ss_string(line, "text"));
        ss_json_each(answer, json_object_get(line, "whatis")) {
            fputs("    ^ ", out);
            ss_print_address_line(out, answer);
            ss_print_typing(out, 6, answer);
            if (allocator_of(answer))
                fprintf(out, "      allocated in %s\n", allocator_of(answer));
        }
    }
}

const struct ss_view ss_whatis_view = {.name = "whatis",
                                       .build = build_whatis,
                                       .print = print_whatis,
                                       .options = "address text",
                                       .links = "object=whatis slab=slab"};
const struct ss_view ss_track_view = {
    .name = "track", .build = build_whatis, .print = print_track, .options = "address text"};
const struct ss_view ss_annotate_view = {
    .name = "annotate", .build = build_annotate, .print = print_annotate, .options = "text"};
