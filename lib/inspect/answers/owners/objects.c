/* One object a line, written as the slabs are read. */
#include <inttypes.h>

#include "answers/json.h"
#include "answers/owners/object.h"
#include "answers/owners/shape.h"
#include "answers/owners/views.h"

struct listing {
    struct ss_query *query;
    bool free_ones, typed, started;
    struct ss_shape shape;
    uint8_t *copy; /* of an object outside the slabs */
    uint64_t unknown;

    const struct ss_cache *cache; /* of the object before */
    char *quoted_name;
};

/* printf would take most of the time of a long listing. */
static void put_address(FILE *out, uint64_t address)
{
    char text[18], *at = text + sizeof(text);

    do
        *--at = "0123456789abcdef"[address & 15];
    while (address >>= 4);
    *--at = 'x';
    *--at = '0';
    fwrite_unlocked(at, 1, text + sizeof(text) - at, out);
}

static void put_value(struct listing *listing, const struct ss_object *object)
{
    struct ss_query *query = listing->query;
    size_t size = SS_MIN(listing->shape.size, object->capacity);
    const uint8_t *bytes = object->bytes;

    if (!bytes)
        bytes = ss_view(query->heap->source, object->address, size, listing->copy);
    fputs(query->json ? ", \"value\": " : " ", query->out);
    ss_shape_print(&listing->shape, bytes ? bytes : listing->copy, bytes ? size : 0, query->json,
                   query->out);
}

static bool enter_cache(struct listing *listing, const struct ss_object *object)
{
    const char *label = ss_cache_label(object->cache);
    json_t *name = ss_json_text(label);

    if (listing->shape.size > object->capacity)
        ss_note(listing->query->log, SS_NOTE_INFO,
                "the type has %" PRIu64 " bytes, more than the objects of %s: the rest is left out",
                listing->shape.size, label);
    free(listing->quoted_name);
    listing->quoted_name = json_dumps(name, JSON_ENCODE_ANY);
    listing->cache = object->cache;
    json_decref(name);
    return listing->quoted_name || ss_no_memory(listing->query->log);
}

static bool list_object(void *arg, const struct ss_object *object)
{
    struct listing *listing = arg;
    FILE *out = listing->query->out;
    bool json = listing->query->json;

    listing->unknown += object->state == SS_UNKNOWN;
    if (listing->free_ones ? !ss_is_free(object->state) : object->state != SS_LIVE)
        return true;
    if ((!listing->started || listing->cache != object->cache) && !enter_cache(listing, object))
        return false;
    if (json)
        fputs_unlocked(listing->started ? ",\n  {\"object\": \"" : "\n  {\"object\": \"", out);
    listing->started = true;
    put_address(out, object->address);
    if (json) {
        fputs_unlocked("\", \"cache\": ", out);
        fputs_unlocked(listing->quoted_name, out);
        if (listing->free_ones)
            fprintf(out, ", \"state\": \"free\", \"held_by\": \"%s\"",
                    ss_holder_name(object->state));
        else
            fputs_unlocked(", \"state\": \"live\"", out);
    }
    if (listing->typed)
        put_value(listing, object);
    fputc_unlocked(json ? '}' : '\n', out);
    return !ferror_unlocked(out) || ss_fail(listing->query->log, "the reader has gone");
}

static bool read_options(struct listing *listing)
{
    struct ss_query *query = listing->query;
    const char *state = ss_option(query, "state"), *type = ss_option(query, "type");
    const char *members = ss_option(query, "members");

    listing->free_ones = state && !strcmp(state, "free");
    listing->typed = type;
    if (state && !listing->free_ones && strcmp(state, "live"))
        return ss_fail(query->log, "objects are live or free, not '%s'", state);
    if (!type)
        return !members || ss_fail(query->log, "--members needs --type");
    if (!ss_shape_init(&listing->shape, query->heap->host, type, members))
        return false;
    listing->copy = malloc(listing->shape.size);
    return listing->copy || ss_no_memory(query->log);
}

static bool build(struct ss_query *query, json_t *document)
{
    struct listing listing = {.query = query};
    bool built = read_options(&listing) &&
                 ss_each_object(query, "listing objects", listing.typed ? SS_PASS_BYTES : 0,
                                list_object, &listing);

    (void)document;
    if (listing.unknown)
        ss_note(query->log, SS_NOTE_UNREADABLE,
                "%" PRIu64 " slots are left out, since their state is unknown", listing.unknown);
    ss_shape_deinit(&listing.shape);
    free(listing.copy);
    free(listing.quoted_name);
    return built;
}

const struct ss_view ss_objects_view = {
    .name = "objects", .stream_key = "objects", .build = build, .options = "state type members"};
