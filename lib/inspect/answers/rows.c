/*
 * A view names the keys whose addresses lead on. Its text is printed from the same document, so
 * each of those values is a link wherever it stands as a word, and no printer needs to know.
 */
#include "answers/rows.h"

#include <ctype.h>

#include "answers/json.h"

enum {
    LONGEST_WORD = 32
};

/* In "base=slab example=whatis", the view for a key; NULL if it has none. */
static json_t *target_of(const char *links, const char *key)
{
    size_t key_length = strlen(key);

    for (size_t length; *links; links += length + !!links[length]) {
        length = strcspn(links, " ");
        if (length > key_length && !strncmp(links, key, key_length) && links[key_length] == '=')
            return json_stringn(links + key_length + 1, length - key_length - 1);
    }
    return NULL;
}

/* Fills `targets` with the view for each address. The items of an array count as its key's. */
/* NOLINTNEXTLINE(misc-no-recursion): as deep as the view's own document */
static void collect(json_t *targets, const char *links, const char *key, json_t *value)
{
    const char *address = json_string_value(value), *inner_key;
    json_t *inner, *target;

    if (address && !json_object_get(targets, address) && (target = target_of(links, key)))
        ss_put(targets, address, target);
    ss_json_each(inner, value)
        collect(targets, links, key, inner);
    json_object_foreach(value, inner_key, inner)
        collect(targets, links, inner_key, inner);
}

static json_t *describe_row(const json_t *targets, const char *line)
{
    json_t *row = json_pack("{so}", "text", ss_json_text(line)), *links = NULL, *target;
    char word[LONGEST_WORD];

    for (size_t start = 0, length; line[start]; start += length ? length : 1) {
        for (length = 0; isalnum((unsigned char)line[start + length]);)
            length++;
        if (!length || length >= sizeof(word))
            continue;
        *(char *)mempcpy(word, line + start, length) = '\0';
        if (!(target = json_object_get(targets, word)))
            continue;
        if (!links && !ss_put(row, "links", links = json_array()))
            break;
        ss_push(links, json_pack("{sI sI sO ss}", "start", (json_int_t)start, "length",
                                 (json_int_t)length, "view", target, "address", word));
    }
    return row;
}

static void print_lines(FILE *out, const json_t *targets, char *text)
{
    fputs("{\"rows\":[", out);
    for (char *rest = text; rest && *rest;) {
        const char *comma = rest == text ? "" : ",";
        json_t *row = describe_row(targets, strsep(&rest, "\n"));

        fputs(comma, out);
        json_dumpf(row ? row : json_null(), out, JSON_COMPACT | JSON_ENCODE_ANY);
        json_decref(row);
    }
    fputs("]}\n", out);
}

bool ss_print_rows(const struct ss_query *query, const struct ss_view *view, const json_t *document)
{
    unsigned long failures = ss_json_failures();
    char *text = NULL;
    size_t size;
    FILE *memory = open_memstream(&text, &size);
    json_t *targets = json_object();

    if (memory && view->print)
        view->print(query, document, memory);

    bool printed = memory && !fclose(memory) && targets;

    if (printed) {
        collect(targets, view->links ? view->links : "", "", (json_t *)document);
        print_lines(query->out, targets, text);
    }
    json_decref(targets);
    free(text);
    return (printed && failures == ss_json_failures()) || ss_no_memory(query->log);
}
