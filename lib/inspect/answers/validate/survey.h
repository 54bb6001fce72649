/*
 * Validation gathers symptoms (survey.c, with runs.c for wrong bytes), traces each to its cause
 * (merge.c), and describes those that have none: the findings.
 */
#ifndef SS_VALIDATE_SURVEY_H
#define SS_VALIDATE_SURVEY_H

#include "answers/validate/guards.h"

/* Within one slab, a structural symptom explains those that come later in this list. */
enum ss_symptom_kind {
    SS_BAD_LEFT_REDZONE,
    SS_BAD_RIGHT_REDZONE,
    SS_BAD_POISON,
    SS_BAD_PADDING,
    SS_BAD_CACHE,
    SS_BAD_SLAB,
    SS_BAD_FREEPOINTER,
    SS_BAD_CYCLE,
    SS_BAD_DUPLICATE,
    SS_BAD_LIST,
    SS_BAD_COUNT,
    SS_BAD_STATE, /* redzones that say free where the lists say live, or the reverse */
    SS_BAD_OOPS,  /* an exception in the allocator that nothing else explains */
    SS_BAD_KINDS
};

struct ss_symptom {
    enum ss_symptom_kind kind;
    bool transient;               /* an operation under way leaves the same picture */
    bool in_flight;               /* and there may be one */
    bool large;                   /* the object is a large allocation, and has no cache */
    uint64_t cache, slab, object; /* addresses; 0 where there is none */
    uint64_t start, end;          /* of what is wrong, if it has a place */
    uint64_t floor, reach;        /* how far wrong bytes may extend unseen, over unguarded ones */
    uint64_t wrong;               /* bytes */
    uint64_t expected, found;     /* a structure's values; for bytes, `found` is their digest */
    /* Of a bad free pointer that the allocator has followed or copied: see links.c. */
    uint64_t written; /* the word that it was decoded from */
    uint64_t seen_at; /* where the value was found, if not at `start` */
    bool taken;       /* the allocator had its object in hand, so the lists do not tell its state */
    bool inferred;    /* the word at `start` has been overwritten since */
    char text[160];
    struct ss_symptom *cause, *first_consequence, *next_consequence;
};

static inline bool ss_is_bytes(const struct ss_symptom *symptom)
{
    return symptom->kind <= SS_BAD_PADDING;
}

/* What the kernel's list_del() leaves in an entry. */
static inline bool ss_is_list_poison(uint64_t word)
{
    return word - 0xdead000000000000 < 0x1000;
}

/* What was seen of one cache. */
struct ss_tally {
    bool busy; /* a thread or CPU may have been inside the allocator */
    atomic_bool broken_slab;
    atomic_size_t slabs, objects, unreadable_slabs;
    atomic_size_t dropped; /* symptoms of damage that there was no room to keep */
    _Atomic uint64_t unreadable_example;
};

typedef SS_VEC(struct ss_symptom) ss_symptoms;

struct ss_survey {
    ss_symptoms symptoms;
    struct ss_tally *tallies; /* one for each of ss_heap.caches, and one for all else */
};

/* What large allocations go by, as in SLUB_DEBUG. */
#define SS_LARGE_NAME "kmalloc-large"

/* Checks the selected caches, and large allocations if `large`. Keeps `keep` symptoms of each. */
bool ss_survey_init(struct ss_survey *survey, struct ss_heap *heap, bool large, size_t keep);
void ss_survey_deinit(struct ss_survey *survey);

/* Finds the next stretch of wrong bytes that one write explains, from offset *at on. */
bool ss_next_run(const struct ss_picture *picture, uint64_t *at, struct ss_symptom *run);
/* Gives a run its kind, and the object that it most likely came from. */
void ss_blame_run(const struct ss_slots *slots, const struct ss_picture *picture,
                  struct ss_symptom *run);

/* Moves each bad free pointer to the object whose link it came from, where that can be told. */
void ss_trace_links(struct ss_survey *survey, struct ss_heap *heap);

/* Looks for that object in `slab`, or without one in the whole cache, and puts the symptom there.
 */
bool ss_find_link(struct ss_heap *heap, const struct ss_cache *cache, const struct ss_slab *slab,
                  uint64_t value, struct ss_symptom *symptom);

/* Adds the symptom of an oops inside the allocator, unless another explains it, and notes
 * the errors that the kernel has reported. */
bool ss_consult_log(struct ss_survey *survey, struct ss_heap *heap);

/* Sorts the symptoms by cache and place, and sets their causes. */
bool ss_merge_symptoms(struct ss_survey *survey, struct ss_heap *heap);

#endif
