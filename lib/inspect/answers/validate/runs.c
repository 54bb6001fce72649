/* Cuts the wrong bytes of a slab into runs, one for each stray write, and finds its origin. */
#include "answers/validate/survey.h"

enum {
    COINCIDENCE = 3, /* a write may hold this many right bytes in a row by chance */
    NEARBY = 64,     /* stores to members of one struct lie this close */
    LONG_RUN = 4,
};

/* Wrong bytes with only guarded ones between them. Offsets are into the picture. */
struct span {
    uint64_t start, end, wrong;
    uint64_t intact_before; /* guarded bytes since the span before */
    bool adjoins;           /* nothing unguarded lies between the two */
    bool fills;             /* it is long, or all of a short stretch of guarded bytes */
};

static bool is_guarded(const struct ss_picture *picture, uint64_t at)
{
    return at < picture->size && picture->expected[at] != SS_UNGUARDED;
}

/* The last byte of poison belongs with the rest. */
static int16_t pattern_at(const struct ss_picture *picture, uint64_t at)
{
    return picture->expected[at] == SS_POISON_END ? SS_POISON_FREE : picture->expected[at];
}

static bool next_span(const struct ss_picture *picture, uint64_t at, struct span *span)
{
    *span = (struct span){.adjoins = true};
    for (; at < picture->size && !ss_is_wrong(picture, at); at++) {
        span->intact_before += is_guarded(picture, at);
        span->adjoins &= is_guarded(picture, at);
    }
    if (at == picture->size)
        return false;

    span->start = span->end = at;
    for (; is_guarded(picture, at); at++) {
        if (ss_is_wrong(picture, at)) {
            span->end = at + 1;
            span->wrong++;
        } else if (at - span->end >= COINCIDENCE &&
                   (at - span->end >= NEARBY || picture->expected[at] == SS_POISON_END ||
                    pattern_at(picture, at) != pattern_at(picture, span->end - 1))) {
            break;
        }
    }
    span->fills = span->wrong >= LONG_RUN ||
                  (!is_guarded(picture, span->start - 1) && !is_guarded(picture, span->end));
    return true;
}

static bool continues(const struct span *before, const struct span *next)
{
    return next->intact_before <= COINCIDENCE && (next->adjoins || before->fills || next->fills);
}

bool ss_next_run(const struct ss_picture *picture, uint64_t *at, struct ss_symptom *run)
{
    struct span last, next;

    if (!next_span(picture, *at, &last))
        return false;

    uint64_t start = last.start, floor = start, wrong = last.wrong, digest = 0;

    for (; next_span(picture, last.end, &next) && continues(&last, &next); last = next)
        wrong += next.wrong;

    uint64_t reach = *at = last.end;

    while (floor && !is_guarded(picture, floor - 1))
        floor--;
    while (reach < picture->size && !is_guarded(picture, reach))
        reach++;
    for (uint64_t i = start; i < last.end; i++)
        if (ss_is_wrong(picture, i))
            digest = digest * 131 + picture->found[i];
    *run = (struct ss_symptom){.start = picture->base + start,
                               .end = picture->base + last.end,
                               .floor = picture->base + floor,
                               .reach = picture->base + reach,
                               .wrong = wrong,
                               .found = digest};
    return true;
}

static enum ss_symptom_kind kind_at(const struct ss_cache *cache, int64_t offset, int16_t expected)
{
    if (offset < 0)
        return SS_BAD_LEFT_REDZONE;
    if (offset < cache->object_size)
        return expected == SS_RED_LIVE ? SS_BAD_RIGHT_REDZONE : SS_BAD_POISON;

    const struct ss_part *zone = &cache->parts[SS_PART_RIGHT_REDZONE];

    /* Without redzones, poison fills the same place with padding. */
    return offset < ss_part_end(zone) && zone->when_free != zone->when_live ? SS_BAD_RIGHT_REDZONE
                                                                            : SS_BAD_PADDING;
}

/* Whether the run begins with the first guarded byte behind a live object's data. */
static bool starts_at_edge(const struct ss_picture *picture, const struct ss_symptom *run)
{
    return run->kind == SS_BAD_RIGHT_REDZONE &&
           !is_guarded(picture, run->start - picture->base - 1);
}

void ss_blame_run(const struct ss_slots *slots, const struct ss_picture *picture,
                  struct ss_symptom *run)
{
    const struct ss_cache *cache = slots->cache;
    uint32_t first, last;

    if (!ss_slot_around(cache, slots->slab, run->start, &first)) {
        run->kind = SS_BAD_PADDING;
        return;
    }
    run->object = ss_object_at(cache, slots->slab, first);
    run->kind = kind_at(cache, (int64_t)(run->start - run->object),
                        picture->expected[run->start - picture->base]);

    /* A run that ends right below an object, and starts nowhere special, came down from there. */
    if (!starts_at_edge(picture, run) && run->kind != SS_BAD_POISON &&
        ss_slot_around(cache, slots->slab, run->end - 1, &last) &&
        run->end == ss_object_at(cache, slots->slab, last)) {
        run->object = run->end;
        run->kind = SS_BAD_LEFT_REDZONE;
    }
}
