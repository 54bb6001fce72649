#include "model/infer/fit.h"

enum {
    FLAW = -1000,
    TELLING = 20,
    SURE = 80,
    MOST_REPEATS = 3,
    LARGEST_TAG = 4096,
    SMALLEST_PERCPU = 1 << 12,
};

/* The points for a sight in a word whose kind does not say what it points to. */
static const short plain_scores[][SS_SIGHT_KINDS] = {
    /*                    zero number mark freed self object function global memory */
    [SS_WORD_PADDING] = {0, -45, 0, -45, -60, -60, -60, -60, -50},
    [SS_WORD_NARROW] = {0, 3, 0, -40, -80, -80, -80, -60, -40},
    [SS_WORD_WIDE] = {0, 2, 0, -10, -30, -20, -15, -15, -10},
    [SS_WORD_POINTER] = {-3, FLAW, 0, -5, 0, 0, FLAW, 0, 0},
    [SS_WORD_OPAQUE] = {-1, -12, 0, 0, 0, 5, -10, 5, 5},
    [SS_WORD_FUNCTION] = {-3, FLAW, 0, FLAW, FLAW, FLAW, 50, -30, -20},
    [SS_WORD_LIST] = {-10, FLAW, 15, -10, 10, 10, FLAW, 10, 10},
    [SS_WORD_LINK] = {0, FLAW, 5, -5, 10, 5, FLAW, 5, 5},
    [SS_WORD_UNION] = {0, 0, 0, 0, 0, 0, 0, 0, 0},
};

/* A per-CPU pointer is an offset, and the types do not say which pointers are such. */
static bool may_be_percpu(struct ss_inference *inference, uint64_t value)
{
    struct ss_host *host = inference->heap->host;
    uint64_t word;

    return host->is_kernel && value >= SMALLEST_PERCPU && value % 4 == 0 &&
           ss_fetch_words(inference, host->ops->percpu(host, value, 0) & ~7ULL, &word, 1);
}

static int number_in_pointer(struct ss_inference *inference, struct ss_word word, uint64_t value)
{
    if (word.kind == SS_WORD_POINTER)
        return value < 4 ? -15 : may_be_percpu(inference, value) ? -3 : FLAW;
    /* The end of a "nulls" list is odd, and kfree_rcu() keeps an offset for its function. */
    if (word.kind == SS_WORD_LINK)
        return value & 1 ? -5 : FLAW;
    return word.kind == SS_WORD_FUNCTION && value < LARGEST_TAG ? -15 : FLAW;
}

static int to_typed(struct ss_catalog *catalog, const struct ss_sight *sight, uint32_t wanted)
{
    const struct ss_record *want = ss_record(catalog, wanted);
    const struct ss_record *have = ss_record(catalog, sight->facts.type);
    uint64_t offset =
        want->kind == SS_RECORD_SCALAR ? sight->spot.offset : sight->spot.offset & ~3ULL;

    if (sight->facts.array && have->size)
        offset %= have->size;
    if (ss_embeds(catalog, sight->facts.type, offset, wanted))
        return want->is_link || want->kind >= SS_RECORD_POINTER ? 30 : SURE;
    if (!offset && ss_embeds(catalog, wanted, 0, sight->facts.type))
        return 25;
    /* Private data lies behind a struct or in its bytes, and a buffer can hold anything. */
    if (offset >= have->size || want->kind == SS_RECORD_SCALAR || have->kind == SS_RECORD_SCALAR ||
        ss_word_of(catalog, sight->facts.type, false, offset).kind == SS_WORD_WIDE)
        return -15;
    return sight->kind == SS_SIGHT_OBJECT && sight->facts.how > SS_BY_SHAPE ? FLAW : -50;
}

static int to_untyped(struct ss_inference *inference, const struct ss_sight *sight, uint32_t wanted)
{
    struct ss_catalog *catalog = inference->catalog;
    const struct ss_record *want = ss_record(catalog, wanted);
    uint64_t offset = sight->spot.offset & ~3ULL, inner = sight->facts.inner;
    uint32_t low = ss_cache_of_spot(inference, &sight->spot)
                       ? inference->bins[sight->spot.grid].low
                       : SS_MIN(sight->spot.size / 2, UINT32_MAX);

    if (sight->facts.how == SS_BY_PART &&
        (offset >= inner ? ss_embeds(catalog, sight->facts.type, offset - inner, wanted) : false))
        return SURE;
    if (offset + want->size > sight->spot.size)
        return FLAW;
    if (sight->facts.how == SS_BY_PART && inner >= offset)
        return ss_embeds(catalog, wanted, inner - offset, sight->facts.type) ? 60 : -10;
    if (sight->is_text)
        return want->kind == SS_RECORD_SCALAR && want->size == 1 ? 30 : 0;
    if (want->kind >= SS_RECORD_POINTER)
        return offset ? 0 : 10;
    if (offset)
        return want->embedded ? 5 : -20;
    return want->size > low ? 20 : want->tail ? 10 : 0;
}

static int to_global(const struct ss_record *want, const struct ss_sight *sight)
{
    if (want->kind == SS_RECORD_SCALAR)
        return sight->is_text == (want->size == 1) ? 30 * sight->is_text : -15;
    if (sight->is_text)
        return -30;
    if (sight->is_operations)
        return want->is_operations ? 40 : 0;
    return want->is_operations ? -10 : 5;
}

static int to_target(struct ss_inference *inference, const struct ss_picture *picture,
                     uint32_t record, const struct ss_sight *sight, uint32_t wanted)
{
    struct ss_catalog *catalog = inference->catalog;
    bool to_sibling = sight->kind == SS_SIGHT_OBJECT && sight->spot.grid == picture->spot.grid &&
                      !ss_is_typed(&sight->facts) && wanted == record &&
                      sight->spot.offset == picture->spot.offset;

    if (sight->kind == SS_SIGHT_SELF) {
        uint64_t offset = sight->spot.offset - picture->spot.offset;

        if (offset >= ss_record(catalog, record)->size)
            return 0;
        return ss_embeds(catalog, record, offset, wanted) ? 40 : -30;
    }
    if (to_sibling)
        return 35;
    if (ss_is_typed(&sight->facts))
        return to_typed(catalog, sight, wanted);
    if (sight->kind == SS_SIGHT_OBJECT)
        return to_untyped(inference, sight, wanted);
    return sight->kind == SS_SIGHT_GLOBAL ? to_global(ss_record(catalog, wanted), sight) : 3;
}

static int score_word(struct ss_inference *inference, const struct ss_picture *picture,
                      uint32_t record, struct ss_word word, const struct ss_sight *sight)
{
    int score = plain_scores[word.kind][sight->kind];
    bool aimed = sight->kind > SS_SIGHT_FREED && sight->kind != SS_SIGHT_FUNCTION;

    if (score == FLAW && sight->kind == SS_SIGHT_NUMBER)
        return number_in_pointer(inference, word, sight->value);
    if (!aimed)
        return score;
    if (word.kind == SS_WORD_POINTER)
        return to_target(inference, picture, record, sight, word.target) - 25 * sight->ring;
    if (word.kind == SS_WORD_UNION && word.target)
        return SS_MAX(0, to_target(inference, picture, record, sight, word.target) * 2 / 3);
    if (word.kind == SS_WORD_LIST && picture->rings_known)
        return sight->ring ? 50 : -25;
    if (word.kind == SS_WORD_LINK && sight->kind == SS_SIGHT_OBJECT &&
        sight->spot.grid == picture->spot.grid &&
        sight->spot.offset == picture->spot.offset + word.target)
        return 20;
    return sight->ring && word.kind != SS_WORD_UNION ? score - 25 : score;
}

static size_t plain_words(const struct ss_record *record)
{
    return record->tail ? SS_MIN(record->tail_offset / 8, record->word_count) : record->word_count;
}

/* What a struct scores on zeros. Each other word then needs only its difference. */
static int blank_score(struct ss_catalog *catalog, uint32_t index)
{
    struct ss_record *record = catalog->records.at[index];

    for (size_t i = 0;
         !record->blank_known && i < SS_MIN(plain_words(record), (size_t)SS_MAX_SIGHTS); i++) {
        record->blank_score += plain_scores[record->words[i].kind][SS_SIGHT_ZERO];
        record->lists += record->words[i].kind == SS_WORD_LIST;
    }
    record->blank_known = true;
    return record->blank_score;
}

struct ss_fit ss_fit(struct ss_inference *inference, const struct ss_picture *picture,
                     uint32_t index, bool array, int patience, int floor)
{
    const struct ss_record *record = ss_record(inference->catalog, index);
    size_t plain = plain_words(record);
    struct ss_fit fit = {blank_score(inference->catalog, index)};
    int to_gain =
        (SURE + 3) * (int)picture->addresses + 8 * (int)(picture->filled - picture->addresses);
    struct ss_word last = {0};
    int repeats = 0;

    fit.unset_lists = record->lists;
    for (size_t n = 0; n < picture->filled && fit.flaws <= patience; n++) {
        size_t i = picture->order[n];
        struct ss_word word =
            i < plain ? record->words[i] : ss_word_of(inference->catalog, index, array, 8 * i);
        int score = score_word(inference, picture, index, word, &picture->at[i]);

        /* How much of a tail is in use is not known, and a long one would fit anything. */
        if (i >= plain && record->tail)
            score = score == FLAW ? -40 : SS_MIN(score, i < plain + 4 ? score / 2 : 0);
        /* Nor does a long array of one kind say more than its first few words. */
        repeats =
            word.kind == last.kind && (word.kind == SS_WORD_LINK || word.target == last.target)
                ? repeats + 1
                : 0;
        if (repeats >= MOST_REPEATS && word.kind != SS_WORD_FUNCTION && !array)
            score = SS_MIN(score, 0);
        last = word;
        fit.unset_lists -= i < plain && word.kind == SS_WORD_LIST;
        if (i >= record->word_count && word.kind == SS_WORD_PADDING)
            fit.slack += score;
        fit.flaws += score == FLAW;
        fit.score += (score == FLAW ? -100 : score) -
                     (i < plain ? plain_scores[word.kind][SS_SIGHT_ZERO] : 0);
        fit.support += score >= TELLING ? score : 0;
        to_gain -= n < picture->addresses ? SURE + 3 : 8;
        fit.flaws += fit.score + to_gain < floor;
    }
    return fit;
}
