#include "app.h"

#include "page.h"

struct app {
    struct list *list;
    struct session *session;
    struct page *page; /* NULL shows the list */
    double progress_due;
};

static bool is_quit(int key)
{
    return key == 'q' || key == 'Q' || key == KEY_F(10) || key == KEY_HANGUP;
}

/* While a long reading runs, Esc and q end it; other keys wait their turn. */
static void draw_progress(void *arg, const char *stage, uint64_t done, uint64_t total)
{
    struct app *app = arg;

    (void)done, (void)total;
    if (!stage || seconds_now() < app->progress_due)
        return;
    app->progress_due = seconds_now() + 0.1;
    start_line(LINES - 1);
    put(WARNING, slabscope_progress_line(app->session->scope));
    put(FAINT, "  Esc cancels");
    put_spaces(PLAIN, room_left());
    int key = getch();

    if (key == KEY_ESCAPE || is_quit(key))
        slabscope_cancel(app->session->scope);
    if (key != KEY_ESCAPE && key != ERR)
        ungetch(key);
}

static void open_cache(struct app *app, enum page_kind kind, const struct item *item)
{
    struct page wanted = {.kind = kind, .cache_id = item->id};

    snprintf(wanted.cache, sizeof(wanted.cache), "%s", item->name);
    app->page = page_open(NULL, app->session, wanted);
}

static void take_list_key(struct app *app, int key, const struct click *click)
{
    const struct list *list = app->list;
    const struct item *item;

    if (!list->typing && (key == 'e' || key == 'E'))
        app->page = page_open(NULL, app->session, (struct page){.kind = PAGE_EXPLAIN});
    else if (!list->typing && (key == 'f' || key == 'F') && list->scroll.count)
        open_cache(app, PAGE_RECORD, list->items[list->scroll.cursor]);
    else if ((item = list_take_key(app->list, key, click)))
        open_cache(app, PAGE_OVERVIEW, item);
}

/* Returns false to quit. */
static bool take_key(struct app *app, int key, const struct click *click)
{
    bool filtered = !app->page && (app->list->typing || *app->list->filter);

    if (key == KEY_MOUSE && click->y == LINES - 1)
        key = filtered
                  ? '/'
                  : shortcut_at(app->page ? page_shortcuts(app->page) : list_shortcuts(app->list),
                                click->x);
    bool typed = !app->page && app->list->typing && key > 0 && key < KEY_MIN;

    if (is_quit(key) && !typed)
        return false;
    if (key == '\f')
        clearok(curscr, TRUE);
    else if (!typed && (key == '?' || key == 'h' || key == 'H' || key == KEY_F(1)))
        app->page = app->page && app->page->kind == PAGE_HELP
                        ? page_close(app->page)
                        : page_open(app->page, app->session, (struct page){.kind = PAGE_HELP});
    else if (app->page)
        app->page = page_take_key(app->page, app->session, key, click);
    else
        take_list_key(app, key, click);
    return true;
}

static void draw(struct app *app)
{
    erase();
    if (app->page)
        page_draw(app->page, app->session);
    else
        list_draw(app->list);
    refresh();
}

void run_app(struct list *list)
{
    struct app app = {.list = list, .session = list->session};
    struct click click = {0};

    slabscope_set_progress(app.session->scope, draw_progress, &app);
    /* Checking disturbs no dump. A process would be stopped, so there it waits for its key. */
    if (app.session->source.kind == SOURCE_CORE && !slabscope_is_live(app.session->scope)) {
        draw(&app);
        app.progress_due = seconds_now() + 0.5;
        session_check(app.session, false);
    }
    for (bool running = true; running && !interrupted();) {
        draw(&app);
        double wait = session_wait(app.session);
        double longest = app.page && app.page->recorder ? 0.25 : 10;
        int key = screen_key(wait < 0 || wait > longest ? longest : wait, &click);

        app.progress_due = seconds_now() + 0.5;
        /* The list points into the reading, so a key is taken before the next one is made. */
        if (key != KEY_NONE && key != KEY_RESIZE)
            running = take_key(&app, key, &click);
        if (running && !interrupted() && session_wait(app.session) == 0)
            session_step(app.session);
    }
    slabscope_set_progress(app.session->scope, NULL, NULL);
    while (app.page)
        app.page = page_close(app.page);
}
