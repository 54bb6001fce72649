/* From a report of SLUB to a finding. */
#include <inttypes.h>

#include "source/text/reports/slub.h"

enum {
    RED_FREE = 0xbb,
    RED_LIVE = 0xcc,
    POISON_END = 0xa5,
    LARGEST_OBJECT = 1 << 22,
};

/* The first that the message contains. Before Linux 5.13 both redzones had one name. */
static const struct meaning {
    const char *words, *kind, *part;
} meanings[] = {
    {"Left Redzone", "redzone-left", "left redzone"},
    {"kmalloc Redzone", "redzone-right", "kmalloc redzone"},
    {"Redzone", "redzone-right", "right redzone"},
    {"Poison overwritten", "poison", "poison"},
    {"Padding overwritten", "padding", "slab padding"},
    {"padding overwritten", "padding", "padding"},
    {"Freepointer", "freepointer"},
    {"Freechain", "freepointer"},
    {"Freelist Pointer", "freepointer"},
    {"already free", "duplicate"},
    {"Invalid object pointer", "interior-pointer"},
    {"outside of slab", "foreign-pointer"},
    {"slab pointer corrupt", "wrong-cache"},
    {"Objects remaining", "objects-remaining"},
    {"Wrong object count", "count"},
    {"", "slab"},
};

static const struct meaning *meaning_of(const char *message)
{
    const struct meaning *meaning = meanings;

    while (!strstr(message, meaning->words))
        meaning++;
    return meaning;
}

/* Since Linux 4.15 a printed pointer may be a 32-bit hash. Two real ones agree with their offsets.
 */
static bool are_real(const struct ss_slub_report *report)
{
    const struct ss_printed_address *first = &report->first, *object = &report->object;
    const struct ss_printed_address *any = object->given  ? object
                                           : first->given ? first
                                                          : &report->slab;
    uint64_t distance = first->value - object->value;

    if (!first->value || !object->value)
        return any->wide && any->value >> 32;
    if (first->has_offset && object->has_offset)
        return distance == first->offset - object->offset;
    return distance + LARGEST_OBJECT < 2 * LARGEST_OBJECT;
}

static size_t first_wrong(const struct ss_printed_bytes *bytes, const struct ss_slub_report *report)
{
    size_t at = 0;

    while (at < bytes->count && bytes->at[at] == report->expected)
        at++;
    return at < bytes->count && bytes->at[at] == report->found ? at : SIZE_MAX;
}

/* From 4.15 to 5.4 there are hashes and no offsets, and only the dump of the object tells. */
static bool offset_from_bytes(const struct ss_slub_report *report, int64_t *offset)
{
    size_t size = report->payload.count, at;

    if (!report->has_values || !size || size == sizeof(report->payload.at))
        return false;
    if (report->expected == POISON_END)
        *offset = (int64_t)size - 1;
    else if (report->expected != RED_FREE && report->expected != RED_LIVE)
        *offset = (int64_t)first_wrong(&report->payload, report);
    else if ((at = first_wrong(&report->left, report)) != SIZE_MAX)
        *offset = (int64_t)at - (int64_t)report->left.count;
    else if ((at = first_wrong(&report->right, report)) != SIZE_MAX)
        *offset = (int64_t)(size + at);
    else
        return false;
    return !strstr(report->message, "Poison") ? !!strstr(report->message, "Redzone") : *offset >= 0;
}

/* From the object, or from the slab for the padding at its end. */
static bool find_offset(const struct ss_slub_report *report, bool real, int64_t *offset)
{
    const struct ss_printed_address *first = &report->first, *object = &report->object;

    if (first->has_offset && (object->has_offset || !report->has_values))
        *offset = (int64_t)(first->offset - (object->has_offset ? object->offset : 0));
    else if (real && first->given && object->given)
        *offset = (int64_t)(first->value - object->value);
    else
        return offset_from_bytes(report, offset);
    return true;
}

static void add_places(json_t *finding, const struct ss_slub_report *report)
{
    const struct {
        const char *key;
        uint64_t value;
    } places[] = {{"slab", report->slab.value},
                  {"object", report->object.value},
                  {"address", report->first.value}};
    uint64_t length = report->last.value - report->first.value + 1;

    for (size_t i = 0; i < SS_COUNT(places); i++)
        if (places[i].value)
            ss_put(finding, places[i].key, json_sprintf("%#" PRIx64, places[i].value));
    if (report->first.value && length <= LARGEST_OBJECT)
        ss_put(finding, "length", json_integer((json_int_t)length));
}

static void add_history(json_t *finding, const struct ss_slub_report *report, const char *kind)
{
    static const char *const keys[] = {"alloc", "free"};

    for (int i = 0; i < 2; i++) {
        if (!report->tracks[i])
            continue;
        ss_trim_stack(json_object_get(report->tracks[i], "stack"), report->callers[i]);
        ss_put(finding, keys[i], json_incref(report->tracks[i]));
    }
    if (report->has_values) {
        ss_put(finding, "expected", json_sprintf("%02x", (uint8_t)report->expected));
        ss_put(finding, "found", json_sprintf("%02x", (uint8_t)report->found));
    }
    if (report->expected == RED_LIVE)
        ss_put(finding, "state", json_string("live"));
    else if (report->expected == RED_FREE || !strcmp(kind, "poison") || !strcmp(kind, "duplicate"))
        ss_put(finding, "state", json_string("free"));
}

json_t *ss_slub_finding(const struct ss_slub_report *report)
{
    const struct meaning *meaning = meaning_of(report->message);
    bool real = are_real(report);
    int64_t offset = 0;
    bool placed = find_offset(report, real, &offset);

    if (offset < 0 && !strcmp(meaning->kind, "redzone-right"))
        meaning = meaning_of("Left Redzone");
    json_t *finding = ss_new_finding("SLUB", meaning->kind, *report->cache ? report->cache : NULL,
                                     report->message, &report->line);

    if (meaning->part)
        ss_put(finding, "part", json_string(meaning->part));
    if (placed)
        ss_put(finding, "offset", json_integer(offset));
    if (real)
        add_places(finding, report);
    add_history(finding, report, meaning->kind);
    for (size_t i = 0; i < json_array_size(report->later); i++)
        ss_add_consequence(finding, json_array_get(report->later, i));
    return finding;
}
