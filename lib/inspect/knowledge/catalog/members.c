/* What lies at an offset of a record, and what to call it. */
#include <inttypes.h>
#include <stdio.h>

#include "knowledge/catalog/catalog.h"

/* Types can come from a damaged dump, and may then contain themselves. */
enum {
    MAX_NESTING = 16,
    MAX_VISITS = 10000
};

/* Whether a piece covers an offset; then which of its elements does, and where in that. */
static bool covers(struct ss_catalog *catalog, const struct ss_record *outer,
                   const struct ss_piece *piece, uint64_t offset, uint64_t *index, uint64_t *rest)
{
    const struct ss_record *inner = ss_record(catalog, piece->record);

    if (offset < piece->offset || !inner->size)
        return false;

    bool last = outer->tail && offset >= outer->tail_offset;

    *index = last && inner->tail ? 0 : (offset - piece->offset) / inner->size;
    *rest = offset - piece->offset - *index * inner->size;
    if (last)
        return piece->count
                   ? inner->tail && piece->offset + inner->tail_offset == outer->tail_offset
                   : piece->offset == outer->tail_offset;
    return *index < piece->count;
}

static bool embeds(struct ss_catalog *catalog, uint32_t outer, uint64_t offset, uint32_t inner,
                   int depth, int *visits)
{
    const struct ss_record *record = ss_record(catalog, outer);
    uint64_t index, rest;

    if (outer == inner)
        return !offset;
    ss_vec_each(piece, &record->pieces) {
        if (piece->offset > offset || depth > MAX_NESTING)
            break;
        if (covers(catalog, record, piece, offset, &index, &rest) && ++*visits < MAX_VISITS &&
            embeds(catalog, piece->record, rest, inner, depth + 1, visits))
            return true;
    }
    return false;
}

bool ss_embeds(struct ss_catalog *catalog, uint32_t outer, uint64_t offset, uint32_t inner)
{
    if (outer == inner || offset > UINT32_MAX)
        return !offset;

    struct ss_embedding *known = &catalog->embeddings[ss_hash(ss_hash(outer, offset << 24), inner) %
                                                      SS_COUNT(catalog->embeddings)];

    if (known->outer != outer || known->offset != offset || known->inner != inner)
        *known = (struct ss_embedding){outer, offset, inner,
                                       embeds(catalog, outer, offset, inner, 0, &(int){0})};
    return known->holds;
}

bool ss_find_embedded(struct ss_catalog *catalog, uint32_t outer, uint32_t inner, uint32_t *offset)
{
    for (*offset = 0; inner && *offset < 8 * ss_record(catalog, outer)->word_count; *offset += 8)
        if (ss_embeds(catalog, outer, *offset, inner))
            return true;
    return false;
}

/* Users know a collection by its own name, not by the pointer inside it. */
static bool is_collection(const struct ss_record *record)
{
    static const char *const endings[] = {"_head",      "_root",     "_root_cached", "xarray",
                                          "maple_tree", "hashtable", "rhltable",     "idr"};
    size_t length = record->name ? strlen(record->name) : 0;

    for (size_t i = 0; i < SS_COUNT(endings); i++)
        if (length >= strlen(endings[i]) &&
            !strcmp(record->name + length - strlen(endings[i]), endings[i]))
            return true;
    return record->is_link;
}

/* Of the members of a union, one that can hold a pointer says the most about a word. */
static const struct ss_piece *piece_at(struct ss_catalog *catalog, const struct ss_record *record,
                                       uint64_t offset, uint64_t *index, uint64_t *rest)
{
    const struct ss_piece *found = NULL;
    uint64_t i, r;

    ss_vec_each(piece, &record->pieces) {
        if (!covers(catalog, record, piece, offset, &i, &r))
            continue;

        bool points = ss_word_of(catalog, piece->record, false, r).kind >= SS_WORD_POINTER;

        if (!found || points)
            found = piece, *index = i, *rest = r;
        if (points)
            break;
    }
    return found;
}

void ss_member_path(struct ss_catalog *catalog, uint32_t index, uint64_t offset, bool general,
                    char path[SS_MAX_LABEL])
{
    const struct ss_record *record = ss_record(catalog, index);
    const struct ss_piece *piece;
    uint64_t element;
    size_t used = 0;

    *path = '\0';
    for (int depth = 0; depth < MAX_NESTING && used < SS_MAX_LABEL &&
                        (piece = piece_at(catalog, record, offset, &element, &offset));
         depth++) {
        if (piece->name)
            used +=
                snprintf(path + used, SS_MAX_LABEL - used, "%s%s", used ? "." : "", piece->name);
        if (piece->is_array && !general && used < SS_MAX_LABEL)
            used += snprintf(path + used, SS_MAX_LABEL - used, "[%" PRIu64 "]", element);
        record = ss_record(catalog, piece->record);
        if (general && used && is_collection(record))
            break;
    }
}

void ss_type_label(struct ss_catalog *catalog, uint32_t index, bool array, char label[SS_MAX_LABEL])
{
    const struct ss_record *record = ss_record(catalog, index);
    int stars = 0;

    for (; record->kind == SS_RECORD_POINTER && stars < 4; stars++)
        record = ss_record(catalog, record->target);

    bool tagged = record->kind <= SS_RECORD_UNION && !record->is_typedef;

    snprintf(label, SS_MAX_LABEL, "%s%.140s%s%.*s%s",
             !tagged                           ? ""
             : record->kind == SS_RECORD_UNION ? "union "
                                               : "struct ",
             record->name ?: "{...}", stars ? " " : "", stars, "****", array ? "[]" : "");
}

struct ss_field ss_record_field(struct ss_catalog *catalog, uint32_t index, const char *path)
{
    const struct ss_record *record = catalog->records.at[index];

    return record->types ? ss_field_in(record->types, record->id, path) : (struct ss_field){0};
}
