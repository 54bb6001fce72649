/* The lines with which the kernel begins its reports of trouble with memory. */
#include <stdio.h>

#include "model/analysis/crash.h"

static const struct opening {
    const char *kind, *start, *inside;
    const char *before_cache; /* what the name of a cache follows, if there is one */
} openings[] = {
    {"slab", "BUG ", "): ", "BUG "},
    {"slab", "", "Wrong slab cache. ", "Wrong slab cache. "},
    {"slab", "kmem_cache_destroy ", "still has objects", "kmem_cache_destroy "},
    {"slab", "Slab corruption", "", "): "},
    {"slab", "usercopy: Kernel memory", "", "object '"},
    {"kfence", "BUG: KFENCE: ", ""},
    {"kasan", "BUG: KASAN: ", ""},
    {"list", "list_add ", ""},
    {"list", "list_del corruption", ""},
    {"refcount", "refcount_t: ", ""},
    {"kmemleak", "kmemleak: ", "new suspected memory leaks"},
    {"oom", "Out of memory", ""},
    {"cgroup-oom", "Memory cgroup out of memory", ""},
    {"allocation", "", ": page allocation failure"},
    {"allocation", "SLUB: Unable to allocate memory", ""},
};

static const struct opening *opening_of(const struct ss_klog_line *line)
{
    static const struct opening oops = {"oops"};

    for (const struct opening *row = openings; row < openings + SS_COUNT(openings); row++)
        if (!line->from_user && !strncmp(line->text, row->start, strlen(row->start)) &&
            strstr(line->text, row->inside))
            return row;
    return ss_is_oops(line) ? &oops : NULL;
}

static const char *past_number(const char *text)
{
    size_t length = strspn(text, "0123456789abcdefx");

    return strcspn(text, "0123456789") < length ? text + length : text;
}

static bool are_alike(const char *a, const char *b)
{
    for (;; a++, b++) {
        a = past_number(a);
        b = past_number(b);
        if (*a != *b || !*a)
            return *a == *b;
    }
}

/* The first report taints the kernel, so what SLUB says before "): " changes. */
static const char *gist(const struct ss_report *report, const char *text)
{
    return *report->cache && strstr(text, "): ") ? strstr(text, "): ") : text;
}

size_t ss_find_reports(const struct ss_klog *klog, size_t end,
                       struct ss_report reports[SS_MAX_REPORTS])
{
    size_t count = 0;

    for (size_t line = 0; line < end && line < klog->lines.count; line++) {
        const char *text = klog->lines.at[line].text;
        const struct opening *opening = opening_of(&klog->lines.at[line]);

        if (!opening)
            continue;

        struct ss_report report = {opening->kind, line, 1}, *same = NULL, *kindred = NULL;
        const char *cache = opening->before_cache ? strstr(text, opening->before_cache) : NULL;
        size_t of_kind = 0;

        if (cache) {
            cache += strlen(opening->before_cache);
            snprintf(report.cache, sizeof(report.cache), "%.*s", (int)strcspn(cache, " :'"), cache);
        }
        for (struct ss_report *known = reports; known < reports + count; known++) {
            if (strcmp(known->kind, report.kind) != 0)
                continue;
            kindred = known;
            of_kind++;
            if (!strcmp(known->cache, report.cache) &&
                are_alike(gist(known, klog->lines.at[known->line].text), gist(&report, text)))
                same = known;
        }
        /* One kind must not crowd the others out: its last report counts the rest. */
        if (!same && of_kind == SS_REPORTS_OF_A_KIND)
            same = kindred;
        if (same)
            same->count++;
        else if (count < SS_MAX_REPORTS)
            reports[count++] = report;
    }
    return count;
}
