#include "page.h"

#include <inttypes.h>
#include <stdlib.h>
#include <string.h>

#include "list.h"

enum {
    BODY_Y = 2,
    SHORTEST_ADDRESS = 8, /* in digits; anything shorter is an offset or a size */
    SIDE_STEP = 8,
};

static const char *const tab_names[TABS] = {"Overview", "Lists", "Slabs", "Users", "Findings"};

/* Returns where the first address of a line starts, or NULL. */
static const char *find_address(const struct page *page, const char *line, uint64_t *address,
                                int *length)
{
    /* The lists also give the addresses of the allocator's own structures. */
    if (page->kind == PAGE_LISTS && !(line = strstr(line, "slab 0x")))
        return NULL;
    for (const char *at = line; (at = strstr(at, "0x")); at += 2) {
        char *end;

        *address = strtoull(at, &end, 16);
        *length = (int)(end - at);
        if (*length >= 2 + SHORTEST_ADDRESS && (at == line || at[-1] != '+'))
            return at;
    }
    return NULL;
}

static uint64_t link_at(const struct page *page, long line)
{
    uint64_t address;
    int length;

    return line < (long)page->line_count && find_address(page, page->lines[line], &address, &length)
               ? address
               : 0;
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
    if (page->kind == PAGE_HELP)
        snprintf(page->title, sizeof(page->title), "Help");
    else if (page->kind >= TABS)
        snprintf(page->title, sizeof(page->title), "%s 0x%" PRIx64,
                 page->kind == PAGE_SLAB ? "Slab" : "Object", page->address);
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

    return page->kind == PAGE_HELP ? few : all + (page->kind >= TABS);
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
    if (root->kind < TABS && page->kind != PAGE_HELP) {
        put(PLAIN, "  ");
        put_squeezed(STRONG, root->title, room_left());
    }
    start_line(1);
    for (int tab = 0; page->kind < TABS && tab < TABS; tab++)
        if (tabs_fit() || tab == (int)page->kind)
            put_format(tab == (int)page->kind ? CHOSEN : HEADING, " %d %s ", tab + 1,
                       tab_names[tab]);
    if (page->kind >= TABS)
        put_format(CHOSEN, " %s ", page->title);
    put_spaces(HEADING, room_left());
}

static void draw_line(const struct page *page, const char *whole, bool chosen)
{
    const char *line = text_after(whole, page->shift);
    uint64_t address;
    int length;
    const char *link = find_address(page, whole, &address, &length);

    if (chosen) {
        put(CHOSEN, line);
        put_spaces(CHOSEN, room_left());
    } else if (link && link >= line) {
        put_format(PLAIN, "%.*s", (int)(link - line), line);
        put_format(ACCENT, "%.*s", length, link);
        put(PLAIN, link + length);
    } else {
        put(PLAIN, line);
    }
}

void page_draw(struct page *page, const struct session *session)
{
    struct scroll *scroll = &page->scroll;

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
            draw_line(page, page->lines[scroll->top + i], scroll->top + i == scroll->cursor);
        }
    }
    if (LINES > BODY_Y + 1)
        draw_shortcuts(page_shortcuts(page));
}

/* The tab that a key or a click asks for, or -1. */
static int wanted_tab(const struct page *page, int key, const struct click *click)
{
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

/* Returns the address to follow, or 0. On a line with none, Enter moves on to one that has. */
static uint64_t take_text_key(struct page *page, int key, const struct click *click)
{
    struct scroll *scroll = &page->scroll;
    long line = key == KEY_MOUSE ? scroll->top + click->y - BODY_Y : scroll->cursor;

    if (key == '>' || key == '.')
        page->shift += SIDE_STEP;
    if ((key == '<' || key == ',') && page->shift)
        page->shift -= SIDE_STEP;
    if (scroll_by_key(scroll, key) || (key != KEY_ENTER && (key != KEY_MOUSE || click->y < BODY_Y)))
        return 0;
    uint64_t address = line == scroll->cursor ? link_at(page, line) : 0;

    if (address && address != page->address)
        return address;
    while (key == KEY_ENTER && ++line < scroll->count && !link_at(page, line))
        continue;
    if (line < scroll->count)
        scroll->cursor = line;
    return 0;
}

struct page *page_take_key(struct page *page, struct session *session, int key,
                           const struct click *click)
{
    int tab = wanted_tab(page, key, click);
    struct page next = {.kind =
                            page->kind == PAGE_LISTS || page->cell_count ? PAGE_SLAB : PAGE_OBJECT};

    if (tab >= 0) {
        page->kind = tab;
        start_over(page, session);
    } else if (key == KEY_ESCAPE || key == KEY_BACKSPACE ||
               (key == KEY_LEFT && !page->cell_count)) {
        return page_close(page);
    } else if (key == ' ') {
        page_load(page, session);
    } else if (!page->cell_count) {
        next.address = take_text_key(page, key, click);
    } else if (map_take_key(page, key, click, BODY_Y)) {
        next.address = page->cells[page->chosen_cell].base;
    }
    return next.address ? page_open(page, session, next) : page;
}
