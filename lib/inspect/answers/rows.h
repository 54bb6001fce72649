/* A view's text as data for a screen: its lines, each with the addresses that lead on. */
#ifndef SS_ANSWERS_ROWS_H
#define SS_ANSWERS_ROWS_H

#include "answers/view.h"

/*
 * Writes {"rows": [{"text", "links": [{"start", "length", "view", "address"}]}]} to query->out as
 * one line. `start` and `length` count bytes of the text; a row with no links lacks that key.
 */
bool ss_print_rows(const struct ss_query *query, const struct ss_view *view,
                   const json_t *document);

#endif
