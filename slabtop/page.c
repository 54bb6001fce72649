#include "page.h"

#include <inttypes.h>
#include <stdlib.h>
#include <string.h>

#include "list.h"

enum {
    BODY_Y = 2,
    SIDE_STEP = 8,
};

static const char *const tab_names[TABS] = {"Overview", "Lists", "Slabs", "Users", "Findings"};

static const char *const titles[] = {
    [PAGE_SLAB] = "Slab",           [PAGE_OBJECT] = "Object",    [PAGE_WORDS] = "Words of",
    [PAGE_EXPLAIN] = "Explanation", [PAGE_RECORD] = "Recording", [PAGE_HELP] = "Help",
};

static bool is_object(const struct page *page)
{
    return page->kind == PAGE_OBJECT || page->kind == PAGE_WORDS;
}

static struct link link_at(const struct page *page, long line)
{
    return line < (long)page->line_count ? page->lines[line].link : (struct link){0};
}

static void start_over(struct page *page, struct session *session)
{
    page->scroll = (struct scroll){0};
    page->chosen_cell = 0;
    page->shift = 0;
    page_load(page, session);
}

struct page *page_open(struct page *parent, struct session *session, struct page wanted)
{
    struct page *page = malloc(sizeof(*page));

    if (!page)
        return parent;
    *page = wanted;
    page->parent = parent;
    start_over(page, session);
    return page;
}

struct page *page_close(struct page *page)
{
    struct page *parent = page->parent;

    page_unload(page);
    free(page);
    return parent;
}

const struct shortcut *page_shortcuts(const struct page *page)
{
    static const struct shortcut all[] = {
        {"Tab", "Next tab", '\t'},
        {"Esc", "Back", KEY_ESCAPE},
        {"Enter", "Open", KEY_ENTER},
        {"Space", "Reread", ' '},
        {"?", "Help", '?'},
        {"q", "Quit", 'q'},
        {NULL},
    };
    static const struct shortcut few[] = {{"Esc", "Back", KEY_ESCAPE}, {"q", "Quit", 'q'}, {NULL}};

    static const struct shortcut recording[] = {
        {"Esc", "Stop", KEY_ESCAPE}, {"Enter", "Open", KEY_ENTER}, {"Space", "Start over", ' '},
        {"?", "Help", '?'},          {"q", "Quit", 'q'},           {NULL},
    };

    if (page->recorder)
        return recording;
    return page->kind == PAGE_HELP ? few : all + (page->kind >= TABS && !is_object(page));
}

static bool tabs_fit(void)
{
    return COLS >= 52;
}

static void draw_heading(const struct page *page)
{
    const struct page *root = page;

    while (root->parent)
        root = root->parent;
    if (*root->cache && page->kind != PAGE_HELP) {
        put(PLAIN, "  ");
        put_squeezed(STRONG, root->cache, room_left());
    }
    start_line(1);
    for (int tab = 0; page->kind < TABS && tab < TABS; tab++)
        if (tabs_fit() || tab == (int)page->kind)
            put_format(tab == (int)page->kind ? CHOSEN : HEADING, " %d %s ", tab + 1,
                       tab_names[tab]);
    if (page->kind >= TABS)
        put_format(CHOSEN, " %s ", titles[page->kind]);
    if (page->address)
        put_format(CHOSEN, "0x%" PRIx64 " ", page->address);
    put_spaces(HEADING, room_left());
}

void page_draw(struct page *page, const struct session *session)
{
    struct scroll *scroll = &page->scroll;

    page_follow_recorder(page);
    draw_title(session);
    draw_heading(page);
    if (page->cell_count) {
        map_draw(page, BODY_Y);
    } else {
        page_wrap(page);
        scroll->count = (long)page->line_count;
        scroll->height = LINES - BODY_Y - 1;
        scroll_settle(scroll);
        for (long i = 0; i < scroll->height && scroll->top + i < scroll->count; i++) {
            start_line(BODY_Y + (int)i);
            draw_line(&page->lines[scroll->top + i], page->shift,
                      scroll->top + i == scroll->cursor);
        }
    }
    if (LINES > BODY_Y + 1)
        draw_shortcuts(page_shortcuts(page));
}

/* The tab that a key or a click asks for, or -1. */
static int wanted_tab(const struct page *page, int key, const struct click *click)
{
    if (is_object(page) && (key == '\t' || key == KEY_BTAB))
        return page->kind == PAGE_OBJECT ? PAGE_WORDS : PAGE_OBJECT;
    if (page->kind >= TABS)
        return -1;
    if (key >= '1' && key < '1' + TABS)
        return key - '1';
    if (key == '\t' || (key == KEY_RIGHT && !page->cell_count))
        return ((int)page->kind + 1) % TABS;
    if (key == KEY_BTAB || (key == KEY_LEFT && !page->cell_count && page->kind))
        return ((int)page->kind + TABS - 1) % TABS;
    if (key != KEY_MOUSE || click->y != 1)
        return -1;
    for (int tab = 0, x = click->x; tabs_fit() && tab < TABS; tab++)
        if ((x -= (int)strlen(tab_names[tab]) + 4) < 0)
            return tab;
    return -1;
}

/* Returns the link to follow, if any. On a line with none, Enter moves on to one that has. */
static struct link take_text_key(struct page *page, int key, const struct click *click)
{
    struct scroll *scroll = &page->scroll;
    long line = key == KEY_MOUSE ? scroll->top + click->y - BODY_Y : scroll->cursor;

    if (key == '>' || key == '.')
        page->shift += SIDE_STEP;
    if ((key == '<' || key == ',') && page->shift)
        page->shift -= SIDE_STEP;
    if (scroll_by_key(scroll, key) || (key != KEY_ENTER && (key != KEY_MOUSE || click->y < BODY_Y)))
        return (struct link){0};
    if (line == scroll->cursor && link_at(page, line).address)
        return link_at(page, line);
    while (key == KEY_ENTER && ++line < scroll->count && !link_at(page, line).address)
        continue;
    if (line < scroll->count)
        scroll->cursor = line;
    return (struct link){0};
}

struct page *page_take_key(struct page *page, struct session *session, int key,
                           const struct click *click)
{
    int tab = wanted_tab(page, key, click);
    struct link next = {0};

    if (tab >= 0) {
        page->kind = tab;
        start_over(page, session);
    } else if (key == KEY_ESCAPE || key == KEY_BACKSPACE ||
               (key == KEY_LEFT && !page->cell_count)) {
        return page_close(page);
    } else if (key == ' ') {
        page_load(page, session);
    } else if (!page->cell_count) {
        next = take_text_key(page, key, click);
    } else if (map_take_key(page, key, click, BODY_Y)) {
        next = (struct link){PAGE_SLAB, page->cells[page->chosen_cell].base};
    }
    if (!next.address)
        return page;
    return page_open(page, session, (struct page){.kind = next.kind, .address = next.address});
}
