#include "list.h"

#include <stdlib.h>
#include <string.h>

enum {
    NAME_ROOM = 20,
    LAST_RANK = 11,
};

const struct shortcut *list_shortcuts(const struct list *list)
{
    static const struct shortcut of_kernel[] = {
        {"?", "Help", '?'},   {"Enter", "Open", KEY_ENTER}, {"e", "Explain", 'e'},
        {"f", "Record", 'f'}, {"/", "Filter", '/'},         {"<>", "Sort", '>'},
        {"z", "Pause", 'z'},  {"q", "Quit", 'q'},           {NULL},
    };
    static const struct shortcut of_others[] = {
        {"?", "Help", '?'},   {"Enter", "Open", KEY_ENTER}, {"e", "Explain", 'e'},
        {"/", "Filter", '/'}, {"<>", "Sort", '>'},          {"z", "Pause", 'z'},
        {"m", "Units", 'm'},  {"q", "Quit", 'q'},           {NULL},
    };

    return list->session->source.kind == SOURCE_KERNEL ? of_kernel : of_others;
}

static void choose_items(struct list *list)
{
    const struct watch *watch = &list->session->watch;
    long count = 0;

    free(list->items);
    list->items = calloc(watch->count + 1, sizeof(*list->items));
    for (const struct item *item = watch->items; list->items && item < watch->items + watch->count;
         item++)
        if (strcasestr(item->name, list->filter) || strcasestr(item->aliases, list->filter))
            list->items[count++] = item;
    if (count)
        sort_items(list->items, count, list->order, list->reverse);
    for (long i = 0; i < count; i++)
        if (list->items[i]->id == list->chosen_id)
            list->scroll.cursor = i;
    list->scroll.count = count;
}

static void format_cell(char cell[CELL], const struct list *list, const struct column *column,
                        const struct item *item)
{
    if (item_is_blank(item) && !(item->cache.bytes && strchr("cgrt", column->key)))
        snprintf(cell, CELL, "-");
    else if (column->unit == UNIT_GRAPH)
        format_history(cell, item, screen_has_unicode());
    else
        format_figure(cell, column->unit, column->value(item), list->human);
}

static void format_title(char cell[CELL], const struct list *list, const struct column *column)
{
    bool estimated = strchr("auw", column->key) && !list->session->watch.summary.exact;

    snprintf(cell, CELL, "%s%s", estimated ? "~" : "", column->title);
}

/* With the space before it. Human units have a fixed width, so that columns do not jump. */
static int column_width(const struct list *list, const struct column *column)
{
    int width = column->unit == UNIT_GRAPH ? HISTORY : column->unit == UNIT_CHANGE ? 6 : 0;
    char cell[CELL];

    format_title(cell, list, column);
    width = text_width(cell) > width ? text_width(cell) : width;
    for (long i = 0; i < list->scroll.count && column->unit != UNIT_GRAPH; i++) {
        format_cell(cell, list, column, list->items[i]);
        width = (int)strlen(cell) > width ? (int)strlen(cell) : width;
    }
    return width + 1;
}

static void choose_columns(struct list *list)
{
    int room = COLS - 2 - (COLS < 2 * NAME_ROOM ? COLS / 2 : NAME_ROOM);
    bool moves = session_moves(list->session);

    memset(list->widths, 0, sizeof(list->widths));
    if (list->order->value)
        room -= list->widths[list->order - columns] = column_width(list, list->order);
    for (int rank = 1; rank <= LAST_RANK; rank++) {
        for (int i = 0; i < COLUMNS; i++) {
            if (columns[i].rank != rank || list->widths[i] ||
                (!moves && columns[i].unit >= UNIT_CHANGE))
                continue;
            int width = column_width(list, &columns[i]);

            if (width <= room)
                room -= list->widths[i] = width;
        }
    }
}

static void put_cell(enum style style, const char *cell, int width)
{
    put_spaces(style, width - text_width(cell));
    put(style, cell);
}

static void draw_heading(const struct list *list)
{
    char cell[CELL];

    start_line(list->heading_y);
    for (int i = 0; i < COLUMNS; i++) {
        enum style style = &columns[i] == list->order ? CHOSEN : HEADING;
        const char *arrows =
            screen_has_unicode() ? (list->reverse ? "△" : "▽") : (list->reverse ? "^" : "v");

        format_title(cell, list, &columns[i]);
        if (columns[i].unit == UNIT_NAME)
            put(HEADING, " ");
        else if (!list->widths[i])
            continue;
        put_spaces(HEADING, list->widths[i] - text_width(cell) - 1);
        put(style, style == CHOSEN ? arrows : " ");
        put(style, cell);
    }
    put_spaces(HEADING, room_left());
}

static enum style cell_style(const struct column *column, const struct item *item)
{
    if (column->unit == UNIT_GRAPH)
        return ACCENT;
    if (column->unit == UNIT_CHANGE)
        return column->value(item) >= 0.5 ? WARNING : column->value(item) <= -0.5 ? GOOD : FAINT;
    if (column->unit == UNIT_PERCENT && item->cache.slabs > 8 && column->value(item) < 50)
        return BAD;
    return item->cache.slabs ? PLAIN : FAINT;
}

static void draw_item(const struct list *list, const struct item *item, bool chosen)
{
    enum style plain = chosen ? CHOSEN : PLAIN;
    char cell[CELL];

    for (int i = 0; i < COLUMNS; i++) {
        if (!list->widths[i])
            continue;
        format_cell(cell, list, &columns[i], item);
        put_cell(chosen ? CHOSEN : cell_style(&columns[i], item), cell, list->widths[i]);
    }
    put(plain, " ");
    if (item->damaged || item->problem)
        put(chosen ? CHOSEN : BAD, item->damaged ? "X " : "!");
    else
        put(chosen ? CHOSEN : ACCENT, *item->aliases ? "*" : " ");
    put_squeezed(chosen ? CHOSEN : item->damaged ? BAD : STRONG, item->name, room_left());

    /* Show first the alias that the filter found. */
    const char *aliases = strcasestr(item->aliases, list->filter);

    while (aliases && aliases > item->aliases && aliases[-1] != ' ')
        aliases--;
    if (room_left() > 4) {
        put(plain, " ");
        put(chosen ? CHOSEN : FAINT, aliases ? aliases : item->aliases);
    }
    put_spaces(plain, chosen ? room_left() : 0);
}

static void draw_footer(const struct list *list)
{
    if (!list->typing && !*list->filter) {
        draw_shortcuts(list_shortcuts(list));
        return;
    }
    start_line(LINES - 1);
    put(CHOSEN, "Filter:");
    put_format(STRONG, " %s%s", list->filter, list->typing ? "_" : "");
    put_format(FAINT, "  %ld of %zu caches; %sEsc clears", list->scroll.count,
               list->session->watch.count, list->typing ? "Enter keeps, " : "");
}

void list_draw(struct list *list)
{
    struct scroll *scroll = &list->scroll;

    list->heading_y = draw_summary(list->session, list->human);
    choose_items(list);
    choose_columns(list);
    scroll->height = LINES - list->heading_y - 2;
    scroll_settle(scroll);
    draw_heading(list);
    for (long i = 0; i < scroll->height && scroll->top + i < scroll->count; i++) {
        start_line(list->heading_y + 1 + (int)i);
        draw_item(list, list->items[scroll->top + i], scroll->top + i == scroll->cursor);
    }
    if (LINES > list->heading_y + 2)
        draw_footer(list);
}

void list_deinit(struct list *list)
{
    free(list->items);
}
