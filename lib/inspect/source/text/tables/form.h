/* A kind of table of caches. A form knows single lines; samples.c makes tables of them. */
#ifndef SS_SOURCE_TEXT_TABLES_FORM_H
#define SS_SOURCE_TEXT_TABLES_FORM_H

#include "source/counters/table.h"
#include "source/text/words.h"

enum ss_heading {
    SS_NO_HEADING,
    /* These two in a row start a table. Alone they may stand anywhere, as sort(1) leaves them. */
    SS_FIRST_HEADING,
    SS_SECOND_HEADING,
    SS_OTHER_HEADING,
    SS_SAME_TABLE, /* the rows that follow may repeat those before */
};

struct ss_parsed_row {
    struct ss_row row; /* without a name */
    char name[SS_MAX_NAME + 1];
};

struct ss_form {
    const char *name;
    int rank;     /* of several forms in one source, the highest is read */
    bool in_text; /* other lines between its rows are no sign of damage */
    bool plain;   /* its rows are so plain that they do not count under another form's heading */
    enum ss_heading (*heading)(const char *text, struct ss_stated *stated);
    /* `parsed->row` starts zeroed. `headed` says that a heading of this form came before. */
    bool (*row)(const struct ss_words *words, bool headed, struct ss_parsed_row *parsed);
    /* Optional: whether this is a row that was cut or garbled. */
    bool (*resembles)(const struct ss_words *words);
    /* Optional: takes a line that adds to an earlier row. `cursor` is its own, and starts as 0. */
    bool (*amend)(const char *text, struct ss_census *census, size_t *cursor);
    /* Works out the figures that the rows leave out, and whether caches may be missing. */
    void (*finish)(struct ss_census *census, bool titled);
};

extern const struct ss_form ss_proc_form, ss_slabtop_form, ss_vmstat_form, ss_crash_form,
    ss_oom_form, ss_list_form, ss_report_form, ss_metrics_form;

/* For forms that give pages and no bytes; for those that give bytes, or neither. */
void ss_derive_bytes(struct ss_census *census);
void ss_derive_pages(struct ss_census *census);

/* The name before the word at `end`, less a line number. */
bool ss_name_before(const struct ss_words *words, size_t end, struct ss_parsed_row *parsed);
/* The rest of the line from the word at `start`. */
bool ss_name_from(const struct ss_words *words, size_t start, struct ss_parsed_row *parsed);

#endif
