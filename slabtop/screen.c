#include "screen.h"

#include <langinfo.h>
#include <limits.h>
#include <poll.h>
#include <signal.h>
#include <stdarg.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>
#include <wchar.h>

#include "../slabinfo/source.h"

static const struct {
    short foreground, background;
    attr_t with_colour, without;
} styles[STYLES] = {
    [PLAIN] = {-1, -1, A_NORMAL, A_NORMAL},
    [STRONG] = {-1, -1, A_BOLD, A_BOLD},
    [FAINT] = {-1, -1, A_DIM, A_DIM},
    [ACCENT] = {COLOR_CYAN, -1, A_NORMAL, A_NORMAL},
    [GOOD] = {COLOR_GREEN, -1, A_NORMAL, A_NORMAL},
    [WARNING] = {COLOR_YELLOW, -1, A_NORMAL, A_NORMAL},
    [BAD] = {COLOR_RED, -1, A_BOLD, A_BOLD},
    [HEADING] = {COLOR_BLACK, COLOR_GREEN, A_NORMAL, A_REVERSE},
    [CHOSEN] = {COLOR_BLACK, COLOR_CYAN, A_NORMAL, A_REVERSE | A_BOLD},
};

static struct {
    SCREEN *handle;
    FILE *keyboard;
    bool colour;
    int room; /* on the line being drawn */
} screen;

static void on_fatal_signal(int number)
{
    endwin(); /* NOLINT(bugprone-signal-handler): the program is ending either way */
    raise(number);
}

static void set_up_colours(void)
{
    const char *refused = getenv("NO_COLOR");

    screen.colour =
        !(refused && *refused) && has_colors() && start_color() == OK && use_default_colors() == OK;
    for (short style = ACCENT; screen.colour && style < STYLES; style++)
        init_pair(style, styles[style].foreground, styles[style].background);
}

bool screen_open(void)
{
    static const int fatal[] = {SIGQUIT, SIGABRT, SIGSEGV, SIGUSR1, SIGUSR2, SIGALRM};
    struct sigaction action = {.sa_handler = on_fatal_signal, .sa_flags = SA_RESETHAND}, old;
    const char *name = getenv("TERM");

    screen.keyboard = isatty(STDIN_FILENO) ? stdin : fopen("/dev/tty", "re");
    screen.handle = screen.keyboard ? newterm(NULL, stdout, screen.keyboard) : NULL;
    if (!screen.handle || !tigetstr("cup")) {
        screen_close();
        complain("cannot draw on this terminal (TERM is %s). Set TERM, or use -o",
                 name && *name ? name : "not set");
        return false;
    }
    for (size_t i = 0; i < COUNT(fatal); i++)
        if (!sigaction(fatal[i], NULL, &old) && old.sa_handler == SIG_DFL)
            sigaction(fatal[i], &action, NULL);
    cbreak();
    noecho();
    curs_set(0);
    keypad(stdscr, TRUE);
    nodelay(stdscr, TRUE);
    set_escdelay(50);
    mouseinterval(0);
    mousemask(BUTTON1_PRESSED | BUTTON4_PRESSED | BUTTON5_PRESSED, NULL);
    set_up_colours();
    return true;
}

void screen_close(void)
{
    if (screen.handle) {
        endwin();
        delscreen(screen.handle);
    }
    if (screen.keyboard && screen.keyboard != stdin)
        fclose(screen.keyboard);
    screen.handle = NULL;
    screen.keyboard = NULL;
}

bool screen_has_unicode(void)
{
    return !strcmp(nl_langinfo(CODESET), "UTF-8");
}

static int mouse_key(struct click *click)
{
    MEVENT event;

    if (getmouse(&event) != OK)
        return KEY_NONE;
    if (event.bstate & (BUTTON4_PRESSED | BUTTON5_PRESSED))
        return event.bstate & BUTTON4_PRESSED ? KEY_UP : KEY_DOWN;
    *click = (struct click){event.x, event.y};
    return event.bstate & BUTTON1_PRESSED ? KEY_MOUSE : KEY_NONE;
}

int screen_key(double seconds, struct click *click)
{
    struct pollfd keyboard = {.fd = fileno(screen.keyboard), .events = POLLIN};
    int key = getch();

    if (key == ERR) {
        poll(&keyboard, 1, (int)(seconds * 1000) + (seconds > 0));
        if (keyboard.revents & (POLLHUP | POLLERR | POLLNVAL))
            return KEY_HANGUP;
        key = getch();
    }
    if (key == '\n' || key == '\r')
        return KEY_ENTER;
    if (key == '\b' || key == 127)
        return KEY_BACKSPACE;
    return key == KEY_MOUSE ? mouse_key(click) : key;
}

/* What the locale cannot show becomes a question mark. Returns the character's width. */
static int next_character(const char **text, wchar_t *wide)
{
    size_t length = mbrtowc(wide, *text, MB_LEN_MAX, &(mbstate_t){0});
    int width = length > MB_LEN_MAX ? -1 : wcwidth(*wide);

    *text += length > MB_LEN_MAX ? 1 : length;
    if (width < 0)
        *wide = L'?';
    return width < 0 ? 1 : width;
}

int text_width(const char *text)
{
    int width = 0;
    wchar_t wide;

    while (*text)
        width += next_character(&text, &wide);
    return width;
}

const char *text_after(const char *text, int width)
{
    wchar_t wide;

    while (*text && width > 0)
        width -= next_character(&text, &wide);
    return text;
}

void start_line(int y)
{
    screen.room = move(y, 0) == OK ? COLS : 0;
}

int room_left(void)
{
    return screen.room;
}

static void put_within(enum style style, const char *text, int room)
{
    attrset(screen.colour ? styles[style].with_colour | COLOR_PAIR(style < ACCENT ? 0 : style)
                          : styles[style].without);
    while (*text) {
        wchar_t wide;
        int width = next_character(&text, &wide);

        if (width > room || width > screen.room)
            break;
        addnwstr(&wide, 1);
        room -= width;
        screen.room -= width;
    }
}

void put(enum style style, const char *text)
{
    put_within(style, text, screen.room);
}

void put_format(enum style style, const char *format, ...)
{
    char text[1024];
    va_list args;

    va_start(args, format);
    vsnprintf(text, sizeof(text), format, args);
    va_end(args);
    put(style, text);
}

void put_spaces(enum style style, int count)
{
    while (count-- > 0)
        put(style, " ");
}

void put_squeezed(enum style style, const char *text, int width)
{
    int excess = text_width(text) - width;

    if (excess > 0 && width > 2) {
        put_within(style, text, width / 2);
        put(style, screen_has_unicode() ? "…" : "~");
        text = text_after(text, width / 2 + 1 + excess);
    }
    put_within(style, text, width);
}

void draw_shortcuts(const struct shortcut *shortcuts)
{
    start_line(LINES - 1);
    for (; shortcuts->name; shortcuts++) {
        put(STRONG, shortcuts->name);
        put_format(CHOSEN, " %s ", shortcuts->label);
        put(PLAIN, " ");
    }
}

int shortcut_at(const struct shortcut *shortcuts, int x)
{
    for (; shortcuts->name; shortcuts++) {
        x -= text_width(shortcuts->name) + text_width(shortcuts->label) + 3;
        if (x < 0)
            return shortcuts->key;
    }
    return KEY_NONE;
}

static long clamp(long value, long low, long high)
{
    value = value > high ? high : value;
    return value < low ? low : value;
}

void scroll_settle(struct scroll *scroll)
{
    scroll->height = scroll->height < 1 ? 1 : scroll->height;
    scroll->cursor = clamp(scroll->cursor, 0, scroll->count - 1);
    scroll->top = clamp(scroll->top, scroll->cursor - scroll->height + 1, scroll->cursor);
    scroll->top = clamp(scroll->top, 0, scroll->count - scroll->height);
}

bool scroll_by_key(struct scroll *scroll, int key)
{
    const struct {
        int key;
        long lines;
        bool with_top;
    } moves[] = {
        {KEY_UP, -1},
        {'k', -1},
        {KEY_DOWN, 1},
        {'j', 1},
        {KEY_PPAGE, -scroll->height, true},
        {KEY_NPAGE, scroll->height, true},
        {KEY_HOME, -scroll->count},
        {KEY_END, scroll->count},
    };

    for (size_t i = 0; i < COUNT(moves); i++) {
        if (key == moves[i].key) {
            scroll->cursor += moves[i].lines;
            scroll->top += moves[i].with_top ? moves[i].lines : 0;
            scroll_settle(scroll);
            return true;
        }
    }
    return false;
}
