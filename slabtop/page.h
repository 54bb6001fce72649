/*
 * The screens behind the list: a cache with its tabs, a slab, an object, the explanation, a
 * recording and the help. A page shows the rows of a view, whose links lead to the next page.
 */
#ifndef SLABTOP_PAGE_H
#define SLABTOP_PAGE_H

#include "recorder.h"
#include "screen.h"

enum page_kind {
    /* The tabs of a cache: */
    PAGE_OVERVIEW,
    PAGE_LISTS,
    PAGE_MAP,
    PAGE_USERS,
    PAGE_FINDINGS,

    PAGE_SLAB,
    PAGE_OBJECT,
    PAGE_WORDS, /* the other side of an object */
    PAGE_EXPLAIN,
    PAGE_RECORD,
    PAGE_HELP,
    TABS = PAGE_SLAB
};

struct map_cell {
    uint64_t base;
    uint32_t objects, live, unknown;
    char list[16];
};

struct link {
    enum page_kind kind;
    uint64_t address;  /* 0 if the line has no link */
    int start, length; /* in bytes of the line */
};

struct line {
    const char *text; /* a part of a row's */
    int length, indent;
    struct link link;
};

struct page {
    struct page *parent;
    enum page_kind kind;
    uint64_t cache_id; /* of a tab */
    uint64_t address;  /* of a slab or an object */
    char cache[256];   /* the name of that of a tab or a recording */
    struct recorder *recorder;

    json_t *rows; /* as in the library's format "rows" */
    struct line *lines;
    size_t line_count, line_room;
    int width; /* that the lines were wrapped to */
    struct map_cell *cells;
    size_t cell_count, chosen_cell;

    struct scroll scroll;
    int shift; /* columns scrolled off to the left */
};

/* Takes a reading for the page's kind. What the source cannot show becomes its text. */
void page_load(struct page *page, struct session *session);
void page_unload(struct page *page);
/* Takes in what the page's recorder has found since the last call. */
void page_follow_recorder(struct page *page);

/* Breaks the rows into lines, unless that is done for this width of the screen. */
void page_wrap(struct page *page);
void draw_line(const struct line *line, int shift, bool chosen);

/* Each returns the page to show next; NULL is the list of caches. */
struct page *page_open(struct page *parent, struct session *session, struct page wanted);
struct page *page_close(struct page *page);
struct page *page_take_key(struct page *page, struct session *session, int key,
                           const struct click *click);

void page_draw(struct page *page, const struct session *session);
const struct shortcut *page_shortcuts(const struct page *page);

/* The map fills the lines from `y` to the shortcuts. A key's result says to open the chosen slab.
 */
void map_draw(struct page *page, int y);
bool map_take_key(struct page *page, int key, const struct click *click, int y);

#endif
