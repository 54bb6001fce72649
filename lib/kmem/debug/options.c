/*
 * SLUB_DEBUG is blocks of "LETTERS[,name...]" with ";" between them. The first block that names a
 * cache decides for it; any other cache gets the letters of the last block without names.
 */
#include "options.h"

#include <stdio.h>
#include <string.h>

#include "../own.h"
#include "../settings.h"
#include "debug.h"
#include "guard.h"
#include "quarantine.h"
#include "stack/capture.h"
#include "text.h"

#define DEFAULT_FLAGS (SLAB_CONSISTENCY_CHECKS | SLAB_RED_ZONE | SLAB_POISON | SLAB_STORE_USER)
#define KEEP_ORDER (1U << 31)
#define MAX_NUMBER (1L << 40)

static const struct {
    char letter;
    slab_flags_t flag;
} letters[] = {
    {'F', SLAB_CONSISTENCY_CHECKS},
    {'Z', SLAB_RED_ZONE},
    {'P', SLAB_POISON},
    {'U', SLAB_STORE_USER},
    {'T', SLAB_TRACE},
    {'A', SLAB_FAILSLAB},
    {'O', KEEP_ORDER},
};

struct block {
    slab_flags_t flags;
    const char *names; /* at the comma before the first, or NULL */
};

struct debug_options debug_options = {.fail_interval = 1, .fail_percent = 1, .fail_times = -1};
static const char *blocks = "";
static slab_flags_t unnamed_flags;
static bool keeps_order;
static uint64_t matched_names; /* by their order in `blocks`: a cache has had that name */

static slab_flags_t flag_of(char letter, bool warn)
{
    for (size_t i = 0; i < ARRAY_SIZE(letters); i++)
        if (letter == letters[i].letter || letter == letters[i].letter + 'a' - 'A')
            return letters[i].flag;
    if (warn)
        kmem_warn("SLUB_DEBUG: unknown letter '%c' skipped; use F, Z, P, U, T, A, O or -",
                  letter >= ' ' && letter <= '~' ? letter : '?');
    return 0;
}

static bool next_block(const char **text, struct block *block, bool warn)
{
    const char *at = *text + strspn(*text, ";");

    if (!*at)
        return false;
    block->flags = *at == ',' ? DEFAULT_FLAGS : 0;
    for (; *at && *at != ',' && *at != ';'; at++)
        block->flags = *at == '-' ? 0 : block->flags | flag_of(*at, warn);
    block->names = *at == ',' ? at : NULL;
    *text = at + strcspn(at, ";");
    return true;
}

/* Steps from the comma before a name to the one before the next. NULL after the block's last. */
static const char *next_name(const char *comma)
{
    comma += 1 + strcspn(comma + 1, ",;");
    return *comma == ',' ? comma : NULL;
}

static bool names_cache(const char *pattern, const char *name)
{
    size_t length = strcspn(pattern, ",;*");

    return strncmp(pattern, name, length) == 0 && (pattern[length] == '*' || !name[length]);
}

slab_flags_t kmem_debug_flags(const char *name, slab_flags_t flags)
{
    slab_flags_t added = unnamed_flags;
    struct block block;
    bool named = false;
    uint64_t bit = 1;

    for (const char *text = blocks; next_block(&text, &block, false);) {
        for (const char *comma = block.names; comma; comma = next_name(comma), bit <<= 1) {
            if (!names_cache(comma + 1, name))
                continue;
            matched_names |= bit;
            added = named ? added : block.flags & ~KEEP_ORDER;
            named = true;
        }
    }
    return flags | added;
}

/* Such caches are made when they are first needed. */
static bool names_aligned_cache(const char *pattern)
{
    static const char prefix[] = "kmalloc-aligned-";

    return strncmp(pattern, prefix, min_size(strcspn(pattern, "*"), strlen(prefix))) == 0;
}

void kmem_debug_unmatched(char *names, size_t size)
{
    struct block block;
    uint64_t bit = 1;

    *names = '\0';
    for (const char *text = blocks; next_block(&text, &block, false);) {
        for (const char *comma = block.names; comma && bit; comma = next_name(comma), bit <<= 1) {
            size_t used = strlen(names);

            if (block.flags && !(matched_names & bit) && !names_aligned_cache(comma + 1))
                snprintf(names + used, size - used, "%.*s,", (int)strcspn(comma + 1, ",;"),
                         comma + 1);
        }
    }
}

bool kmem_debug_keeps_order(void)
{
    return keeps_order;
}

/* Programs overwrite their environment to set a title. */
static const char *lasting_copy(const char *text)
{
    char *copy = kmem_own_alloc(strlen(text) + 1);

    return copy ? memcpy(copy, text, strlen(text) + 1) : text;
}

static void read_blocks(const char *text)
{
    struct block block;

    blocks = lasting_copy(text);
    while (next_block(&text, &block, true)) {
        keeps_order |= !!(block.flags & KEEP_ORDER);
        if (!block.names)
            unnamed_flags = block.flags & ~KEEP_ORDER;
    }
}

static bool read_number(const char **text, long *value)
{
    const char *start = *text;

    for (*value = 0; **text >= '0' && **text <= '9' && *value < MAX_NUMBER; (*text)++)
        *value = *value * 10 + (**text - '0');
    return *text != start && *value < MAX_NUMBER;
}

static bool read_on_error(const char *text)
{
    debug_options.goes_on = strcmp(text, "continue") == 0;
    return debug_options.goes_on || strcmp(text, "abort") == 0;
}

static bool read_quarantine(const char *text)
{
    static const char units[] = "kKmMgG";
    long bytes;

    if (!read_number(&text, &bytes))
        return false;

    const char *unit = *text ? strchr(units, *text) : NULL;
    unsigned shift = unit ? 10 * (1 + (unit - units) / 2) : 0;

    if (text[unit ? 1 : 0] || bytes >= MAX_NUMBER >> shift)
        return false;
    debug_options.quarantine_bytes = bytes << shift;
    return true;
}

static bool read_failslab(const char *text)
{
    long interval, percent, space, times = -1;

    if (!read_number(&text, &interval) || *text++ != ',' || !read_number(&text, &percent) ||
        *text++ != ',' || !read_number(&text, &space) || *text++ != ',' || percent > 100)
        return false;
    if (strcmp(text, "-1") != 0 && (!read_number(&text, &times) || *text))
        return false;
    debug_options.fail_interval = interval;
    debug_options.fail_percent = percent;
    debug_options.fail_space = space;
    debug_options.fail_times = times;
    return true;
}

static const struct {
    const char *name, *form;
    bool (*read)(const char *text);
} variables[] = {
    {"KMEM_ON_ERROR", "abort or continue", read_on_error},
    {"KMEM_QUARANTINE", "a size such as 16M", read_quarantine},
    {"FAILSLAB", "INTERVAL,PERCENT,SPACE,TIMES such as 1,10,0,-1", read_failslab},
};

void kmem_debug_init(void)
{
    const char *text = kmem_getenv("SLUB_DEBUG");

    if (text && *text)
        read_blocks(text);
    for (size_t i = 0; i < ARRAY_SIZE(variables); i++) {
        text = kmem_getenv(variables[i].name);
        if (text && *text && !variables[i].read(text))
            kmem_warn("%s is ignored: it must be %s", variables[i].name, variables[i].form);
    }
    kmem_large_flags = kmem_debug_flags("kmalloc-large", 0);
    quarantine_init(debug_options.quarantine_bytes);
    kmem_guard_init(kmem_getenv_number("KFENCE_SAMPLE_INTERVAL", 0, 0, INT32_MAX));

    debug_options.stack_depth = kmem_getenv_number("KMEM_STACK_DEPTH", 0, 1, MAX_STACK_DEPTH);
    if (debug_options.stack_depth)
        unwind_set_depth(debug_options.stack_depth);
    text = kmem_getenv("LD_PRELOAD");
    if (text && strstr(text, "/vgpreload_"))
        stack_capture_always_unwind();
    text = kmem_getenv(DEMANGLER_VARIABLE);
    if (text && *text)
        debug_options.demangler = lasting_copy(text);
}
