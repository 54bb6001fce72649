#include "report.h"

#include <errno.h>
#include <sched.h>
#include <stdlib.h>
#include <string.h>

#include "../description.h"
#include "options.h"
#include "slot.h"
#include "stack/depot.h"
#include "stack/symbol.h"

#define ROW 16
#define MAX_ROWS 8
#define HEADLINE "kmem: BUG "

/* The report that ended the program, for the reader of its core. */
static struct kmem_fatal_report {
    bool claimed, complete;
    char kind[24], cache[128], text[160];
    const void *object, *address;
    size_t size, length;
    struct whole_track alloc, free, found;
} kmem_fatal_report;

/* clang-format off */
DESCRIBE(
    SYMBOL(kmem_fatal_report), STRUCT(kmem_fatal_report), MEMBER(kmem_fatal_report, complete),
    MEMBER(kmem_fatal_report, kind), MEMBER(kmem_fatal_report, cache),
    MEMBER(kmem_fatal_report, text), MEMBER(kmem_fatal_report, object),
    MEMBER(kmem_fatal_report, address), MEMBER(kmem_fatal_report, size),
    MEMBER(kmem_fatal_report, length), MEMBER(kmem_fatal_report, alloc),
    MEMBER(kmem_fatal_report, free), MEMBER(kmem_fatal_report, found));
/* clang-format on */

static const struct {
    const char *name, *meaning;
} damages[] = {
    [DAMAGE_LEFT_REDZONE] = {"redzone-left", "write before the start of an object"},
    [DAMAGE_RIGHT_REDZONE] = {"redzone-right", "write past the end of an object"},
    [DAMAGE_POISON] = {"poison", "write after free"},
    [DAMAGE_PADDING] = {"padding", "write to padding"},
};

/* Returns whether the function has a C++ or Rust name. */
static bool add_frame(struct text *text, uintptr_t address)
{
    int saved = errno;
    struct symbol symbol;

    symbol_find(address, &symbol);
    errno = saved;
    if (symbol.function[0])
        text_add(text, "%s+0x%lx ", symbol.function, symbol.function_offset);
    if (symbol.image)
        text_add(text, "(%s+0x%lx%s)\n", symbol.image, symbol.image_address,
                 symbol.unloaded ? ", unloaded" : "");
    else
        text_add(text, "%p\n", (void *)address);
    return !strncmp(symbol.function, "_Z", 2) || !strncmp(symbol.function, "_R", 2);
}

static void add_stack(struct text *text, const struct stack_trace *trace)
{
    for (unsigned i = 0; i < trace->size; i++) {
        text_add(text, "    ");
        if (add_frame(text, trace->entries[i]))
            text->mangled = true;
    }
}

/* False if the track is overwritten. One that is NULL or unused gives no frames. */
static bool fetch_track(const struct track *track, struct whole_track *whole)
{
    whole->trace.size = 0;
    if (!track || !track->addr)
        return true;

    const struct stack_record *record = stack_depot_fetch(track->handle);

    if (track->handle && (!record || record->entries[0] != track->addr))
        return false;
    *whole = (struct whole_track){track->cpu, track->pid, track->when, {1, {track->addr}}};
    if (record) {
        whole->trace.size = record->size;
        memcpy(whole->trace.entries, record->entries, record->size * sizeof(uintptr_t));
    }
    return true;
}

void report_add_whole_track(struct text *text, const char *action, const struct whole_track *track)
{
    if (!track->trace.size)
        return;
    text_add(text, "  %s by thread %d on CPU %d, %lu ms ago:\n", action, track->pid, track->cpu,
             track_now() - track->when);
    add_stack(text, &track->trace);
}

void report_add_track(struct text *text, const char *action, const struct track *track)
{
    struct whole_track whole;

    if (fetch_track(track, &whole))
        report_add_whole_track(text, action, &whole);
    else
        text_add(text, "  %s by: unknown, the track is overwritten\n", action);
}

static void unwind_subject(const struct subject *subject, struct stack_trace *trace)
{
    struct frame_registers here = this_frame();

    if (subject->fault)
        unwind_interrupted(subject->fault, trace);
    else
        unwind_stack(&here, subject->caller, trace);
}

void report_add_caller(struct text *text, const struct subject *subject)
{
    struct stack_trace trace;

    unwind_subject(subject, &trace);
    text_add(text, "  found at:\n");
    add_stack(text, &trace);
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
    text_start(text);
    text_add(text, HEADLINE "%s", kind);
    if (subject->cache)
        text_add(text, " in %.*s", (int)sizeof(kmem_fatal_report.cache) - 1, subject->cache);
    text_add(text, ": ");
}

/* Copies up to one of `ends` into zeroed memory, and returns where it stopped. */
static const char *copy_until(char *into, size_t size, const char *from, const char *ends)
{
    size_t length = min_size(strcspn(from, ends), size - 1);

    memcpy(into, from, length);
    return from + length;
}

/* `text` has the headline that report_start began. Of two threads, the first is heard. */
static void keep_for_core(struct text *text, const struct subject *subject, const char *at,
                          size_t length)
{
    struct kmem_fatal_report *kept = &kmem_fatal_report;

    if (__atomic_exchange_n(&kept->claimed, true, __ATOMIC_ACQUIRE)) {
        for (int turn = 0; turn < 1000 && !load_acquire(kept->complete); turn++)
            sched_yield();
        return;
    }
    text->bytes[text->length] = '\0';

    const char *rest =
        copy_until(kept->kind, sizeof(kept->kind), text->bytes + strlen(HEADLINE), " :");

    if (subject->cache) {
        copy_until(kept->cache, sizeof(kept->cache), subject->cache, "");
        rest += strlen(" in ") + strlen(kept->cache);
    }
    copy_until(kept->text, sizeof(kept->text), rest + strlen(": "), "\n");
    kept->object = subject->object;
    kept->size = subject->size;
    kept->address = at;
    kept->length = length;
    fetch_track(subject->alloc, &kept->alloc);
    fetch_track(subject->free, &kept->free);
    if (subject->tracks) {
        kept->alloc = subject->tracks[TRACK_ALLOC];
        kept->free = subject->tracks[TRACK_FREE];
    }
    track_stamp(&kept->found);
    unwind_subject(subject, &kept->found.trace);
    store_release(kept->complete, true);
}

/* An object that is off its freelist but still poisoned would look like a second bug in the core.
 */
static void put_back(struct kmem_cache *s, char *object)
{
    uintptr_t link = *freeptr_word(s, object);
    bool intact = has_free_link(s, object);

    kmem_allocator->free(s, virt_to_slab(object), object);
    if (!intact)
        *freeptr_word(s, object) = link;
}

/* Nothing has been rewritten yet, so the reader of the core must not excuse the damage. */
static _Noreturn void stop(const struct subject *subject)
{
    if (subject->taken_from)
        put_back(subject->taken_from, (char *)subject->object);
    if (subject->busy)
        atomic_add(subject->busy->count[1], -1);
    if (subject->held)
        kmem_unlock(subject->held);
    abort();
}

void report_finish(struct text *text, const struct subject *subject, const char *at, size_t length)
{
    if (!debug_options.goes_on)
        keep_for_core(text, subject, at, length);
    if (subject->object)
        text_add(text, "  object %p, %zu bytes\n", (const void *)subject->object, subject->size);
    if (at)
        add_bytes(text, subject, at, length);
    if (subject->tracks) {
        report_add_whole_track(text, "allocated", &subject->tracks[TRACK_ALLOC]);
        report_add_whole_track(text, "last freed", &subject->tracks[TRACK_FREE]);
    }
    report_add_track(text, "allocated", subject->alloc);
    report_add_track(text, "last freed", subject->free);
    report_add_caller(text, subject);
    if (subject->object && !subject->alloc && !subject->free && !subject->tracks)
        text_add(text, "  Add U to SLUB_DEBUG to see who allocated and freed it.\n");
    text_flush(text);
    if (!debug_options.goes_on && !subject->fault)
        stop(subject);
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
    text_start(&text);
    text_add(&text, "kmem: TRACE %s %s %p %zu ", cache, action, object, size);
    add_frame(&text, trace.entries[0]);
    text_flush(&text);
}
