/*
 * Every type of a target, once, in the form that inference needs: what each word of it may hold.
 *
 * Types come from any number of backends, such as a kernel's BTF and its DWARF, or each library of
 * a process. Those with the same name and size become one record. Add all structs, then seal the
 * catalog: only then can a pointer to a struct that its unit merely declares find it.
 */
#ifndef SS_KNOWLEDGE_CATALOG_CATALOG_H
#define SS_KNOWLEDGE_CATALOG_CATALOG_H

#include "base/table.h"
#include "knowledge/types.h"

enum {
    SS_MAX_RECORDS = 1 << 20,
    SS_MAX_WORDS = 2048, /* of a struct; the rest of a larger one is not looked at */
    SS_MAX_LABEL = 160,
};

enum ss_word_kind {
    SS_WORD_PADDING,
    SS_WORD_NARROW, /* numbers too small for an address */
    SS_WORD_WIDE,   /* a long, or bytes: seldom an address */
    SS_WORD_POINTER,
    SS_WORD_OPAQUE, /* a pointer to void, or to a struct that is defined nowhere */
    SS_WORD_FUNCTION,
    SS_WORD_LIST,  /* `next` of a doubly linked ring */
    SS_WORD_LINK,  /* any other pointer of a list's or tree's node */
    SS_WORD_UNION, /* several of these */
};

struct ss_word {
    uint32_t kind : 4;
    /* The record pointed to, also in a union that has only one; for a link, its node's offset. */
    uint32_t target : 28;
};

enum ss_record_kind {
    SS_RECORD_STRUCT,
    SS_RECORD_UNION,
    SS_RECORD_POINTER,
    SS_RECORD_SCALAR,
    SS_RECORD_FUNCTION,
};

/* A member; an array is `count` of its innermost element, and a flexible one has none. */
struct ss_piece {
    const char *name;
    uint32_t offset, count, record;
    bool is_array;
};

struct ss_record {
    const char *name, *module; /* target text, or NULL */
    struct ss_types *types;
    ss_type_id id;
    uint32_t size, target; /* `target` of a pointer */
    enum ss_record_kind kind;
    bool is_typedef; /* `name` is no tag */
    bool embedded;   /* another struct has it as a member */
    bool is_link;    /* the node of a list or tree, which lies inside some other struct */
    bool has_pointers, is_operations;
    bool listed, compiled;
    uint32_t tail, tail_offset; /* the element of a flexible array at its end, or 0 */
    SS_VEC(struct ss_piece) pieces;
    struct ss_word *words;
    uint32_t word_count;
    /* Kept here for inference. */
    int blank_score, lists;
    bool blank_known;
};

typedef SS_VEC(uint32_t) ss_numbers;

/* Record 0 is no type. Running out of memory sets `failed`, and gives that. */
struct ss_catalog {
    SS_VEC(struct ss_record *) records;
    struct ss_table by_id, by_name;
    ss_numbers by_size;  /* the named structs, once sealed */
    ss_numbers flexible; /* those of them with a tail */
    bool failed;
    struct ss_embedding {
        uint32_t outer, offset, inner;
        bool holds;
    } embeddings[1 << 12];
};

struct ss_catalog *ss_catalog_create(void);
void ss_catalog_destroy(struct ss_catalog *catalog);

/* `types` and the strings must outlive the catalog. */
void ss_catalog_define(struct ss_catalog *catalog, struct ss_types *types, ss_type_id id,
                       const char *name, const char *module);
bool ss_catalog_seal(struct ss_catalog *catalog);

/* The record of any type. For an array, that of its element, and their number. */
uint32_t ss_catalog_add(struct ss_catalog *catalog, struct ss_types *types, ss_type_id id,
                        uint64_t *count);
uint32_t ss_catalog_pointer_to(struct ss_catalog *catalog, uint32_t target);
/* 0 if no struct, or more than one, has that name. */
uint32_t ss_catalog_find(const struct ss_catalog *catalog, const char *name);

/* These work out the pieces of a record, and its words. ss_record() calls them. */
void ss_catalog_list_pieces(struct ss_catalog *catalog, uint32_t index);
void ss_catalog_compile(struct ss_catalog *catalog, uint32_t index);

static inline const struct ss_record *ss_record(struct ss_catalog *catalog, uint32_t index)
{
    if (!catalog->records.at[index]->compiled)
        ss_catalog_compile(catalog, index);
    return catalog->records.at[index];
}

/* The word at an offset. Past the end it is that of the tail, of a later element, or padding. */
struct ss_word ss_word_of(struct ss_catalog *catalog, uint32_t record, bool array, uint64_t offset);

/* Whether an `inner` lies at this offset of an `outer`. A record holds itself at 0. */
bool ss_embeds(struct ss_catalog *catalog, uint32_t outer, uint64_t offset, uint32_t inner);
/* The first such offset. */
bool ss_find_embedded(struct ss_catalog *catalog, uint32_t outer, uint32_t inner, uint32_t *offset);

/*
 * Writes the member at an offset, such as "queue.next" or "slots[3]". In `general` form it has no
 * indices, and ends at the head of a list or tree.
 */
void ss_member_path(struct ss_catalog *catalog, uint32_t record, uint64_t offset, bool general,
                    char path[SS_MAX_LABEL]);

/* "struct file", "struct file *[]", "char[]". Target text. */
void ss_type_label(struct ss_catalog *catalog, uint32_t record, bool array,
                   char label[SS_MAX_LABEL]);

/* A member of a record, as by ss_field(). */
struct ss_field ss_record_field(struct ss_catalog *catalog, uint32_t record, const char *path);

#endif
