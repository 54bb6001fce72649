/*
 * A view answers one question. It builds a JSON document while the target is held, and prints
 * text from that document alone, so the two formats always say the same.
 */
#ifndef SS_ANSWERS_VIEW_H
#define SS_ANSWERS_VIEW_H

#include <stdio.h>

#include "base/json.h"
#include "model/slots.h"
#include "source/counters/content.h"

struct ss_query {
    struct slabscope *scope;
    struct ss_log *log;
    /* Loaded, with ss_cache.selected set. NULL for a view of counters on a source of counters. */
    struct ss_heap *heap;
    const char *const *options;
    bool json;
    bool judges; /* the answer is a verdict, so it needs a cache to be about */
    bool found;  /* set by the view: damage or leaks */
    FILE *out;   /* for a streaming view; ferror() means that the reader has gone */
    struct ss_selection *selection;
};

struct ss_view {
    const char *name;
    /* It makes do with counters: no heap is needed, and /proc/kcore is not opened for it. */
    bool counters;
    /* What a source without objects must hold for it. */
    enum ss_content needs;
    /*
     * If set, `build` writes to query->out as it goes: text, or the items of the JSON array with
     * this key, with commas between them.
     */
    const char *stream_key;
    /* "format", "allocator", "complete", "source", "notes" and "caches" are added for it. */
    bool (*build)(struct ss_query *query, json_t *document);
    /* Optional: whether the selected caches, with no slab, give the same answer. */
    bool (*caches_suffice)(const struct ss_query *query);
    /* Optional. The target runs again by now: use the document and the options only. */
    void (*print)(const struct ss_query *query, const json_t *document, FILE *out);
    /* The keys that it takes beside those of every view, with a blank between them. */
    const char *options;
    /* Keys whose addresses lead on, each with the view for it: "base=slab example=whatis". */
    const char *links;
};

/* Each folder of answers has one table, with NULL at its end. */
extern const struct ss_view *const ss_census_views[];
extern const struct ss_view *const ss_structure_views[];
extern const struct ss_view *const ss_validate_views[];
extern const struct ss_view *const ss_owner_views[];
extern const struct ss_view *const ss_slob_views[];

const struct ss_view *ss_find_view(const char *name);

/*
 * The view that answers to `name` on the reading that `query` holds. Without a heap that may be one
 * that stands in, with the same keys, on what the kernel printed. NULL, with the error set to the
 * reason, if the source cannot serve it.
 */
const struct ss_view *ss_serving_view(const struct ss_query *query, const char *name);

/* The options of slabinfo that open this source again, quoted for a shell; NULL in a debugger. */
const char *ss_source_words(const struct ss_query *query);

/* Gives a query on the running kernel's counters a heap too, through /proc/kcore. */
bool ss_query_open_heap(struct ss_query *query);

/* Fails for a key that no view takes. Another view's key is ignored, as the kernel's tool does. */
bool ss_check_options(const struct ss_query *query);

/*
 * Builds a view's own part of a document on the reading that `query` holds, with other options.
 * NULL if it fails. `found`, which may be NULL, is set if it found damage or leaks.
 */
json_t *ss_build_view(const struct ss_query *query, const struct ss_view *view,
                      const char *const *options, bool *found);
void ss_print_view(const struct ss_query *query, const struct ss_view *view,
                   const char *const *options, const json_t *document, FILE *out);

/* The value of an option, or NULL. A key may repeat: `index` counts its occurrences. */
const char *ss_option(const struct ss_query *query, const char *key);
const char *ss_option_at(const struct ss_query *query, const char *key, size_t index);
bool ss_option_is(const struct ss_query *query, const char *key, const char *value);
/* A switch is off if its value is "no" or "0", and `otherwise` if it is not there. */
bool ss_option_flag(const struct ss_query *query, const char *key, bool otherwise);
/* Fails if the option is there but no number; leaves *value alone if it is not there. */
bool ss_option_number(const struct ss_query *query, const char *key, uint64_t *value);
bool ss_option_address(const struct ss_query *query, const char *key, uint64_t *address);

/* Says so if "pattern" or "cache" took in nothing. Fails where no answer would be right. */
bool ss_check_selection(const struct ss_query *query, bool any);

/* Whether the "pattern" and "cache" options take in a cache. */
bool ss_selects(const struct ss_query *query, const char *name, const char *const *aliases,
                size_t alias_count, uint64_t address);

#endif
