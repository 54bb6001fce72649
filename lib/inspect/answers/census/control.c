/* The only views that write: they ask the running kernel to act, through its sysfs files. */
#include <ctype.h>
#include <errno.h>
#include <unistd.h>

#include "answers/census/listing.h"
#include "answers/json.h"
#include "scope.h"

struct control {
    struct ss_query *query;
    const struct ss_listing *listing;
    json_t *writes;
    uint32_t wanted;
};

typedef bool action_fn(struct control *control, const struct ss_entry *entry);

static const struct setting {
    char letter;
    uint32_t flag;
    const char *file, *name;
} settings[] = {
    {'f', SLABSCOPE_CHECKS, "sanity_checks", "sanity checks"},
    {'z', SLABSCOPE_RED_ZONE, "red_zone", "redzoning"},
    {'p', SLABSCOPE_POISON, "poison", "poisoning"},
    {'u', SLABSCOPE_STORE_USER, "store_user", "tracking"},
    {'t', SLABSCOPE_TRACE, "trace", "tracing"},
};

/* Returns 0 or an errno. */
static int write_value(struct control *control, const struct ss_entry *entry, const char *file,
                       bool value)
{
    int error =
        ss_counters_write(control->query->scope->counters, entry->row, file, value ? "1\n" : "0\n");

    ss_push(control->writes, json_pack("{sosssisb}", "cache", ss_json_text(entry->label), "file",
                                       file, "value", value, "accepted", !error));
    return error;
}

/* The kernel answers EINVAL for a cache that the request does not apply to. */
static bool ask(struct control *control, const struct ss_entry *entry, const char *file, bool value)
{
    int error = write_value(control, entry, file, value);
    const char *advice = "";

    if (!error || error == EINVAL)
        return true;
    if (error == EACCES)
        advice = geteuid() ? ". Run as root"
                           : ". Since Linux 5.9 only the boot parameter slub_debug sets this";
    return ss_fail(control->query->log, "cannot write to /sys/kernel/slab/%s/%s: %s%s",
                   entry->row->directory, file, strerror(error), advice);
}

static bool validate(struct control *control, const struct ss_entry *entry)
{
    return ask(control, entry, "validate", true);
}

static bool shrink(struct control *control, const struct ss_entry *entry)
{
    return ask(control, entry, "shrink", true);
}

static bool change(struct control *control, const struct ss_entry *entry,
                   const struct setting *setting, bool on)
{
    const struct slabscope_cache *cache = &entry->row->cache;
    struct ss_log *log = control->query->log;

    if (setting->flag == SLABSCOPE_TRACE && on && control->listing->shown != 1) {
        ss_note(log, SS_NOTE_INFO, "tracing can be enabled for only one cache at a time");
        return true;
    }
    if (setting->flag == SLABSCOPE_TRACE || (setting->flag == SLABSCOPE_CHECKS && on))
        return ask(control, entry, setting->file, on);
    if (cache->live_objects) {
        ss_note(log, SS_NOTE_INFO, "%s not empty cannot %s %s", entry->label,
                on ? "enable" : "disable", setting->name);
        return true;
    }
    return (!cache->slabs || shrink(control, entry)) && ask(control, entry, setting->file, on);
}

static bool set_debugging(struct control *control, const struct ss_entry *entry)
{
    for (const struct setting *setting = settings; setting < settings + SS_COUNT(settings);
         setting++)
        if ((control->wanted ^ entry->row->cache.flags) & setting->flag &&
            !change(control, entry, setting, control->wanted & setting->flag))
            return false;
    return true;
}

static bool act(struct ss_query *query, json_t *document, action_fn *action, uint32_t wanted)
{
    struct ss_listing listing;
    struct control control = {query, &listing, NULL, wanted};

    if (!query->scope->running_kernel || ss_option_flag(query, "exact", false))
        return ss_fail(query->log, "this acts on the running kernel through sysfs; a process, a "
                                   "dump or a file is never changed. Leave out the source");
    if (!ss_build_listing(query, document))
        return false;
    if (!query->scope->census->from_sysfs)
        return ss_fail(query->log, "this needs /sys/kernel/slab, which only SLUB has");
    bool done = ss_listing_init(&listing, query, query->scope->census);

    ss_listing_sort(&listing, SS_AS_ASKED);
    control.writes = json_array();
    for (size_t i = 0; done && i < listing.entries.count && i < listing.lines; i++)
        done = listing.entries.at[i].hidden ||
               (action(&control, &listing.entries.at[i]) &&
                ss_progress(query->log, "writing to sysfs", i, listing.entries.count));
    ss_listing_deinit(&listing);
    ss_put(document, "writes", control.writes);
    return done;
}

static bool build_validate(struct ss_query *query, json_t *document)
{
    const json_t *request;
    size_t accepted = 0;

    if (!act(query, document, validate, 0))
        return false;
    ss_json_each(request, json_object_get(document, "writes"))
        accepted += ss_flag(request, "accepted");
    ss_note(query->log, SS_NOTE_INFO,
            "the kernel checked %zu of %zu caches, and what it found is in dmesg. "
            "-v --exact checks them all and reports here",
            accepted, json_array_size(json_object_get(document, "writes")));
    return true;
}

static bool build_shrink(struct ss_query *query, json_t *document)
{
    return act(query, document, shrink, 0);
}

static bool build_debug(struct ss_query *query, json_t *document)
{
    const char *letters = ss_option(query, "flags");
    uint32_t wanted = 0;

    if (!letters || !strcmp(letters, "-"))
        letters = "";
    else if (!strcmp(letters, "a") || !strcmp(letters, "A"))
        letters = "fzpu";
    for (; *letters; letters++) {
        size_t i = 0;

        while (i < SS_COUNT(settings) && settings[i].letter != tolower((unsigned char)*letters))
            i++;
        if (i == SS_COUNT(settings))
            return ss_fail(query->log, "'%c' is not a debug option: use a, or any of FZPUT",
                           *letters);
        wanted |= settings[i].flag;
    }
    return act(query, document, set_debugging, wanted);
}

const struct ss_view ss_kernel_validate_view = {
    .name = "kernel-validate", .counters = true, .build = build_validate};
const struct ss_view ss_shrink_view = {.name = "shrink", .counters = true, .build = build_shrink};
const struct ss_view ss_debug_view = {
    .name = "debug", .counters = true, .build = build_debug, .options = "flags"};
