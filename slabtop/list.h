/* The first screen: meters, and a line for each cache. */
#ifndef SLABTOP_LIST_H
#define SLABTOP_LIST_H

#include "columns.h"
#include "screen.h"
#include "session.h"

struct list {
    struct session *session;
    const struct column *order;
    bool reverse, human;
    char filter[128];
    bool typing;

    /* As last drawn: */
    const struct item **items;
    struct scroll scroll;
    uint64_t chosen_id;  /* 0 keeps the cursor on its line, not on its cache */
    int widths[COLUMNS]; /* 0 for a column that is left out */
    int heading_y;
};

const struct shortcut *list_shortcuts(const struct list *list);
void list_draw(struct list *list);
void list_deinit(struct list *list);
/* Returns a cache to open, or NULL. */
const struct item *list_take_key(struct list *list, int key, const struct click *click);

/* The lines above the list. Returns how many it took. */
int draw_summary(const struct session *session, bool human);
/* The first of them, which every screen has. */
void draw_title(const struct session *session);

#endif
