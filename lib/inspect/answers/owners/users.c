/* Live objects by who allocated them, or freed ones by who freed them. */
#include "answers/owners/group_report.h"
#include "answers/owners/typing.h"
#include "answers/owners/views.h"
#include "base/text.h"

static bool add_live(void *groups, const struct ss_object *object)
{
    return object->state != SS_LIVE || ss_groups_add(groups, object);
}

/* A slot keeps the track of its last free when it is handed out again. */
static bool add_freed(void *arg, const struct ss_object *object)
{
    struct ss_groups *groups = arg;
    struct ss_track track;

    return !ss_object_track(groups->evidence->heap, object, SS_PART_FREE_TRACK, &track) ||
           ss_groups_add(groups, object);
}

static bool any_tracks(const struct ss_heap *heap)
{
    for (size_t i = 0; i < heap->caches.count; i++)
        if (heap->caches.at[i].selected && heap->caches.at[i].parts[SS_PART_FREE_TRACK].size)
            return true;
    return false;
}

static bool build(struct ss_query *query, json_t *document)
{
    struct ss_heap *heap = query->heap;
    bool frees = ss_option_flag(query, "frees", false),
         infer = !frees && ss_option_flag(query, "infer", true);
    const char *remedy = heap->host->is_kernel ? "boot with slub_debug=U" : "run with slabrun -d U";
    struct ss_blocks blocks = {0};
    struct ss_evidence evidence = {0};
    struct ss_groups groups = ss_groups_on(&evidence);
    json_t *users = json_array();

    ss_put(document, "users", users);
    ss_put(document, "frees", json_boolean(frees));
    if (frees && !any_tracks(heap))
        return ss_fail(query->log, "no cache here records who freed its objects; %s", remedy);
    if (infer && !any_tracks(heap))
        ss_note(query->log, SS_NOTE_INFO, "no stacks were recorded; to get them, %s", remedy);

    struct ss_inference *inference = NULL;
    bool built = ss_check_limit(query) &&
                 (!infer || (ss_try_inference(query, SS_AT_ANY_SIZE, &inference) &&
                             ss_blocks_init(&blocks, heap))) &&
                 ss_evidence_init(&evidence, heap, frees ? SS_PART_FREE_TRACK : SS_PART_ALLOC_TRACK,
                                  infer ? &blocks : NULL, inference) &&
                 ss_each_object(query, "finding owners", SS_PASS_BYTES,
                                frees ? add_freed : add_live, &groups) &&
                 ss_report_groups(&groups, users, NULL);

    ss_groups_deinit(&groups);
    ss_evidence_deinit(&evidence);
    ss_blocks_deinit(&blocks);
    return built;
}

static void print_folded_name(FILE *out, const char *name, size_t length)
{
    for (size_t i = 0; i < length; i++)
        fputc(name[i] == ';' ? ':' : name[i], out);
}

/* Flame graphs join equal names, so a frame loses its offset and its line. */
static size_t function_length(const char *frame)
{
    static const char *const ends[] = {"+0x", " (", " ["};
    size_t length = strlen(frame);

    for (size_t i = 0; i < SS_COUNT(ends); i++) {
        const char *end = strstr(frame, ends[i]);

        if (end)
            length = SS_MIN(length, (size_t)(end - frame));
    }
    return length;
}

static void print_folded(FILE *out, const json_t *user)
{
    const json_t *stack = json_object_get(user, "stack");
    const char *cache = ss_string(user, "cache"), *summary = ss_string(user, "summary");

    for (size_t i = json_array_size(stack); i--;) {
        const char *frame = json_string_value(json_array_get(stack, i));

        print_folded_name(out, frame, function_length(frame));
        fputc(';', out);
    }
    print_folded_name(out, cache, strlen(cache));
    if (!json_array_size(stack) && (ss_flag(user, "inferred") || *ss_string(user, "type"))) {
        fputs(ss_flag(user, "inferred") ? ";inferred: " : ";", out);
        print_folded_name(out, summary, strlen(summary));
    }
    fprintf(out, " %lld\n", ss_number(user, "bytes"));
}

static void print_user(FILE *out, const json_t *user)
{
    long long objects = ss_number(user, "objects"), waste = ss_number(user, "waste");

    fprintf(out, "%s in %lld object%s of %s", SS_BYTES(ss_number(user, "bytes")), objects,
            ss_plural(objects), ss_string(user, "cache"));
    if (waste)
        fprintf(out, ", and %s wasted", SS_BYTES(waste));
    if (ss_number(user, "reused"))
        fprintf(out, ", %lld in use again", ss_number(user, "reused"));
    fputc('\n', out);
    ss_print_group(out, user);
    fputc('\n', out);
}

static void print(const struct ss_query *query, const json_t *document, FILE *out)
{
    const json_t *users = json_object_get(document, "users"), *user;
    size_t count = json_array_size(users), limit = ss_limit(query);
    long long objects = 0, bytes = 0;

    if (ss_option_flag(query, "folded", false)) {
        ss_json_each(user, users)
            print_folded(out, user);
        return;
    }
    ss_json_each(user, users) {
        objects += ss_number(user, "objects");
        bytes += ss_number(user, "bytes");
        if (user_index < limit)
            print_user(out, user);
    }
    ss_print_left_out(query, out, count, "group");
    fprintf(out, "%s in %lld %s object%s, in %zu group%s\n", SS_BYTES(bytes), objects,
            ss_flag(document, "frees") ? "freed" : "live", ss_plural(objects), count,
            ss_plural(count));
}

const struct ss_view ss_users_view = {.name = "users",
                                      .build = build,
                                      .print = print,
                                      .options = "limit frees infer folded",
                                      .links = "example=whatis"};
