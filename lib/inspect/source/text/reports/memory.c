/* The machine's totals: /proc/meminfo, and "Mem-Info" in an OOM report, under the names of the
 * first. */
#include "source/text/reports/reader.h"

/* `event` is the name in an OOM report, which counts in pages. */
static const struct figure {
    const char *name, *event;
} figures[] = {
    {"MemTotal"},
    {"MemFree", "free"},
    {"Active(anon)", "active_anon"},
    {"Inactive(anon)", "inactive_anon"},
    {"Active(file)", "active_file"},
    {"Inactive(file)", "inactive_file"},
    {"Unevictable", "unevictable"},
    {"Slab"},
    {"SReclaimable", "slab_reclaimable"},
    {"SUnreclaim", "slab_unreclaimable"},
    {"KernelStack"},
    {"PageTables", "pagetables"},
    {"VmallocUsed"},
    {"Percpu"},
    {"Hugetlb"},
};

static const struct figure *read_meminfo(const char *text, uint64_t *kibibytes)
{
    const char *colon = *text >= 'A' && *text <= 'Z' ? strchr(text, ':') : NULL;

    if (!colon || !ss_match(colon, ": %u kB", kibibytes))
        return NULL;
    for (const struct figure *figure = figures; figure < figures + SS_COUNT(figures); figure++)
        if (ss_match(text, figure->name) == colon)
            return figure;
    return NULL;
}

static bool opens_meminfo(const char *text)
{
    return read_meminfo(text, &(uint64_t){0});
}

/* Of several files the last by name counts, in whatever order an archive has them. */
static bool take_meminfo(void *state, struct ss_reports *reports, const struct ss_text_line *line)
{
    uint64_t kibibytes;
    const struct figure *figure = read_meminfo(line->text, &kibibytes);

    (void)state;
    if (!figure)
        return false;
    json_t *file = ss_json_shown(reports->member->name);
    const char *before = json_string_value(json_object_get(reports->meminfo, "file"));

    if (!file || !before || strverscmp(before, json_string_value(file)) <= 0) {
        ss_put(ss_object_at_place(&reports->meminfo), "file", json_incref(file));
        ss_put(reports->meminfo, figure->name, json_integer(SS_MIN(kibibytes, 1ULL << 48) << 10));
    }
    json_decref(file);
    return true;
}

const struct ss_reader ss_meminfo_reader = {0, opens_meminfo, take_meminfo};

struct oom {
    bool has[SS_COUNT(figures)];
    uint64_t pages[SS_COUNT(figures)], reserved, page_kibibytes, stack_kibibytes, huge_kibibytes;
};

static bool opens_oom(const char *text)
{
    return ss_starts(text, "Mem-Info") || ss_starts(text, "active_anon:") ||
           ss_starts(text, "slab_reclaimable:");
}

static void end_oom(void *arg, struct ss_reports *reports)
{
    struct oom *oom = arg;
    uint64_t page = oom->page_kibibytes ? SS_MIN(oom->page_kibibytes, 256) << 10 : 4096;
    json_t *totals = json_object();

    oom->pages[0] -= SS_MIN(oom->reserved, oom->pages[0]);
    for (size_t i = 0; i < SS_COUNT(figures); i++)
        if (oom->has[i])
            ss_add_count(totals, figures[i].name, SS_MIN(oom->pages[i], 1ULL << 40) * page);
    if (json_object_get(totals, "SUnreclaim")) {
        ss_add_count(totals, "KernelStack", SS_MIN(oom->stack_kibibytes, 1ULL << 48) << 10);
        ss_add_count(totals, "Hugetlb", SS_MIN(oom->huge_kibibytes, 1ULL << 48) << 10);
        if (!oom->page_kibibytes)
            ss_note(reports->log, SS_NOTE_INFO,
                    "%s does not show the size of a page, which is taken to be 4 KiB",
                    reports->member->name);
        json_decref(reports->oom);
        reports->oom = json_incref(totals);
    }
    json_decref(totals);
    *oom = (struct oom){0};
}

/* "slab_reclaimable:5423". The lines of nodes and zones have the same names, but with "kB". */
static bool take_counters(struct oom *oom, const char *text)
{
    struct ss_words words;
    bool any = false;

    ss_split_words(text, &words);
    for (size_t word = 0; word < words.count; word++) {
        uint64_t count;

        if (ss_match(words.at[word], "kernel_stack:%ukB", &count))
            oom->stack_kibibytes += count;
        for (size_t i = 0; i < SS_COUNT(figures); i++) {
            const char *rest = figures[i].event ? ss_match(words.at[word], figures[i].event) : NULL;

            if (rest && *rest == ':' && !oom->has[i] && ss_read_count(rest + 1, "", &oom->pages[i]))
                any = oom->has[i] = true;
        }
    }
    return any;
}

static bool take_oom(void *arg, struct ss_reports *reports, const struct ss_text_line *line)
{
    struct oom *oom = arg;
    const char *text = line->text, *blocks = strstr(text, ": ");
    uint64_t count, size;

    if (ss_starts(text, "Mem-Info") || (ss_starts(text, "active_anon:") && oom->has[0]))
        end_oom(oom, reports);
    if (ss_match(text, "%u pages RAM", &count)) {
        oom->pages[0] = count;
        oom->has[0] = true;
    } else if (ss_match(text, "%u pages reserved", &count)) {
        oom->reserved = count;
    } else if (blocks && ss_match(blocks, ": %u*%ukB", &count, &size)) {
        /* The free blocks of a zone, from single pages up. */
        oom->page_kibibytes = size;
    } else if (ss_find_count(text, "hugepages_total=", &count) &&
               ss_find_count(text, "hugepages_size=", &size)) {
        oom->huge_kibibytes += count * size;
    } else {
        return take_counters(oom, text) || opens_oom(text);
    }
    return true;
}

const struct ss_reader ss_oom_reader = {sizeof(struct oom), opens_oom, take_oom, end_oom};
