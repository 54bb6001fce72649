/* One row for each column drives its title, its text, sorting and the help. */
#ifndef SLABTOP_COLUMNS_H
#define SLABTOP_COLUMNS_H

#include "watch.h"

enum unit {
    UNIT_COUNT,
    UNIT_PERCENT,
    UNIT_SLOT, /* the size of one object */
    UNIT_BYTES,
    UNIT_CHANGE,
    UNIT_GRAPH,
    UNIT_NAME,
};

struct column {
    const char *title;
    char key;
    enum unit unit;
    int rank; /* on a narrow screen the higher ranks go first; 0 shows only when sorted by */
    double (*value)(const struct item *item);
    const char *help;
};

enum {
    COLUMNS = 14,
    CELL = 48,
};

extern const struct column columns[COLUMNS];

/* By sort key, in either case. NULL if there is none. */
const struct column *column_for(int key);

/* Largest first, names from A; equal items keep the order of the source. */
void sort_items(const struct item **items, size_t count, const struct column *column, bool reverse);

#define FIGURE(unit, value, human) format_figure((char[CELL]){0}, unit, value, human)
const char *format_figure(char cell[CELL], enum unit unit, double value, bool human);
void format_history(char cell[CELL], const struct item *item, bool unicode);

#endif
