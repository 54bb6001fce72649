#include "source/counters/line.h"

enum {
    MAX_WORDS = 64,
    PROC_FIGURES = 5, /* between the name and the first colon */
    TOP_FIGURES = 7,
};

struct words {
    const char *at[MAX_WORDS];
    size_t count;
};

static const char digits[] = "0123456789";

static void split(const char *text, struct words *words)
{
    for (words->count = 0; words->count < MAX_WORDS; text = strchrnul(text, ' ')) {
        text += strspn(text, " ");
        if (!*text)
            break;
        words->at[words->count++] = text;
    }
}

static bool is_word(const char *word, const char *expected)
{
    size_t length = strlen(expected);

    return !strncmp(word, expected, length) && (!word[length] || word[length] == ' ');
}

/* Digits, and then `suffix` up to the end of the word. */
static bool read_count(const char *word, const char *suffix, uint64_t *value)
{
    size_t length = strspn(word, digits);

    *value = strtoull(word, NULL, 10);
    return length && is_word(word + length, suffix) && *value <= INT64_MAX;
}

static bool read_counts(const char *const *words, size_t count, uint64_t *values)
{
    for (size_t i = 0; i < count; i++)
        if (!read_count(words[i], "", &values[i]))
            return false;
    return true;
}

static void cut_spaces(const char *start, char *end)
{
    while (end > start && end[-1] == ' ')
        end--;
    *end = '\0';
}

/* Read from the colon outwards, because a name may hold spaces. */
static bool read_proc_row(const struct words *words, struct ss_line *line)
{
    struct slabscope_cache *cache = &line->row.cache;
    uint64_t left[PROC_FIGURES], right[3];
    size_t colon = PROC_FIGURES + 1;

    while (colon + 10 <= words->count &&
           !(is_word(words->at[colon], ":") && is_word(words->at[colon + 1], "tunables")))
        colon++;
    const char *const *at = words->at + colon;

    if (colon + 10 > words->count || !is_word(at[5], ":") || !is_word(at[6], "slabdata") ||
        (colon + 10 < words->count && !(is_word(at[10], ":") && strstr(at[10], "stat"))) ||
        !read_counts(at - PROC_FIGURES, PROC_FIGURES, left) ||
        !read_counts(at + 2, 3, line->row.tunables) || !read_counts(at + 7, 3, right) ||
        (left[2] | left[3] | left[4]) > UINT32_MAX)
        return false;
    cache->live_objects = left[0];
    cache->total_objects = left[1];
    cache->size = cache->object_size = left[2];
    cache->objects_per_slab = left[3];
    cache->pages_per_slab = left[4];
    cache->active_slabs = right[0];
    cache->slabs = right[1];
    line->row.shared_available = right[2];
    line->name = words->at[0];
    cut_spaces(line->name, (char *)at[-PROC_FIGURES]);
    return true;
}

/* "0.19K" or "0,19K". Slots are multiples of 8 bytes, so the nearest of those is taken. */
static bool read_slot_size(const char *word, uint32_t *size)
{
    size_t whole = strspn(word, digits);
    uint64_t hundredths;

    if (!whole || whole > 6 || (word[whole] != '.' && word[whole] != ',') ||
        strspn(word + whole + 1, digits) != 2 || !read_count(word + whole + 1, "K", &hundredths))
        return false;
    hundredths += 100 * strtoull(word, NULL, 10);
    *size = (hundredths * 1024 + 400) / 800 * 8;
    return true;
}

static bool read_top_row(const struct words *words, struct ss_line *line)
{
    struct slabscope_cache *cache = &line->row.cache;
    uint64_t objects[2], slabs[2], use, kibibytes;

    if (words->count <= TOP_FIGURES || !read_counts(words->at, 2, objects) ||
        !read_count(words->at[2], "%", &use) || !read_slot_size(words->at[3], &cache->size) ||
        !read_counts(words->at + 4, 2, slabs) || !read_count(words->at[6], "K", &kibibytes) ||
        slabs[1] > UINT32_MAX)
        return false;
    /* The object count tells when the size was rounded up too far. */
    if (cache->size > 8 && objects[0] == ss_times(slabs[0], slabs[1]) &&
        ss_times(objects[0], cache->size) > ss_times(kibibytes, 1024))
        cache->size -= 8;
    cache->total_objects = objects[0];
    cache->live_objects = objects[1];
    cache->object_size = cache->size;
    cache->slabs = cache->active_slabs = slabs[0];
    cache->objects_per_slab = slabs[1];
    cache->bytes = ss_times(kibibytes, 1024);
    line->rounded = true;
    line->name = words->at[TOP_FIGURES];
    return true;
}

static bool is_header(const char *text)
{
    return strstr(text, "slabinfo - version") || strstr(text, "<active_objs>") ||
           strstr(text, "Active / Total") || strstr(text, "Minimum / Average") ||
           strstr(text, "OBJS ACTIVE");
}

/* A row that was cut or mangled. Tables of other programs may stand between samples. */
static bool resembles_row(const char *text, const struct words *words)
{
    uint64_t values[PROC_FIGURES];

    if (strstr(text, ": tunables") || strstr(text, ": slabdata"))
        return true;
    return words->count > 3 && read_counts(words->at, 2, values) &&
           read_count(words->at[2], "%", values);
}

static enum ss_line_kind classify(const char *text, struct ss_line *line)
{
    struct words words;

    split(text, &words);
    if (!words.count)
        return line->time ? SS_LINE_HEADER : SS_LINE_BLANK;
    if (read_proc_row(&words, line) || read_top_row(&words, line))
        return SS_LINE_ROW;
    if (is_header(text))
        return SS_LINE_HEADER;
    if (resembles_row(text, &words))
        return SS_LINE_BAD_ROW;
    if (line->time)
        return SS_LINE_HEADER;
    return strstr(text, "slabinfo") || strstr(text, "slabtop") ? SS_LINE_PROMPT : SS_LINE_OTHER;
}

/* A cache may be called anything, so a row is searched for a time only if it has words to spare. */
static bool may_start_with_time(const char *text)
{
    const char *colon = strstr(text, " : tunables");
    struct words words;
    uint64_t value;

    split(text, &words);
    if (colon)
        return words.count <= PROC_FIGURES + 1 || words.at[PROC_FIGURES + 1] != colon + 1;
    return words.count < 3 || !read_count(words.at[2], "%", &value);
}

const char *ss_parse_line(const char *text, struct ss_line *line)
{
    const char *end = strchrnul(text, '\n'), *next = end + (*end == '\n');

    text += strspn(text, " >"); /* quoted in a mail */
    while (end > text && end[-1] == ' ')
        end--;
    size_t length = SS_MIN((size_t)(end - text), sizeof(line->text) - 1);

    memset(line, 0, offsetof(struct ss_line, text));
    memcpy(line->text, text, length);
    line->text[length] = '\0';

    const char *rest =
        may_start_with_time(line->text) ? ss_parse_time(line->text, &line->time) : NULL;

    line->kind = classify(rest ? rest : line->text, line);
    if (line->kind == SS_LINE_ROW && (text + length < end || strlen(line->name) > SS_MAX_NAME))
        line->kind = SS_LINE_BAD_ROW;
    return next;
}
