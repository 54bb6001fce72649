#include "source/counters/samples.h"

#include "source/counters/input.h"
#include "source/counters/line.h"
#include "source/counters/snapshot.h"

enum {
    DAY = 24 * 60 * 60,
    MAX_SUSPECTS = 16,
};

struct indexer {
    struct ss_log *log;
    struct ss_samples *samples;
    char first_name[SS_MAX_NAME + 1];
    bool headed, rounded; /* of the sample under way */
    size_t bad_lines, first_bad_line;
    /* Since the last row: */
    bool header, interrupted;
    int64_t time;
    size_t suspects[MAX_SUSPECTS], suspect_count;
};

static void name_bad_line(struct indexer *indexer, size_t number)
{
    if (!indexer->bad_lines++)
        indexer->first_bad_line = number;
    ss_note(indexer->log, SS_NOTE_UNREADABLE,
            "%s: line %zu is no whole row of /proc/slabinfo or slabtop, and is left out",
            indexer->samples->name, number);
}

static bool starts_sample(const struct indexer *indexer, const struct ss_sample *last,
                          const struct ss_line *line)
{
    if (!last || indexer->header)
        return true;
    if (line->time && !indexer->headed && line->time % DAY != last->time % DAY)
        return true;
    return indexer->interrupted && !strcmp(line->name, indexer->first_name);
}

static bool add_row(struct indexer *indexer, const struct ss_line *line, const char *start,
                    const char *end)
{
    struct ss_samples *samples = indexer->samples;
    size_t count = samples->samples.count;
    struct ss_sample *sample = count ? &samples->samples.at[count - 1] : NULL;

    if (starts_sample(indexer, sample, line)) {
        int64_t time = indexer->time, before = sample ? sample->time : 0;

        /* A time of day with no date has passed midnight. */
        if (time && time <= 2 * DAY && time < before)
            time += (before - time + DAY - 1) / DAY * DAY;
        sample = ss_vec_add(&samples->samples);
        if (!sample)
            return ss_no_memory(indexer->log);
        *sample = (struct ss_sample){start, end, time};
        indexer->headed = indexer->header;
        memcpy(indexer->first_name, line->name, strlen(line->name) + 1);
    } else {
        for (size_t i = 0; i < indexer->suspect_count; i++)
            name_bad_line(indexer, indexer->suspects[i]);
    }
    sample->end = end;
    indexer->rounded |= line->rounded;
    indexer->header = indexer->interrupted = false;
    indexer->suspect_count = 0;
    indexer->time = 0;
    return true;
}

/* A last line that follows a row and has no newline was cut, unless it is a prompt. */
static bool is_cut_row(const struct indexer *indexer, const struct ss_line *line, const char *end)
{
    return !*end && end[-1] != '\n' && indexer->samples->samples.count && !indexer->interrupted &&
           !indexer->header && !strpbrk(line->text, "$#>%`");
}

static bool take_line(struct indexer *indexer, const struct ss_line *line, size_t number,
                      const char *start, const char *end)
{
    if (line->time)
        indexer->time = line->time;
    if (line->kind == SS_LINE_ROW)
        return add_row(indexer, line, start, end);
    if (line->kind == SS_LINE_HEADER && strstr(line->text, "slabinfo - version: 1."))
        return ss_fail(indexer->log,
                       "%s: line %zu: this is slabinfo 1.x, from Linux 2.4. Only "
                       "versions 2.0 and 2.1 can be read",
                       indexer->samples->name, number);
    if (line->kind == SS_LINE_BAD_ROW ||
        (line->kind == SS_LINE_OTHER && is_cut_row(indexer, line, end)))
        name_bad_line(indexer, number);
    else if (line->kind == SS_LINE_OTHER && indexer->suspect_count < MAX_SUSPECTS)
        indexer->suspects[indexer->suspect_count++] = number;
    indexer->header |= line->kind == SS_LINE_HEADER;
    indexer->interrupted |= line->kind == SS_LINE_OTHER || line->kind == SS_LINE_PROMPT;
    return true;
}

static bool index_text(struct ss_log *log, struct ss_samples *samples)
{
    struct indexer indexer = {.log = log, .samples = samples};
    struct ss_line line;
    size_t number = 0, size = strlen(samples->text);

    for (const char *start = samples->text, *end; *start; start = end) {
        end = ss_parse_line(start, &line);
        if (!take_line(&indexer, &line, ++number, start, end))
            return false;
        if (number % 4096 == 0 && !ss_progress(log, "reading", end - samples->text, size))
            return false;
    }
    if (indexer.rounded)
        ss_note(log, SS_NOTE_INFO, "%s is from slabtop, which rounds object sizes to 0.01K",
                samples->name);
    if (samples->samples.count)
        return true;
    if (indexer.bad_lines)
        return ss_fail(log,
                       "%s has no whole row; the first bad one is line %zu. Save "
                       "/proc/slabinfo again, with no wrapped or cut lines",
                       samples->name, indexer.first_bad_line);
    return ss_fail(log,
                   "%s %s. --file takes /proc/slabinfo, the output of slabtop -o or "
                   "slabinfo --json, or a sosreport folder",
                   samples->name, size ? "lists no caches" : "is empty");
}

/* The brace that opens a document, at the start of one of the first lines. */
static const char *find_json(const char *text, int *lines_before)
{
    for (*lines_before = 0; *text && *lines_before < 100; ++*lines_before) {
        text += strspn(text, " ");
        if (*text == '{')
            return text;
        const char *end = strchrnul(text, '\n');

        if (memmem(text, end - text, ": tunables", 10))
            break;
        text = end + (*end == '\n');
    }
    return NULL;
}

static bool load_json(struct ss_log *log, struct ss_samples *samples, const char *start,
                      int lines_before)
{
    json_error_t error;

    samples->snapshot = json_loads(start, JSON_DISABLE_EOF_CHECK, &error);
    if (!samples->snapshot)
        return ss_fail(log, "%s: line %d: the JSON is damaged (%s). Save the snapshot again",
                       samples->name, lines_before + error.line, error.text);
    if (strchr(start + error.position, '{'))
        ss_note(log, SS_NOTE_INFO, "%s holds more than one JSON document; only the first is read",
                samples->name);
    return ss_vec_add(&samples->samples) || ss_no_memory(log);
}

bool ss_samples_open(struct ss_log *log, const char *name, int fd, struct ss_samples *samples)
{
    int lines_before;

    samples->name = strdup(name);
    if (!samples->name)
        return ss_no_memory(log);
    samples->text = ss_read_text(log, name, fd);
    if (!samples->text)
        return false;
    const char *json = find_json(samples->text, &lines_before);

    return json ? load_json(log, samples, json, lines_before) : index_text(log, samples);
}

void ss_samples_close(struct ss_samples *samples)
{
    free(samples->name);
    free(samples->text);
    json_decref(samples->snapshot);
    ss_vec_free(&samples->samples);
}

/* /proc/slabinfo gives pages and slabtop gives bytes; each row gets the other. */
static void complete_sizes(struct ss_census *census)
{
    census->page_size = ss_infer_page_size(census);
    ss_vec_each(row, &census->rows) {
        struct slabscope_cache *cache = &row->cache;

        if (cache->pages_per_slab) {
            cache->bytes =
                ss_times(cache->slabs, (uint64_t)cache->pages_per_slab * census->page_size);
            continue;
        }
        uint64_t slab_bytes = cache->slabs ? cache->bytes / cache->slabs
                                           : (uint64_t)(cache->size - 8) * cache->objects_per_slab;

        cache->pages_per_slab = 1;
        while (cache->pages_per_slab < 1U << 20 &&
               (uint64_t)cache->pages_per_slab * census->page_size < slab_bytes)
            cache->pages_per_slab *= 2;
    }
}

bool ss_samples_read(struct ss_log *log, const struct ss_samples *samples, size_t index,
                     struct ss_census *census)
{
    const struct ss_sample *sample = &samples->samples.at[index];
    struct ss_line line;

    if (samples->snapshot)
        return ss_read_snapshot(log, samples->name, samples->snapshot, census);
    for (const char *text = sample->start; text < sample->end;) {
        text = ss_parse_line(text, &line);
        if (line.kind != SS_LINE_ROW)
            continue;
        struct ss_row *row = ss_add_row(log, census, line.name);

        if (!row)
            return false;
        line.row.cache.name = row->cache.name;
        *row = line.row;
        /* Only SLAB has tunables. */
        if (!line.rounded && (row->tunables[0] || !census->allocator))
            census->allocator = row->tunables[0] ? "slab" : "slub";
    }
    complete_sizes(census);
    return true;
}
