#include <string.h>

#include "list.h"

static void go_to_top(struct list *list)
{
    list->scroll.cursor = 0;
    list->chosen_id = 0;
}

static void sort_by(struct list *list, const struct column *column, bool reverse)
{
    list->order = column;
    list->reverse = reverse;
    go_to_top(list);
}

/* At the top the cursor stays put, so that the leaders stay in sight as the order changes. */
static void follow_cursor(struct list *list)
{
    list->chosen_id = list->scroll.cursor ? list->items[list->scroll.cursor]->id : 0;
}

static void edit_filter(struct list *list, int key)
{
    size_t length = strlen(list->filter);

    if (key == KEY_ESCAPE) {
        length = 0;
    } else if (key == KEY_BACKSPACE) {
        while (length && (list->filter[--length] & 0xc0) == 0x80)
            continue;
    } else if (key >= ' ' && key < 256 && length + 1 < sizeof(list->filter)) {
        list->filter[length++] = (char)key;
    }
    list->filter[length] = '\0';
    list->typing = key != KEY_ESCAPE && key != KEY_ENTER;
    if (key != KEY_ENTER)
        go_to_top(list);
}

/* Returns whether the click opens a cache: it does on the chosen one. */
static bool take_click(struct list *list, const struct click *click)
{
    long line = list->scroll.top + click->y - list->heading_y - 1;

    if (click->y == list->heading_y) {
        const struct column *column = columns;

        for (int x = click->x; column->value && (x -= list->widths[column - columns]) >= 0;)
            column++;
        sort_by(list, column, column == list->order && !list->reverse);
    }
    if (click->y <= list->heading_y || line >= list->scroll.count)
        return false;
    bool again = line == list->scroll.cursor;

    list->scroll.cursor = line;
    follow_cursor(list);
    return again;
}

static void take_session_key(struct session *session, int key)
{
    size_t last = slabscope_sample_count(session->scope) - 1;

    if (key == ' ') {
        session_step(session);
    } else if (key == 'd' || key == 'D') {
        session_check(session, true);
    } else if (key == 'z' || key == 'Z') {
        session->paused = !session->paused && session_moves(session);
    } else if ((key == 'x' || key == 'X') && slabscope_is_live(session->scope)) {
        session->exact = !session->exact;
        session_read(session);
    } else if (last && key > 0 && key < 128 && strchr("[]{}", key)) {
        session->paused = true;
        session_seek(session, key == '{'   ? 0
                              : key == '}' ? last
                              : key == '[' ? session->sample - 1
                                           : session->sample + 1);
    }
}

static void take_command(struct list *list, int key)
{
    long index = list->order - columns;

    if (column_for(key))
        sort_by(list, column_for(key), false);
    else if (key == '>' || key == '.' || key == KEY_F(6))
        sort_by(list, &columns[(index + 1) % COLUMNS], false);
    else if (key == '<' || key == ',')
        sort_by(list, &columns[(index + COLUMNS - 1) % COLUMNS], false);
    else if (key == 'i' || key == 'I')
        sort_by(list, list->order, !list->reverse);
    else if (key == 'm' || key == 'M')
        list->human = !list->human;
    else if (key == '/' || key == KEY_F(3) || key == KEY_F(4))
        list->typing = true;
    else if (key == KEY_ESCAPE)
        edit_filter(list, key);
    else
        take_session_key(list->session, key);
}

const struct item *list_take_key(struct list *list, int key, const struct click *click)
{
    bool open = false;

    if (list->typing && (key < KEY_MIN || key == KEY_BACKSPACE || key == KEY_ENTER))
        edit_filter(list, key);
    else if (scroll_by_key(&list->scroll, key))
        follow_cursor(list);
    else if (key == KEY_MOUSE)
        open = take_click(list, click);
    else if (key == KEY_ENTER || key == KEY_RIGHT)
        open = true;
    else
        take_command(list, key);
    if (!open || !list->scroll.count)
        return NULL;
    list->typing = false;
    return list->items[list->scroll.cursor];
}
