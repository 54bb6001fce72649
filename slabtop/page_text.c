/* What a page says. */
#include <inttypes.h>
#include <jansson.h>
#include <stdlib.h>
#include <string.h>

#include "columns.h"
#include "page.h"

enum {
    NARROWEST_WRAP = 40
};

static const char *const views[] = {
    [PAGE_OVERVIEW] = "layout", [PAGE_LISTS] = "lists",       [PAGE_MAP] = "slabs",
    [PAGE_USERS] = "users",     [PAGE_FINDINGS] = "validate", [PAGE_SLAB] = "slab",
    [PAGE_OBJECT] = "whatis",
};

static bool append(void *arg, const char *bytes, size_t size)
{
    return fwrite(bytes, 1, size, arg) == size;
}

static void write_figures(FILE *out, const struct item *item)
{
    const struct slabscope_cache *cache = &item->cache;

    fprintf(out, "Name      %s\n", item->name);
    fprintf(out, "Aliases   %s\n", *item->aliases ? item->aliases : "none known");
    if (item->problem)
        fprintf(out, "Problem   %s\n", item->problem);
    if (item_is_blank(item))
        return;
    fprintf(out, "Objects   %" PRIu64 " of %" PRIu64 " active (%s), %u bytes in slots of %u\n",
            cache->live_objects, cache->total_objects, cache->exact ? "counted" : "estimated",
            cache->object_size, cache->size);
    fprintf(out, "Slabs     %" PRIu64 ", each of %u page%s with %u slots\n", cache->slabs,
            cache->pages_per_slab, cache->pages_per_slab == 1 ? "" : "s", cache->objects_per_slab);
    fprintf(out, "Size      %s, of which %s is waste\n\n",
            FIGURE(UNIT_BYTES, (double)cache->bytes, true),
            FIGURE(UNIT_BYTES, column_for('w')->value(item), true));
}

static void read_cells(struct page *page, const char *text)
{
    json_t *document = json_loads(text, 0, NULL), *slabs = json_object_get(document, "slabs"),
           *slab;
    size_t index;

    page->cells = calloc(json_array_size(slabs) + 1, sizeof(*page->cells));
    json_array_foreach(page->cells ? slabs : NULL, index, slab) {
        struct map_cell *cell = &page->cells[page->cell_count++];
        const char *base = json_string_value(json_object_get(slab, "base"));
        const char *list = json_string_value(json_object_get(slab, "list"));

        cell->base = base ? strtoull(base, NULL, 16) : 0;
        cell->objects = json_integer_value(json_object_get(slab, "objects"));
        cell->live = json_integer_value(json_object_get(slab, "live"));
        cell->unknown = json_integer_value(json_object_get(slab, "unknown"));
        snprintf(cell->list, sizeof(cell->list), "%s", list ? list : "none");
    }
    json_decref(document);
}

static bool report_map(struct page *page, struct slabscope *scope, const char *cache, FILE *out)
{
    const char *const options[] = {"cache", cache, "format", "json", "caches", "no", NULL};
    char *text = NULL;
    size_t size;
    FILE *json = open_memstream(&text, &size);
    bool done =
        json && slabscope_report(scope, views[PAGE_MAP], options, append, json) != SLABSCOPE_FAILED;

    if (json && !fclose(json) && done)
        read_cells(page, text);
    if (done && !page->cell_count)
        fputs("This cache has no slabs.\n", out);
    free(text);
    return done;
}

static void write_view(struct page *page, struct slabscope *scope, const char *key,
                       const char *value, FILE *out)
{
    const char *const options[] = {key, value, NULL};
    bool done = page->kind == PAGE_MAP ? report_map(page, scope, value, out)
                                       : slabscope_report(scope, views[page->kind], options, append,
                                                          out) != SLABSCOPE_FAILED;
    const char *note;

    if (!done)
        fprintf(out, "Cannot show more: %s\n", slabscope_error(scope));
    for (size_t i = 0; (note = slabscope_note(scope, i)); i++)
        fprintf(out, "Note: %s\n", note);
}

static const struct item *find_item(const struct watch *watch, uint64_t id)
{
    for (size_t i = 0; i < watch->count; i++)
        if (watch->items[i].id == id)
            return &watch->items[i];
    return NULL;
}

static void write_page(struct page *page, struct session *session, FILE *out)
{
    const struct item *item = find_item(&session->watch, page->cache_id);
    char address[24];

    snprintf(address, sizeof(address), "0x%" PRIx64, item ? item->cache.address : page->address);
    if (page->kind == PAGE_HELP) {
        write_help(out);
    } else if (page->kind >= TABS) {
        write_view(page, session->scope, "address", address, out);
    } else if (!item) {
        fputs("This cache no longer exists.\n", out);
    } else {
        if (page->kind == PAGE_OVERVIEW)
            write_figures(out, item);
        write_view(page, session->scope, "cache", item->cache.address ? address : item->name, out);
    }
}

static void wrap_line(FILE *out, const char *line, const char *end)
{
    int indent = 0, hanging = (int)strspn(line, " ") + 4;

    for (const char *edge;
         COLS >= NARROWEST_WRAP && (edge = text_after(line, COLS - indent)) < end;) {
        const char *space = memrchr(line, ' ', edge - line + 1);

        if (!space || space - line < hanging || hanging > COLS / 2)
            break;
        fprintf(out, "%*s%.*s\n", indent, "", (int)(space - line), line);
        line = space + 1;
        indent = hanging;
    }
    fprintf(out, "%*s%.*s\n", indent, "", (int)(end - line), line);
}

static void drop_lines(struct page *page)
{
    free(page->wrapped);
    free(page->lines);
    page->wrapped = NULL;
    page->lines = NULL;
    page->line_count = 0;
    page->width = 0;
}

void page_wrap(struct page *page)
{
    size_t size = 0, count = 1;

    if (page->width == COLS || !page->text)
        return;
    drop_lines(page);
    page->width = COLS;
    FILE *out = open_memstream(&page->wrapped, &size);

    for (const char *line = page->text, *end; out && *line; line = end + (*end == '\n'))
        wrap_line(out, line, end = strchrnul(line, '\n'));
    if (!out || fclose(out))
        return;
    for (size_t i = 0; i < size; i++)
        count += page->wrapped[i] == '\n';
    page->lines = calloc(count, sizeof(*page->lines));
    for (char *rest = page->wrapped; page->lines && rest && *rest;)
        page->lines[page->line_count++] = strsep(&rest, "\n");
}

void page_load(struct page *page, struct session *session)
{
    size_t size;

    page_unload(page);
    FILE *out = open_memstream(&page->text, &size);

    if (!out)
        return;
    write_page(page, session, out);
    fclose(out);
}

void page_unload(struct page *page)
{
    drop_lines(page);
    free(page->text);
    free(page->cells);
    page->text = NULL;
    page->cells = NULL;
    page->cell_count = 0;
}

void write_help(FILE *out)
{
    fputs("In the list of caches\n"
          "  Up Down PgUp PgDn Home End   move; so do j, k and the wheel\n"
          "  Enter     open the cache: aliases, slot, lists, slabs, users, findings\n"
          "  /         filter by name or alias; Esc clears\n"
          "  < >       sort by the next column, or click on a title; i inverts\n"
          "  Space     read now      z  pause      m  human or whole units\n"
          "  x         count slot by slot; this stops a process briefly\n"
          "  [ ] { }   in a log: previous, next, first and last sample\n"
          "  q         quit\n"
          "  Marks:    * merged cache    ! incomplete figures    ~ estimate\n\n"
          "In a cache, a slab or an object\n"
          "  Tab 1-5   choose a tab        Enter  follow the line's address\n"
          "  Space     read again          Esc    go back\n"
          "  < >       scroll sideways\n\n"
          "Sort keys\n",
          out);
    for (int i = 0; i < COLUMNS; i++)
        fprintf(out, "  %c  %-10s %s\n", columns[i].key, columns[i].title, columns[i].help);
}
