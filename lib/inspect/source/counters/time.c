/* The times that date(1), ts(1) and collectors such as OSWatcher put into a log. */
#include <ctype.h>
#include <time.h>

#include "source/counters/line.h"

static const char *const formats[] = {
    "%Y-%m-%dT%T",    "%Y-%m-%d %T",   "%Y-%m-%d_%T",    "%Y-%m-%d-%T",     "%Y/%m/%d %T",
    "%Y-%m-%d %H:%M", "%a %b %d %T",   "%a %d %b %Y %T", "%a, %d %b %Y %T", "%a %d %b %T",
    "%b %d %T",       "%Y%m%d-%H%M%S", "%Y%m%d_%H%M%S",  "%Y%m%dT%H%M%S",   "%T",
};

static const char digits[] = "0123456789";

static const char *skip_fraction(const char *text)
{
    return (*text == '.' || *text == ',') && isdigit((unsigned char)text[1])
               ? text + 1 + strspn(text + 1, digits)
               : text;
}

static bool ends_word(char letter)
{
    return !letter || strchr(" ]):,", letter);
}

/* "+01:00", "-0500" or "+02". */
static const char *read_offset(const char *text, int *seconds)
{
    if ((*text != '+' && *text != '-') || strspn(text + 1, digits) < 2)
        return NULL;
    const char *minutes = text + 3 + (text[3] == ':');
    bool has_minutes = strspn(minutes, digits) == 2;

    *seconds = ((text[1] - '0') * 10 + text[2] - '0') * 3600 +
               (has_minutes ? ((minutes[0] - '0') * 10 + minutes[1] - '0') * 60 : 0);
    *seconds *= *text == '-' ? -1 : 1;
    return has_minutes ? minutes + 2 : text + 3;
}

/* What may follow the seconds: AM or PM, a zone, and then the year if it is still missing. */
static const char *read_tail(const char *text, struct tm *date, bool wants_year, int *offset)
{
    const char *word = text + strspn(text, " "), *after;

    if ((*word == 'A' || *word == 'P') && word[1] == 'M' && ends_word(word[2])) {
        date->tm_hour = date->tm_hour % 12 + (*word == 'P' ? 12 : 0);
        text = word + 2;
        word = text + strspn(text, " ");
    }
    size_t capitals = strspn(word, "ABCDEFGHIJKLMNOPQRSTUVWXYZ");
    /* TCP and RAW are caches; the names of zones end in T, but for a few. */
    bool named = capitals && capitals <= 5 && ends_word(word[capitals]) &&
                 (word[capitals - 1] == 'T' || word == text || !strncmp(word, "UTC", 3) ||
                  (wants_year && date->tm_wday >= 0));

    if (named)
        text = word + capitals;
    else if ((after = read_offset(word, offset)))
        text = after;
    word = text + strspn(text, " ");
    if (wants_year && date->tm_wday >= 0 && strspn(word, digits) == 4 && ends_word(word[4]))
        return strptime(word, "%Y", date);
    return text;
}

static const char *read_time(const char *text, int64_t *time)
{
    if (strspn(text, digits) == 10 && ends_word(*skip_fraction(text + 10))) {
        *time = strtoll(text, NULL, 10);
        return skip_fraction(text + 10);
    }
    for (size_t i = 0; i < SS_COUNT(formats); i++) {
        /* A time of day alone falls on 2 January 1970, so that it is never 0. */
        struct tm date = {.tm_year = 70, .tm_mday = 2};
        const char *rest = strptime(text, formats[i], &date);
        int offset = 0;

        if (!rest)
            continue;
        date.tm_wday = formats[i][1] == 'a' ? 0 : -1;
        rest = read_tail(skip_fraction(rest), &date, !strchr(formats[i], 'Y'), &offset);
        *time = timegm(&date) - offset;
        return rest;
    }
    return NULL;
}

const char *ss_parse_time(const char *text, int64_t *time)
{
    static const char ornaments[] = " #*=-[(:";

    /* One word may come first, as in "zzz ***Mon Jan 5" or "Date: ...". */
    for (int word = 0; word < 2; word++) {
        text += strspn(text, ornaments);
        const char *rest = read_time(text, time);

        if (rest && *time > 0)
            return rest + strspn(rest, " ]):,");
        text += strcspn(text, " *=[");
    }
    *time = 0;
    return NULL;
}
