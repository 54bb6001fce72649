/* Suspects from validation, and from what the kernel itself reported. */
#include "answers/explain/explain.h"

enum {
    MAX_DAMAGE = 3
};

static void add_victim(json_t *suspect, const json_t *finding)
{
    const json_t *pointer = json_array_get(json_object_get(finding, "pointers"), 0);
    const json_t *previous = json_object_get(finding, "previous"),
                 *neighbour = json_object_get(finding, "neighbour");
    const char *member = ss_string(finding, "member"), *holder = ss_string(pointer, "member");

    if (*member)
        ss_evidence(suspect, "the damage is at offset %lld, in %s", ss_number(finding, "offset"),
                    member);
    if (!strcmp(ss_string(neighbour, "role"), "source")) {
        ss_evidence(suspect, "it runs on from the neighbour %s, the likely culprit",
                    strcmp(ss_string(neighbour, "object"), ss_string(previous, "object"))
                        ? ss_string(neighbour, "object")
                        : ss_string(previous, "summary"));
        ss_stack_evidence(suspect, "which was allocated by",
                          json_object_get(json_object_get(neighbour, "alloc"), "stack"));
    } else if (previous) {
        ss_evidence(suspect, "the slot before it: %s%s%s", ss_string(previous, "summary"),
                    *ss_string(previous, "owner") ? ", held by " : "",
                    ss_string(previous, "owner"));
    }
    if (pointer && !ss_flag(pointer, "dangling") && (*holder || *ss_string(pointer, "symbol")))
        ss_evidence(suspect, "%s points to it", *holder ? holder : ss_string(pointer, "place"));
}

static void add_finding(struct ss_inquiry *inquiry, const json_t *finding)
{
    json_t *suspect = ss_suspect(inquiry, "damage", finding, !!*ss_string(finding, "object"),
                                 ss_number(finding, "size"));
    const json_t *pointer = json_array_get(json_object_get(finding, "pointers"), 0);
    const char *object = ss_string(finding, "object"), *cache = ss_string(finding, "cache"),
               *module = ss_string(finding, "module");

    if (*object)
        ss_put(suspect, "example", json_string(object));
    ss_put(suspect, "finding", json_string(ss_string(finding, "kind")));
    if (ss_flag(pointer, "dangling")) {
        ss_summary(suspect,
                   "A freed %s was written to, probably through %s, which still points to it.",
                   SS_WHAT(finding), ss_string(finding, "owner"));
        ss_evidence(suspect, "%s", ss_string(finding, "text"));
    } else {
        ss_summary(suspect, "%s%s%s%s: %s.", *object ? "Damaged " : "Damage",
                   !*object                      ? ""
                   : *ss_string(finding, "type") ? SS_WHAT(finding)
                                                 : "object",
                   *cache && !*ss_string(finding, "type") ? " in " : "",
                   *ss_string(finding, "type") ? "" : cache, ss_string(finding, "text"));
        ss_evidence(suspect, "the usual cause is %s", ss_string(finding, "meaning"));
    }
    if (*module && !*ss_string(finding, "type_module"))
        ss_evidence(suspect, "it belongs to module %s", module);
    add_victim(suspect, finding);
    ss_stack_evidence(suspect, "allocated by",
                      json_object_get(json_object_get(finding, "alloc"), "stack"));
    if (strcmp(ss_string(finding, "state"), "live"))
        ss_stack_evidence(suspect, "freed by",
                          json_object_get(json_object_get(finding, "free"), "stack"));
    if (*object && inquiry->query->heap)
        ss_next(inquiry, suspect, "refs", object, "");
    ss_next(inquiry, suspect, "validate", "", cache);
}

void ss_suspect_lists(struct ss_inquiry *inquiry, const json_t *broken)
{
    const json_t *entry;

    ss_json_each(entry, broken) {
        json_t *suspect = ss_suspect(inquiry, "damage", entry, 1, ss_number(entry, "size"));
        const json_t *previous = json_object_get(entry, "previous");
        const char *text = ss_string(entry, "text"), *last = ss_string(previous, "last_member");

        ss_put(suspect, "finding", json_string("broken list"));
        ss_summary(suspect, "A list of %s is broken: one entry's links were overwritten%s%s.",
                   SS_WHAT(entry), *ss_string(entry, "owner") ? ". It is held by " : "",
                   ss_string(entry, "owner"));
        ss_evidence(suspect, "the links now hold %s%s%s", *text ? "the text \"" : "",
                    *text ? text : ss_string(entry, "next"), *text ? "\"" : "");
        if (ss_flag(entry, "runs_on"))
            ss_evidence(suspect,
                        "the text runs on from the slot before it, %s%s%s: an overflow there is "
                        "the likely cause",
                        *last ? last : "", *last ? " of " : "", ss_string(previous, "summary"));
        else if (previous)
            ss_evidence(suspect, "the slot before it: %s", ss_string(previous, "summary"));
        ss_next(inquiry, suspect, "hexdump",
                ss_string(ss_flag(entry, "runs_on") ? previous : entry,
                          ss_flag(entry, "runs_on") ? "object" : "example"),
                "");
    }
}

/* The kernel repairs what it reports, so the heap may look sound again. */
static void add_reports(struct ss_inquiry *inquiry)
{
    static const char *const kinds[] = {"slab", "kfence", "kasan"};
    const json_t *report;

    ss_json_each(report, json_object_get(json_object_get(inquiry->explain, "context"), "reports")) {
        for (size_t i = 0; i < SS_COUNT(kinds) && json_array_size(inquiry->suspects) < MAX_DAMAGE;
             i++) {
            if (strcmp(ss_string(report, "kind"), kinds[i]))
                continue;

            json_t *suspect = ss_suspect(inquiry, "damage", report, ss_number(report, "count"), 0);

            ss_summary(suspect, "The kernel reported damage earlier: %s",
                       ss_string(report, "text"));
            ss_evidence(suspect, "it is in the log at %.6f s, and no longer shows in the heap",
                        json_number_value(json_object_get(report, "time")));
            ss_next(inquiry, suspect, "log", "", "");
        }
    }
}

static void add_limits(struct ss_inquiry *inquiry, const json_t *document)
{
    const json_t *checked = json_object_get(document, "checked");

    if (inquiry->query->heap && checked &&
        2 * ss_number(checked, "guarded_objects") < ss_number(checked, "objects"))
        ss_push(json_object_get(inquiry->explain, "limits"),
                ss_json_format("Most objects have no redzones or poison, so a bad write shows only "
                               "if it hit a free pointer. %s.",
                               inquiry->is_process ? "slabrun -d FZPU shows more"
                                                   : "Booting with slub_debug=FZPU shows more"));
}

void ss_suspect_damage(struct ss_inquiry *inquiry)
{
    json_t *document = ss_ask(inquiry, "validate", NULL, "damage");
    const json_t *findings = json_object_get(document, "findings"), *finding;
    long long more = ss_number(document, "finding_count") - MAX_DAMAGE;

    ss_json_each(finding, findings)
        if (finding_index < MAX_DAMAGE)
            add_finding(inquiry, finding);
    if (more > 0)
        ss_evidence(json_array_get(inquiry->suspects, 0),
                    "validation has %s more finding%s than are shown here", SS_MANY(more),
                    ss_plural(more));
    if (!json_array_size(findings))
        add_reports(inquiry);
    add_limits(inquiry, document);
    json_decref(document);
}
