/* The terminal: set-up, colours, and text that never runs over its room. */
#ifndef SLABTOP_SCREEN_H
#define SLABTOP_SCREEN_H

#include <curses.h>
#include <stdbool.h>

enum style {
    PLAIN,
    STRONG,
    FAINT,
    ACCENT,
    GOOD,
    WARNING,
    BAD,
    HEADING,
    CHOSEN,
    STYLES
};

enum {
    KEY_NONE = ERR,
    KEY_HANGUP = -2,
    KEY_ESCAPE = 27,
};

struct click {
    int x, y;
};

struct shortcut {
    const char *name, *label;
    int key;
};

/* Complains and returns false if there is no usable terminal. */
bool screen_open(void);
void screen_close(void);
bool screen_has_unicode(void);

/* Waits for a key. Keys with one meaning come as one, and the wheel as arrows. */
int screen_key(double seconds, struct click *click);

int text_width(const char *text);
/* The rest of the text behind its first `width` columns. */
const char *text_after(const char *text, int width);

/* These draw at the cursor, up to the edge of the screen. */
void put(enum style style, const char *text);
void put_format(enum style style, const char *format, ...) __attribute__((format(printf, 2, 3)));
void put_spaces(enum style style, int count);
/* Leaves out the middle of a text that is too wide: long names tend to differ at their end. */
void put_squeezed(enum style style, const char *text, int width);
void start_line(int y);
int room_left(void);

/* The last line. The list ends with a NULL name. */
void draw_shortcuts(const struct shortcut *shortcuts);
int shortcut_at(const struct shortcut *shortcuts, int x);

/* A cursor in a list of `count` lines, of which `height` show from `top` on. */
struct scroll {
    long cursor, top, count, height;
};

/* Returns whether the key is one that moves the cursor. */
bool scroll_by_key(struct scroll *scroll, int key);
void scroll_settle(struct scroll *scroll);

#endif
