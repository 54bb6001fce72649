/* A page's rows, broken into the lines of this screen. */
#include <stdlib.h>
#include <string.h>

#include "page.h"

enum {
    NARROWEST_WRAP = 40
};

static const struct {
    const char *view;
    enum page_kind kind;
} targets[] = {{"slab", PAGE_SLAB}, {"whatis", PAGE_OBJECT}, {"hexdump", PAGE_WORDS}};

/* A line leads to the first of its links that is not the page itself. */
static void choose_link(const struct page *page, const json_t *row, struct line *line)
{
    const json_t *link;
    size_t index;

    json_array_foreach(json_object_get(row, "links"), index, link) {
        long long start = number_at(link, "start") - (line->text - text_at(row, "text"));
        long long length = number_at(link, "length");
        uint64_t address = strtoull(text_at(link, "address"), NULL, 16);

        for (size_t i = 0; start >= 0 && start + length <= line->length && i < COUNT(targets); i++)
            if (!strcmp(text_at(link, "view"), targets[i].view) &&
                (targets[i].kind != page->kind || address != page->address)) {
                line->link = (struct link){targets[i].kind, address, (int)start, (int)length};
                return;
            }
    }
}

static void add_line(struct page *page, const json_t *row, struct line line)
{
    if (page->line_count == page->line_room) {
        size_t room = 2 * page->line_room + 64;
        struct line *lines = reallocarray(page->lines, room, sizeof(*lines));

        if (!lines)
            return;
        page->lines = lines;
        page->line_room = room;
    }
    choose_link(page, row, &line);
    page->lines[page->line_count++] = line;
}

static void wrap_row(struct page *page, const json_t *row)
{
    const char *text = text_at(row, "text"), *edge;
    int indent = 0, hanging = (int)strspn(text, " ") + 4;

    while (COLS >= NARROWEST_WRAP && *(edge = text_after(text, COLS - indent))) {
        const char *space = memrchr(text, ' ', edge - text + 1);

        if (!space || space - text < hanging || hanging > COLS / 2)
            break;
        add_line(page, row, (struct line){text, (int)(space - text), indent});
        text = space + 1;
        indent = hanging;
    }
    add_line(page, row, (struct line){text, (int)strlen(text), indent});
}

void page_wrap(struct page *page)
{
    const json_t *row;
    size_t index;

    if (page->width == COLS)
        return;
    page->width = COLS;
    page->line_count = 0;
    json_array_foreach(page->rows, index, row)
        wrap_row(page, row);
}

/* Draws what is left of a piece when `*hidden` columns are scrolled off. */
static void put_piece(enum style style, const char *text, int length, int *hidden)
{
    char *piece = strndup(text, length);

    if (piece) {
        put(style, text_after(piece, *hidden));
        *hidden -= text_width(piece);
    }
    free(piece);
}

void draw_line(const struct line *line, int shift, bool chosen)
{
    enum style plain = chosen ? CHOSEN : PLAIN;
    int after = line->link.start + line->link.length, hidden = shift - line->indent;

    put_spaces(plain, -hidden);
    put_piece(plain, line->text, line->link.start, &hidden);
    put_piece(chosen ? CHOSEN : ACCENT, line->text + line->link.start, line->link.length, &hidden);
    put_piece(plain, line->text + after, line->length - after, &hidden);
    put_spaces(plain, chosen ? room_left() : 0);
}
