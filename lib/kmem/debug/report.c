#include "report.h"

#include <errno.h>
#include <stdlib.h>
#include <string.h>

#include "options.h"
#include "stack/depot.h"
#include "stack/symbol.h"

#define ROW 16
#define MAX_ROWS 8

static const struct {
    const char *name, *meaning;
} damages[] = {
    [DAMAGE_LEFT_REDZONE] = {"redzone-left", "write before the start of an object"},
    [DAMAGE_RIGHT_REDZONE] = {"redzone-right", "write past the end of an object"},
    [DAMAGE_POISON] = {"poison", "write after free"},
    [DAMAGE_PADDING] = {"padding", "write to padding"},
};

static void add_frame(struct text *text, uintptr_t address)
{
    int saved = errno;
    struct symbol symbol;

    symbol_find(address, &symbol);
    errno = saved;
    if (symbol.function[0])
        text_add(text, "%s+0x%lx ", symbol.function, symbol.function_offset);
    if (symbol.image)
        text_add(text, "(%s+0x%lx)\n", symbol.image, symbol.image_address);
    else
        text_add(text, "%p\n", (void *)address);
}

static void add_stack(struct text *text, const uintptr_t *entries, unsigned size)
{
    for (unsigned i = 0; i < size; i++) {
        text_add(text, "    ");
        add_frame(text, entries[i]);
    }
}

void report_add_track(struct text *text, const char *action, const struct track *track)
{
    if (!track || !track->addr)
        return;

    const struct stack_record *record = stack_depot_fetch(track->handle);

    if (track->handle && (!record || record->entries[0] != track->addr)) {
        text_add(text, "  %s by: unknown, the track is overwritten\n", action);
        return;
    }
    text_add(text, "  %s by thread %d on CPU %d, %lu ms ago:\n", action, track->pid, track->cpu,
             track_now() - track->when);
    add_stack(text, record ? record->entries : &track->addr, record ? record->size : 1);
}

void report_add_caller(struct text *text, unsigned long caller)
{
    struct frame_registers here = this_frame();
    struct stack_trace trace;

    unwind_stack(&here, caller, &trace);
    text_add(text, "  found at:\n");
    add_stack(text, trace.entries, trace.size);
}

static void add_row(struct text *text, const struct subject *subject, const char *row,
                    const char *marked, size_t length)
{
    text_add(text, "    %p ", (const void *)row);
    for (const char *at = row; at < row + ROW; at++)
        if (at >= subject->start && at < subject->end)
            text_add(text, "%c%02x", (size_t)(at - marked) < length ? '*' : ' ', (uint8_t)*at);
        else
            text_add(text, "   ");
    text_add(text, "  ");
    for (const char *at = row; at < row + ROW && at < subject->end; at++)
        text_add(text, "%c", at < subject->start ? ' ' : *at >= ' ' && *at <= '~' ? *at : '.');
    text_add(text, "\n");
}

static void add_bytes(struct text *text, const struct subject *subject, const char *at,
                      size_t length)
{
    const char *row = at - (uintptr_t)at % ROW - ROW;

    for (int rows = 0; rows < MAX_ROWS && row < at + length + ROW; rows++, row += ROW)
        if (row + ROW > subject->start && row < subject->end)
            add_row(text, subject, row, at, length);
}

void report_start(struct text *text, const char *kind, const struct subject *subject)
{
    text->length = 0;
    text_add(text, "kmem: BUG %s", kind);
    if (subject->cache)
        text_add(text, " in %s", subject->cache);
    text_add(text, ": ");
}

void report_finish(struct text *text, const struct subject *subject, const char *at, size_t length)
{
    if (subject->object)
        text_add(text, "  object %p, %zu bytes\n", (const void *)subject->object, subject->size);
    if (at)
        add_bytes(text, subject, at, length);
    report_add_track(text, "allocated", subject->alloc);
    report_add_track(text, "last freed", subject->free);
    report_add_caller(text, subject->caller);
    if (subject->object && !subject->alloc && !subject->free)
        text_add(text, "  Add U to SLUB_DEBUG to see who allocated and freed it.\n");
    text_flush(text);
    if (debug_options.goes_on)
        return;
    /* Nothing has been rewritten yet, so the reader of the core must not excuse the damage. */
    if (subject->busy)
        atomic_add(subject->busy->count[1], -1);
    if (subject->held)
        kmem_unlock(subject->held);
    abort();
}

void report_damage(const struct subject *subject, enum damage_kind kind, char *at, size_t length,
                   uint8_t expected)
{
    struct text text;

    for (; length && (uint8_t)*at == expected; length--)
        at++;
    while (length && (uint8_t)at[length - 1] == expected)
        length--;
    if (!length)
        return;
    report_start(&text, damages[kind].name, subject);
    text_add(&text, "%s\n  %zu byte%s at %p", damages[kind].meaning, length, length == 1 ? "" : "s",
             (void *)at);
    if (subject->object)
        text_add(&text, ", offset %ld", at - subject->object);
    text_add(&text, ": 0x%02x where 0x%02x belongs\n", (uint8_t)*at, expected);
    report_finish(&text, subject, at, length);
    memset(at, expected, length);
}

void report_trace(const char *cache, const char *action, const void *object, size_t size,
                  unsigned long caller)
{
    struct frame_registers here = this_frame();
    struct stack_trace trace;
    struct text text;

    unwind_stack(&here, caller, &trace);
    text.length = 0;
    text_add(&text, "kmem: TRACE %s %s %p %zu ", cache, action, object, size);
    add_frame(&text, trace.entries[0]);
    text_flush(&text);
}
