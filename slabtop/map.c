/* A cache's slabs in address order, each one character as tall as the slab is full. */
#include <inttypes.h>

#include "page.h"

enum {
    LEVELS = 9,
    CAPTION_LINES = 2,
};

static const char *glyph(int level)
{
    static const char *const blocks[LEVELS] = {"·", "▁", "▂", "▃", "▄", "▅", "▆", "▇", "█"};
    static const char *const letters[LEVELS] = {".", "1", "2", "3", "4", "5", "6", "7", "#"};

    return (screen_has_unicode() ? blocks : letters)[level];
}

static enum style level_style(int level)
{
    return !level ? FAINT : level <= 2 ? BAD : level < LEVELS - 1 ? WARNING : GOOD;
}

static int level_of(const struct map_cell *cell)
{
    if (!cell->live || cell->live >= cell->objects)
        return cell->live ? LEVELS - 1 : 0;
    return 1 + (int)((uint64_t)(LEVELS - 2) * cell->live / cell->objects);
}

static int caption_lines(void)
{
    return LINES > 8 ? CAPTION_LINES : 1;
}

static void draw_caption(const struct page *page, int y)
{
    const struct map_cell *cell = &page->cells[page->chosen_cell];

    start_line(y);
    put_format(STRONG, "Slab %zu of %zu", page->chosen_cell + 1, page->cell_count);
    put_format(PLAIN, ": %u of %u live", cell->live, cell->objects);
    if (cell->unknown)
        put_format(WARNING, ", %u unknown", cell->unknown);
    put_format(PLAIN, ", list: %s, at ", cell->list);
    put_format(ACCENT, "0x%" PRIx64, cell->base);
    if (caption_lines() < CAPTION_LINES)
        return;
    start_line(y + 1);
    put(FAINT, "empty ");
    for (int level = 0; level < LEVELS; level++)
        put(level_style(level), glyph(level));
    put(FAINT, " full   ? unknown");
}

void map_draw(struct page *page, int y)
{
    struct scroll *scroll = &page->scroll;
    size_t width = COLS;

    if (page->chosen_cell >= page->cell_count)
        page->chosen_cell = page->cell_count - 1;
    draw_caption(page, y);
    y += caption_lines();
    scroll->count = (long)((page->cell_count + width - 1) / width);
    scroll->cursor = (long)(page->chosen_cell / width);
    scroll->height = LINES - y - 1;
    scroll_settle(scroll);
    for (long row = 0; row < scroll->height; row++) {
        size_t first = (scroll->top + row) * width;

        start_line(y + (int)row);
        for (size_t i = first; i < first + width && i < page->cell_count; i++) {
            int level = level_of(&page->cells[i]);

            /* A full block would hide the cursor's colour. */
            if (i == page->chosen_cell)
                put(CHOSEN, "@");
            else
                put(level_style(level), page->cells[i].unknown ? "?" : glyph(level));
        }
    }
}

bool map_take_key(struct page *page, int key, const struct click *click, int y)
{
    size_t width = COLS, wanted = page->chosen_cell, last = page->cell_count - 1;

    if (key == KEY_LEFT) {
        wanted -= wanted > 0;
    } else if (key == KEY_RIGHT) {
        wanted++;
    } else if (key == KEY_HOME || key == KEY_END) {
        wanted = key == KEY_HOME ? 0 : last;
    } else if (key == KEY_MOUSE && click->y >= y + caption_lines()) {
        wanted = (page->scroll.top + click->y - y - caption_lines()) * width + click->x;
        if (wanted == page->chosen_cell)
            return true;
    } else if (scroll_by_key(&page->scroll, key)) {
        wanted = page->scroll.cursor * width + wanted % width;
    }
    page->chosen_cell = wanted < last ? wanted : last;
    return key == KEY_ENTER;
}
