/* What damaged bytes look like. Each reading is a hint at the code that wrote them. */
#include <inttypes.h>
#include <stdarg.h>

#include "answers/validate/report.h"
#include "base/text.h"

enum {
    MAX_STEP = 8, /* of a counter */
    MAX_POINTERS = 3,
    POINTER_WORDS = 64,
    MIN_TEXT = 3,
    MAX_TEXT = 48,
    SMALL_NUMBER = 1 << 20,
};

static SS_PRINTF(3, 4) void add(json_t *looks, const char *kind, const char *format, ...)
{
    char text[2 * SS_MAX_NAME];
    va_list args;

    va_start(args, format);
    vsnprintf(text, sizeof(text), format, args);
    va_end(args);
    ss_push(looks, json_pack("{ss so}", "kind", kind, "text", ss_json_text(text)));
}

static void counter(const struct ss_scene *scene, json_t *looks)
{
    const struct ss_picture *picture = scene->picture;
    int step = picture->found[scene->start] - picture->expected[scene->start];
    unsigned low_byte = ss_is_big_endian(scene->heap->source->swapped) ? 3 : 0;

    if (scene->finding->kind != SS_BAD_POISON || scene->end - scene->start != 1 ||
        scene->start % sizeof(int32_t) != low_byte || abs(step) > MAX_STEP)
        return;
    add(looks, step < 0 ? "decrement" : "increment", "a counter %s by %d after the free",
        step < 0 ? "decremented" : "incremented", abs(step));
}

static void flipped_bit(const struct ss_scene *scene, json_t *looks)
{
    unsigned change = scene->picture->found[scene->start] ^ scene->picture->expected[scene->start];

    if (scene->end - scene->start == 1 && __builtin_popcount(change) == 1)
        add(looks, "bit-flip", "one flipped bit (bit %d): a flag, or faulty memory",
            __builtin_ctz(change));
}

/* A free pointer has no expected value, but one bit may be all that keeps it from a slot. */
static void flipped_link_bit(const struct ss_scene *scene, json_t *looks)
{
    if (scene->finding->kind != SS_BAD_FREEPOINTER || scene->end - scene->start != 8)
        return;

    const struct ss_slab *slab = scene->slots->slab;
    uint64_t word = ss_word(scene->heap->source, scene->picture->found + scene->start);

    /* Within the slab, some bit or other would fit by chance. */
    for (int bit = __builtin_ctzll(scene->picture->size); bit < 64; bit++) {
        uint64_t next =
            ss_decode_link(scene->heap, scene->cache, scene->finding->start, word ^ 1ULL << bit);
        uint32_t slot;

        if (!next || (ss_slot_around(scene->cache, slab, next, &slot) &&
                      next == ss_object_at(scene->cache, slab, slot))) {
            add(looks, "bit-flip", "one flipped bit (bit %d) in a valid free pointer", bit);
            return;
        }
    }
}

static bool object_pointer(const struct ss_scene *scene, uint64_t word, json_t *looks)
{
    const struct ss_slab *slab = ss_slab_around(scene->heap, word);
    const struct ss_cache *cache = slab ? ss_cache_of(scene->heap, slab) : NULL;
    uint32_t slot;

    if (!cache || cache->unusable || !ss_slot_around(cache, slab, word, &slot))
        return false;

    uint64_t object = ss_object_at(cache, slab, slot);

    if (object == scene->finding->object)
        add(looks, "object-pointer", "a pointer to offset %" PRId64 " of this very object",
            (int64_t)(word - object));
    else
        add(looks, "object-pointer", "a pointer to offset %" PRId64 " of object %#" PRIx64 " in %s",
            (int64_t)(word - object), object, cache->name);
    return true;
}

static bool pointer(const struct ss_scene *scene, uint64_t word, json_t *looks)
{
    uint64_t address = word | scene->heap->host->tag_mask;
    const struct ss_page *large = ss_large_around(scene->heap, address);

    if (ss_is_list_poison(word)) {
        add(looks, "list-poison", "%#" PRIx64 ", which list_del() leaves in an entry", word);
        return true;
    }
    if (large) {
        add(looks, "object-pointer", "a pointer into the large allocation at %#" PRIx64,
            large->object ? large->object : large->base);
        return true;
    }
    if (word < SMALL_NUMBER || object_pointer(scene, address, looks))
        return word >= SMALL_NUMBER;

    json_t *symbol = ss_json_symbol(scene->heap->host, word);

    if (!symbol)
        return false;
    add(looks, "symbol-pointer", "a pointer to %s", json_string_value(symbol));
    json_decref(symbol);
    return true;
}

static void pointers(const struct ss_scene *scene, json_t *looks)
{
    /* A store through a pointer behind an odd-sized object is not aligned. */
    uint64_t at = scene->end - scene->start == 8 ? scene->start : scene->start / 8 * 8, last = 0;
    uint64_t end = SS_MIN(scene->end, at + 8 * POINTER_WORDS);

    for (int count = 0; at < end && at + 8 <= scene->picture->size && count < MAX_POINTERS;
         at += 8) {
        uint64_t word = ss_word(scene->heap->source, scene->picture->found + at);

        count += word != last && pointer(scene, word, looks);
        last = word;
    }
}

static bool is_fill(const struct ss_scene *scene)
{
    const uint8_t *bytes = scene->picture->found + scene->start;

    return !memcmp(bytes, bytes + 1, scene->end - scene->start - 1);
}

static void fill(const struct ss_scene *scene, json_t *looks)
{
    uint8_t byte = scene->picture->found[scene->start];
    uint64_t length = scene->end - scene->start;

    if (!is_fill(scene))
        return;
    if (byte && length > 2)
        add(looks, "fill", "the byte 0x%02x over and over, as from memset", byte);
    else if (!byte && length == 1 && scene->finding->kind == SS_BAD_RIGHT_REDZONE)
        add(looks, "terminator", "one zero: a string's terminator that had no room");
    else if (!byte)
        add(looks, "zeros", length == 8 ? "zeros: a NULL pointer, or a cleared member" : "zeros");
}

static bool is_text(uint8_t byte)
{
    return ss_is_printable(byte) || byte == '\n' || byte == '\t';
}

static void text(const struct ss_scene *scene, json_t *looks)
{
    const uint8_t *bytes = scene->picture->found + scene->start;
    uint64_t size = scene->end - scene->start, length = 0;

    while (length < size && is_text(bytes[length]))
        length++;
    if (length >= MIN_TEXT && (length >= 8 || length + 1 >= size) && !is_fill(scene))
        add(looks, "text", "text: \"%.*s\"%s", (int)SS_MIN(length, MAX_TEXT), (const char *)bytes,
            length > MAX_TEXT ? "..." : "");
}

static void number(const struct ss_scene *scene, json_t *looks)
{
    const uint8_t *bytes = scene->picture->found + scene->start;
    uint64_t size = scene->end - scene->start;
    int64_t value = size == 8   ? (int64_t)ss_word(scene->heap->source, bytes)
                    : size == 4 ? (int32_t)ss_word32(scene->heap->source, bytes)
                                : 0;

    if (value && value > -SMALL_NUMBER && value < SMALL_NUMBER)
        add(looks, "number", "the %" PRIu64 "-bit number %" PRId64, 8 * size, value);
}

json_t *ss_looks(const struct ss_scene *scene)
{
    static void (*const readings[])(const struct ss_scene *, json_t *) = {
        counter, flipped_bit, flipped_link_bit, pointers, fill, text, number,
    };
    json_t *looks = json_array();

    for (size_t i = 0; i < SS_COUNT(readings); i++)
        readings[i](scene, looks);
    return looks;
}
