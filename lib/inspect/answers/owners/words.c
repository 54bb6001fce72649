/* The view "hexdump": an object's words, each with its member and what it points to. */
#include <ctype.h>
#include <inttypes.h>

#include "answers/owners/typing.h"
#include "answers/owners/views.h"
#include "answers/structure/structure.h"
#include "base/text.h"

enum {
    USUAL_WORDS = 512,
    MAX_WORDS = 1 << 17,
    WORDS_OUTSIDE = 16,
    MEMBER_WIDTH = 40,
};

struct extent {
    uint64_t start, words;
    struct ss_facts facts;
    uint64_t link; /* the address of a free object's free pointer, or 0 */
};

static struct extent extent_of(struct ss_inference *inference, uint64_t address,
                               const json_t *answer)
{
    struct extent extent = {address & ~7ULL, WORDS_OUTSIDE, ss_facts_outside(inference, address)};
    struct ss_spot spot;
    uint64_t object = address;

    ss_parse_address(ss_string(answer, "object"), &object);
    if (!ss_spot_at(inference, object, &spot)) {
        if (extent.facts.how)
            extent.words = (ss_record(inference->catalog, extent.facts.type)->size + 7) / 8;
        return extent;
    }

    const struct ss_cache *cache = ss_cache_of_spot(inference, &spot);
    const char *holder = ss_string(answer, "holder");
    bool chained = !strcmp(holder, ss_holder_name(SS_FREE_SLAB)) ||
                   !strcmp(holder, ss_holder_name(SS_FREE_CPU));

    return (struct extent){spot.start, (spot.size + 7) / 8, inference->facts[spot.node],
                           cache && cache->has_link && chained ? spot.start + cache->link_offset
                                                               : 0};
}

static json_t *describe_word(struct ss_inference *inference, const struct extent *extent,
                             uint64_t offset)
{
    struct ss_heap *heap = inference->heap;
    uint64_t address = extent->start + offset;
    json_t *word = json_pack("{sI so sn sn}", "offset", (json_int_t)offset, "address",
                             ss_json_address(address), "value", "target");
    char bytes[9] = "";

    ss_put(word, "member",
           address == extent->link ? json_string("(free pointer)")
                                   : ss_json_member(inference, &extent->facts, offset));
    if (!ss_read(heap->source, address, bytes, 8))
        return word;

    uint64_t value = ss_word(heap->source, bytes);
    json_t *target = ss_json_target(
        inference, address != extent->link
                       ? value
                       : ss_decode_link(heap, ss_cache_of(heap, ss_slab_around(heap, address)),
                                        address, value));

    for (int i = 0; i < 8; i++)
        bytes[i] = bytes[i] > 0 && isprint(bytes[i]) ? bytes[i] : '.';
    ss_put(word, "value", ss_json_format("0x%016" PRIx64, value));
    ss_put(word, "text", json_string(bytes));
    if (target)
        ss_put(word, "target", target);
    return word;
}

static bool add_words(struct ss_query *query, struct ss_inference *inference, uint64_t address,
                      json_t *dump)
{
    struct extent extent = extent_of(inference, address, dump);
    json_t *words = ss_add_array(dump, "words");
    uint64_t limit = USUAL_WORDS, readable = 0;

    if (!ss_option_number(query, "limit", &limit))
        return false;
    limit = SS_MIN(limit ? limit : extent.words, (uint64_t)MAX_WORDS);

    /* Of a large block, the part around the address. */
    uint64_t first = extent.words > limit
                         ? SS_MIN((address - extent.start) / 8, extent.words - 1) / limit * limit
                         : 0;

    for (uint64_t i = first; i < extent.words && i < first + limit; i++) {
        json_t *word = describe_word(inference, &extent, 8 * i);

        readable += !!*ss_string(word, "value");
        ss_push(words, word);
    }
    ss_put(dump, "word_count", json_integer(extent.words));
    if (!readable && !*ss_string(dump, "object"))
        return ss_fail(query->log,
                       "%#" PRIx64 " cannot be read: it is not mapped, or the source leaves it out",
                       address);
    if (readable < json_array_size(words))
        ss_note(query->log, SS_NOTE_UNREADABLE,
                "some words at %#" PRIx64 " are missing from the source", extent.start);
    return true;
}

static bool build(struct ss_query *query, json_t *document)
{
    struct ss_namer namer = {query, true};
    uint64_t address = 0;

    if (!ss_option_address(query, "address", &address))
        return false;
    if (!address)
        return ss_fail(query->log, "give the address of an object");
    if (!ss_try_inference(query, SS_AT_ANY_SIZE, &namer.inference))
        return false;
    if (!namer.inference)
        return ss_fail(query->log, "--hexdump needs a search of the whole heap, which %s",
                       ss_option_flag(query, "quick", false)
                           ? "--quick rules out"
                           : "this source does not allow; try --objects --type");

    struct ss_slots *slots = ss_slots_create();
    json_t *dump = slots ? ss_describe_address(query->heap, slots, address, false) : NULL;

    ss_slots_destroy(slots);
    return (ss_put(document, "hexdump", dump) || ss_no_memory(query->log)) &&
           ss_name_answer(&namer, dump) &&
           add_words(query, namer.inference, address | query->heap->host->tag_mask, dump);
}

static bool is_blank(const json_t *word)
{
    return !strcmp(ss_string(word, "value"), "0x0000000000000000");
}

static const char *short_member(const json_t *word)
{
    const char *member = ss_string(word, "member");

    return member + (member[strcspn(member, ".[")] == '.' ? strcspn(member, ".") + 1
                     : *member == '('                     ? 0
                                                          : strcspn(member, "["));
}

static void print_word(FILE *out, const json_t *word, int width)
{
    const char *value = ss_string(word, "value"),
               *target = ss_string(json_object_get(word, "target"), "summary");
    const char *member = short_member(word);

    fprintf(out, "  %+5lld  %-16s  %s", ss_number(word, "offset"), *value ? value + 2 : "(missing)",
            ss_string(word, "text"));
    if (*target)
        fprintf(out, "  %-*s%s-> %s\n", width, member, width ? " " : "", target);
    else
        fprintf(out, "%s%s\n", *member ? "  " : "", member);
}

static void print(const struct ss_query *query, const json_t *document, FILE *out)
{
    const json_t *dump = json_object_get(document, "hexdump"),
                 *words = json_object_get(dump, "words"), *word;
    size_t blanks = 0, width = 0;

    (void)query;
    ss_print_address_line(out, dump);
    ss_print_typing(out, 2, dump);
    ss_json_each(word, words)
        if (json_is_object(json_object_get(word, "target")))
            width = SS_MAX(width, SS_MIN(strlen(short_member(word)), (size_t)MEMBER_WIDTH));
    ss_json_each(word, words) {
        blanks = is_blank(word) ? blanks + 1 : 0;
        if (blanks < 3 || !is_blank(json_array_get(words, word_index + 1)))
            print_word(out, word, (int)width);
        else if (blanks == 3)
            fputs("      *\n", out);
    }
    if (ss_number(dump, "word_count") > (long long)json_array_size(words))
        fprintf(out, "%zu of its %lld words (-N 0 shows all)\n", json_array_size(words),
                ss_number(dump, "word_count"));
}

const struct ss_view ss_hexdump_view = {.name = "hexdump",
                                        .build = build,
                                        .print = print,
                                        .options = "address limit",
                                        .links = "object=hexdump"};
