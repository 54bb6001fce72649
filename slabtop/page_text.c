/* What a page says. */
#include <inttypes.h>
#include <stdarg.h>
#include <stdlib.h>
#include <string.h>

#include "columns.h"
#include "page.h"

static const char *const views[] = {
    [PAGE_OVERVIEW] = "layout", [PAGE_LISTS] = "lists",       [PAGE_MAP] = "slabs",
    [PAGE_USERS] = "users",     [PAGE_FINDINGS] = "validate", [PAGE_SLAB] = "slab",
    [PAGE_OBJECT] = "whatis",   [PAGE_WORDS] = "hexdump",     [PAGE_EXPLAIN] = "explain",
};

static const char *const help[] = {
    "In the list of caches",
    "  Up Down PgUp PgDn Home End   move; so do j, k and the wheel",
    "  Enter     open the cache: aliases, slot, lists, slabs, users, findings",
    "  e         explain: where memory is, and what looks wrong",
    "  f         find who allocates: record the cache of a running kernel",
    "  d         check every cache for damage; this stops a process briefly",
    "  /         filter by name or alias; Esc clears",
    "  < >       sort by the next column, or click on a title; i inverts",
    "  Space     read now      z  pause      m  human or whole units",
    "  x         count slot by slot; this stops a process briefly",
    "  [ ] { }   in a log: previous, next, first and last sample",
    "  q         quit",
    "  Marks:    X damaged    * merged cache    ! incomplete figures    ~ estimate",
    "",
    "In a cache, a slab or an object",
    "  Tab 1-5   choose a tab        Enter  follow the line's address",
    "  Space     read again          Esc    go back",
    "  < >       scroll sideways     Tab    in an object: its words, and back",
    "",
    "Sort keys",
};

static void add_row(struct page *page, const char *format, ...)
    __attribute__((format(printf, 2, 3)));

static void add_row(struct page *page, const char *format, ...)
{
    va_list args;

    va_start(args, format);
    json_array_append_new(page->rows, json_pack("{so}", "text", json_vsprintf(format, args)));
    va_end(args);
}

static void add_help(struct page *page)
{
    for (size_t i = 0; i < COUNT(help); i++)
        add_row(page, "%s", help[i]);
    for (int i = 0; i < COLUMNS; i++)
        add_row(page, "  %c  %-10s %s", columns[i].key, columns[i].title, columns[i].help);
}

static void add_figures(struct page *page, const struct item *item)
{
    const struct slabscope_cache *cache = &item->cache;

    add_row(page, "Name      %s", item->name);
    add_row(page, "Aliases   %s", *item->aliases ? item->aliases : "none known");
    if (item->damaged)
        add_row(page, "Damage    the last check found some: see Findings");
    if (item->problem)
        add_row(page, "Problem   %s", item->problem);
    if (item_is_blank(item))
        return;
    add_row(page, "Objects   %" PRIu64 " of %" PRIu64 " active (%s), %u bytes in slots of %u",
            cache->live_objects, cache->total_objects, cache->exact ? "counted" : "estimated",
            cache->object_size, cache->size);
    add_row(page, "Slabs     %" PRIu64 ", each of %u page%s with %u slots", cache->slabs,
            cache->pages_per_slab, cache->pages_per_slab == 1 ? "" : "s", cache->objects_per_slab);
    add_row(page, "Size      %s, of which %s is waste",
            FIGURE(UNIT_BYTES, (double)cache->bytes, true),
            FIGURE(UNIT_BYTES, column_for('w')->value(item), true));
    add_row(page, "%s", "");
}

static void add_cells(struct page *page, const json_t *slabs)
{
    const json_t *slab;
    size_t index;

    page->cells = calloc(json_array_size(slabs) + 1, sizeof(*page->cells));
    json_array_foreach(page->cells ? slabs : NULL, index, slab) {
        struct map_cell *cell = &page->cells[page->cell_count++];

        *cell =
            (struct map_cell){strtoull(text_at(slab, "base"), NULL, 16), number_at(slab, "objects"),
                              number_at(slab, "live"), number_at(slab, "unknown")};
        snprintf(cell->list, sizeof(cell->list), "%s", text_at(slab, "list"));
    }
    if (!page->cell_count)
        add_row(page, "This cache has no slabs.");
}

static void add_view(struct page *page, const struct session *session, const char *key,
                     const char *value)
{
    struct slabscope *scope = session->scope;
    /* Inferring a type scans all memory, anew for each page of a kernel that runs. */
    bool quick = page->kind == PAGE_OBJECT && session->source.kind == SOURCE_KERNEL;
    bool is_map = page->kind == PAGE_MAP;
    json_t *document = ask(scope, views[page->kind], is_map ? "json" : "rows", key, value, quick);
    const char *error = slabscope_error(scope), *note;

    if (!document)
        add_row(page, "Cannot show more: %s", *error ? error : "out of memory");
    else if (is_map)
        add_cells(page, json_object_get(document, "slabs"));
    else
        json_array_extend(page->rows, json_object_get(document, "rows"));
    json_decref(document);
    for (size_t i = 0; (note = slabscope_note(scope, i)); i++)
        add_row(page, "Note: %s", note);
}

static void add_recording(struct page *page, const struct session *session)
{
    if (session->source.kind != SOURCE_KERNEL)
        add_row(page, "Only the running kernel can be recorded. For this source, the tab Users "
                      "shows who holds a cache's objects.");
    else if ((page->recorder = recorder_start(session, page->cache)))
        add_row(page, "Recording. The stacks of what stays allocated will appear here.");
    else
        add_row(page, "Cannot record: out of memory");
}

static const struct item *find_item(const struct watch *watch, uint64_t id)
{
    for (size_t i = 0; i < watch->count; i++)
        if (watch->items[i].id == id)
            return &watch->items[i];
    return NULL;
}

void page_load(struct page *page, struct session *session)
{
    const struct item *item = find_item(&session->watch, page->cache_id);
    char address[24];

    page_unload(page);
    page->rows = json_array();
    snprintf(address, sizeof(address), "0x%" PRIx64, item ? item->cache.address : page->address);
    if (page->kind == PAGE_HELP) {
        add_help(page);
    } else if (page->kind == PAGE_RECORD) {
        add_recording(page, session);
    } else if (page->kind >= TABS) {
        add_view(page, session, page->address ? "address" : NULL, address);
    } else if (!item) {
        add_row(page, "This cache no longer exists.");
    } else {
        if (page->kind == PAGE_OVERVIEW)
            add_figures(page, item);
        add_view(page, session, "cache", item->cache.address ? address : item->name);
    }
}

static void replace_rows(struct page *page, json_t *rows)
{
    json_decref(page->rows);
    page->rows = rows;
    page->line_count = 0;
    page->width = 0;
}

void page_follow_recorder(struct page *page)
{
    const char *error = page->recorder ? recorder_error(page->recorder) : NULL;
    json_t *rows = page->recorder ? recorder_take_rows(page->recorder) : NULL;

    if (rows)
        replace_rows(page, rows);
    if (!error)
        return;
    replace_rows(page, json_array());
    add_row(page, "Cannot record: %s", error);
    recorder_stop(page->recorder);
    page->recorder = NULL;
}

void page_unload(struct page *page)
{
    recorder_stop(page->recorder);
    replace_rows(page, NULL);
    free(page->lines);
    free(page->cells);
    page->recorder = NULL;
    page->lines = NULL;
    page->cells = NULL;
    page->line_room = page->cell_count = 0;
}
