#include "answers/validate/guards.h"

/* Which of its two patterns a slot should show. */
enum paint {
    PAINT_LIVE,
    PAINT_FREE,
    PAINT_EITHER, /* only the bytes that both share are known */
};

static bool is_checked(const struct ss_part *part, enum paint paint)
{
    if (paint == PAINT_EITHER)
        return part->check_free && part->check_live && part->when_free == part->when_live;
    return paint == PAINT_FREE ? part->check_free : part->check_live;
}

static uint64_t pattern(const struct ss_part *part, enum paint paint)
{
    return paint == PAINT_FREE ? part->when_free : part->when_live;
}

static uint8_t byte_of(uint64_t word, uint64_t index)
{
    return word >> index % 8 * 8;
}

static bool repeats(const uint8_t *bytes, uint64_t size, uint64_t word)
{
    uint64_t difference = 0, at = 0;

    for (; at + 8 <= size; at += 8)
        difference |= ss_load64(bytes + at) ^ word;
    for (; at < size; at++)
        difference |= bytes[at] ^ byte_of(word, at);
    return !difference;
}

bool ss_has_guards(const struct ss_cache *cache)
{
    for (int kind = 0; kind < SS_PART_KINDS; kind++)
        if (cache->parts[kind].size &&
            (cache->parts[kind].check_free || cache->parts[kind].check_live))
            return true;
    return cache->tail_padding;
}

/* Where the padding behind the last slot starts; the slab's size if it has none. */
static uint64_t tail_start(const struct ss_heap *heap, const struct ss_slots *slots)
{
    uint64_t size = ss_slab_bytes(heap, slots->slab);
    uint64_t used = slots->slab->first + (uint64_t)slots->slab->objects * slots->cache->size;

    /* Room for another slot means a wrong count, which is reported as such. */
    if (!slots->cache->tail_padding || slots->slab->tail_used || used > size ||
        size - used >= slots->cache->size)
        return size;
    return used;
}

static enum paint listed_paint(enum ss_state state)
{
    if (state == SS_UNKNOWN || state == SS_FREE_PENDING)
        return PAINT_EITHER;
    return state == SS_LIVE ? PAINT_LIVE : PAINT_FREE;
}

static bool slot_intact(const struct ss_cache *cache, const uint8_t *object, enum paint paint)
{
    for (int kind = 0; kind < SS_PART_KINDS; kind++) {
        const struct ss_part *part = &cache->parts[kind];
        uint32_t size = part->size;

        if (!size || !is_checked(part, paint))
            continue;
        if (kind == SS_PART_PAYLOAD && object[part->offset + (int64_t)--size] != SS_POISON_END)
            return false;
        if (!repeats(object + part->offset, size, pattern(part, paint)))
            return false;
    }
    if (paint != PAINT_LIVE || !cache->request_redzone)
        return true;

    uint32_t requested = ss_requested_size(cache, object);

    return repeats(object + requested, cache->object_size - requested, SS_REPEAT(SS_RED_LIVE));
}

bool ss_guards_intact(const struct ss_heap *heap, const struct ss_slots *slots)
{
    uint64_t tail = tail_start(heap, slots);

    for (uint32_t slot = 0; slot < slots->slab->objects; slot++) {
        enum paint paint = listed_paint(slots->state[slot]);

        if (paint == PAINT_EITHER ||
            !slot_intact(slots->cache, ss_object_bytes(slots, slot), paint))
            return false;
    }
    return repeats(slots->bytes + tail, ss_slab_bytes(heap, slots->slab) - tail,
                   SS_REPEAT(SS_POISON_PADDING));
}

/* The bytes of a slot that differ between the two patterns, by which one they show. */
struct votes {
    uint64_t of[2], neither;
};

static struct votes count_votes(const struct ss_cache *cache, const uint8_t *object)
{
    struct votes votes = {0};

    for (int kind = 0; kind < SS_PART_KINDS; kind++) {
        const struct ss_part *part = &cache->parts[kind];

        if (!part->check_free || !part->check_live || part->when_free == part->when_live)
            continue;
        for (int64_t i = 0; i < part->size; i++) {
            bool is_live = object[part->offset + i] == byte_of(part->when_live, i);
            bool is_free = object[part->offset + i] == byte_of(part->when_free, i);

            votes.of[PAINT_LIVE] += is_live && !is_free;
            votes.of[PAINT_FREE] += is_free && !is_live;
            votes.neither += !is_live && !is_free;
        }
    }
    return votes;
}

/* The recorded size lags behind the paint, so its redzone may hold the poison of a free object. */
static bool request_zone_poisoned(const struct ss_cache *cache, const uint8_t *object)
{
    bool poisoned = false;

    if (!cache->request_redzone || !cache->parts[SS_PART_PAYLOAD].check_free)
        return false;
    for (uint32_t at = ss_requested_size(cache, object); at < cache->object_size; at++) {
        if (object[at] == SS_POISON_FREE || object[at] == SS_POISON_END)
            poisoned = true;
        else if (object[at] != SS_RED_LIVE)
            return false;
    }
    return poisoned;
}

static enum paint choose_paint(const struct ss_cache *cache, const uint8_t *object,
                               enum paint listed, bool busy, bool *turning)
{
    struct votes votes = count_votes(cache, object);
    enum paint shown = votes.of[PAINT_FREE] > votes.of[PAINT_LIVE] ? PAINT_FREE : PAINT_LIVE;
    bool mixed = votes.of[PAINT_FREE] && votes.of[PAINT_LIVE];

    if (busy && !votes.neither &&
        (mixed || (shown == PAINT_LIVE && request_zone_poisoned(cache, object)))) {
        *turning = true;
        return PAINT_EITHER;
    }
    if (!votes.of[shown])
        return listed;
    if (listed == PAINT_EITHER)
        return busy && shown == PAINT_FREE && !slot_intact(cache, object, shown) ? listed : shown;
    if (shown == listed || mixed || votes.neither)
        return listed;
    *turning = true;
    return busy ? PAINT_EITHER : shown;
}

static void expect(int16_t *expected, uint64_t size, uint64_t word)
{
    for (uint64_t i = 0; i < size; i++)
        expected[i] = byte_of(word, i);
}

/* An overflow that ran over the recorded size has made it meaningless. */
static bool request_overrun(const struct ss_cache *cache, const uint8_t *object)
{
    const struct ss_part *zone = &cache->parts[SS_PART_RIGHT_REDZONE];
    const struct ss_part *padding = &cache->parts[SS_PART_PADDING];

    if (!zone->size || object[ss_part_end(zone) - 1] == SS_RED_LIVE)
        return false;
    return !ss_requested_size(cache, object) ||
           (padding->size && padding->check_live && object[padding->offset] != SS_POISON_PADDING);
}

static void expect_slot(const struct ss_cache *cache, const uint8_t *object, enum paint paint,
                        int16_t *expected)
{
    for (int kind = 0; kind < SS_PART_KINDS; kind++) {
        const struct ss_part *part = &cache->parts[kind];

        if (!part->size || !is_checked(part, paint))
            continue;
        expect(expected + part->offset, part->size, pattern(part, paint));
        if (kind == SS_PART_PAYLOAD)
            expected[ss_part_end(part) - 1] = SS_POISON_END;
    }
    if (paint == PAINT_LIVE && cache->request_redzone && !request_overrun(cache, object)) {
        uint32_t requested = ss_requested_size(cache, object);

        expect(expected + requested, cache->object_size - requested, SS_REPEAT(SS_RED_LIVE));
    }
}

bool ss_picture_slab(struct ss_picture *picture, const struct ss_heap *heap,
                     const struct ss_slots *slots, bool busy)
{
    uint64_t size = ss_slab_bytes(heap, slots->slab), tail = tail_start(heap, slots);

    *picture = (struct ss_picture){.base = slots->slab->base,
                                   .size = size,
                                   .found = slots->bytes,
                                   .expected = malloc(size * sizeof(*picture->expected))};
    if (!picture->expected)
        return ss_no_memory(heap->log);
    memset(picture->expected, SS_UNGUARDED, size * sizeof(*picture->expected));
    if (slots->slab->damaged || slots->cache->unusable)
        return true;

    for (uint32_t slot = 0; slot < slots->slab->objects; slot++) {
        const uint8_t *object = ss_object_bytes(slots, slot);
        bool turning = false;
        enum paint paint =
            choose_paint(slots->cache, object, listed_paint(slots->state[slot]), busy, &turning);

        if (turning && !picture->turning++)
            picture->first_turning = slot;
        expect_slot(slots->cache, object, paint, picture->expected + (object - slots->bytes));
    }
    expect(picture->expected + tail, size - tail, SS_REPEAT(SS_POISON_PADDING));
    return true;
}

void ss_picture_deinit(struct ss_picture *picture)
{
    free(picture->expected);
    picture->expected = NULL;
}

bool ss_picture_large(struct ss_large_picture *end, const struct ss_heap *heap,
                      const struct ss_page *large)
{
    uint64_t redzone = SS_MIN(large->redzone, (uint32_t)SS_MAX_LARGE_REDZONE);
    uint64_t start = large->object_size > 16 ? (large->object_size - 16) / 16 * 16 : 0;
    uint64_t data = large->object_size - start;

    end->picture =
        (struct ss_picture){large->object + start, data + redzone, end->found, end->expected};
    memset(end->expected, SS_UNGUARDED, data * sizeof(*end->expected));
    expect(end->expected + data, redzone, SS_REPEAT(SS_RED_LIVE));
    return ss_read(heap->source, end->picture.base, end->found, end->picture.size);
}
