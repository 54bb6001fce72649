/* One report of SLUB, as its lines give it. slub.c fills it, and slub_finding.c makes sense of it.
 */
#ifndef SS_SOURCE_TEXT_REPORTS_SLUB_H
#define SS_SOURCE_TEXT_REPORTS_SLUB_H

#include "source/text/reports/reader.h"

/* An address may be hashed, or "(____ptrval____)", which reads as 0. */
struct ss_printed_address {
    bool given, wide, has_offset; /* `wide`: it has 16 digits */
    uint64_t value, offset;       /* the offset is from the start of the slab */
};

struct ss_printed_bytes {
    size_t count;
    uint8_t at[4096]; /* the kernel prints no more of an object */
};

struct ss_slub_report {
    struct ss_text_line line; /* its first, with no text; the number is 0 if there is no report */
    char cache[SS_MAX_NAME + 1], message[SS_MAX_LINE];
    struct ss_printed_address first, last, object, slab;
    bool has_values;
    uint64_t found, expected;
    json_t *tracks[2], *callers[2]; /* of the allocation, and of the free */
    json_t *later;                  /* findings that share its description of the object */
    struct ss_printed_bytes left, payload, right;
};

json_t *ss_slub_finding(const struct ss_slub_report *report);

#endif
