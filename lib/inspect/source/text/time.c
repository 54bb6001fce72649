#include "source/text/time.h"

#include <strings.h>
#include <time.h>

#include "source/text/words.h"

enum {
    LEAP_YEAR = 72,
    LONGEST = 48, /* of a date with its time */
};

/* `other` is a second reading of the same spelling. */
static const struct spelling {
    const char *format, *other;
} dates[] = {
    {"%Y-%m-%d"},
    {"%b %d %Y"},
    {"%b %d, %Y"},
    {"%b %d"},
    {"%Y/%m/%d"},
    {"%Y.%m.%d"},
    {"%d %b %Y"},
    {"%d %b"},
    {"%d-%b-%Y"},
    {"%d/%b/%Y"},
    {"%d.%m.%Y"},
    {"%m/%d/%Y", "%d/%m/%Y"},
    {"%m-%d-%Y", "%d-%m-%Y"},
    {"%m/%d/%y", "%d/%m/%y"},
    {"%y-%m-%d", "%d-%m-%y"},
    {"%d.%m.%y", "%y.%m.%d"},
    {"%Y%m%d"},
};

static const char *const clocks[] = {"%H:%M:%S", "%H:%M", "%H-%M-%S", "%H.%M.%S", "%H%M%S"};

static const char *skip_fraction(const char *text)
{
    return (*text == '.' || *text == ',') && ss_is_digit(text[1])
               ? text + 1 + strspn(text + 1, SS_DIGITS)
               : text;
}

static bool ends_word(char letter)
{
    return !letter || strchr(" ]):,", letter);
}

/* "+01:00", "-0500" or "+02". */
static const char *read_offset(const char *text, int *seconds)
{
    if ((*text != '+' && *text != '-') || strspn(text + 1, SS_DIGITS) < 2)
        return NULL;
    const char *minutes = text + 3 + (text[3] == ':');
    bool has_minutes = strspn(minutes, SS_DIGITS) == 2;

    *seconds = ((text[1] - '0') * 10 + text[2] - '0') * 3600 +
               (has_minutes ? ((minutes[0] - '0') * 10 + minutes[1] - '0') * 60 : 0);
    *seconds *= *text == '-' ? -1 : 1;
    return has_minutes ? minutes + 2 : text + 3;
}

struct parts {
    struct tm date;
    bool has_weekday, has_year, summer;
    int offset;
};

/* EDT and AEDT, CEST and WEST, BST. */
static bool is_summer(const char *zone, size_t length)
{
    return length >= 3 && (ss_starts(zone + length - 2, "DT") || ss_starts(zone, "BST") ||
                           (length == 4 && *zone != 'A' && ss_starts(zone + 1, "EST")));
}

/* What may follow the seconds: AM or PM, a zone, and then the year if it is still missing. */
static const char *read_tail(const char *text, struct parts *parts)
{
    const char *word = text + strspn(text, " "), *after;
    bool wants_year = parts->has_weekday && !parts->has_year;

    if (*word && strchr("APap", *word) && (word[1] | ' ') == 'm' && ends_word(word[2])) {
        parts->date.tm_hour = parts->date.tm_hour % 12 + ((*word | ' ') == 'p' ? 12 : 0);
        text = word + 2;
        word = text + strspn(text, " ");
    }
    size_t capitals = strspn(word, "ABCDEFGHIJKLMNOPQRSTUVWXYZ");
    /* TCP and RAW are caches, and a host may be called anything; most zones end in T. */
    bool named =
        capitals && capitals <= 5 && ends_word(word[capitals]) &&
        (word[capitals - 1] == 'T' || word == text || ss_starts(word, "UTC") || wants_year);

    parts->summer = named && is_summer(word, capitals);
    if (named)
        text = word + capitals;
    else if ((after = read_offset(word, &parts->offset)))
        text = after;
    word = text + strspn(text, " ");
    if (parts->has_year || strspn(word, SS_DIGITS) != 4 || !ends_word(word[4]) ||
        (!wants_year && word[4] == ' '))
        return text;
    parts->has_year = true;
    return strptime(word, "%Y", &parts->date);
}

/* strptime() takes most of the time of reading a journal if it is left to look for names. */
static const char *read_name(const char *text, const char *names, int *index)
{
    static const char letters[] = "abcdefghijklmnopqrstuvwxyz";

    for (*index = 0; *names && *text; names += 3, ++*index)
        if ((*text | ' ') == *names && !strncasecmp(text, names, 3))
            return text + 3 + strspn(text + 3, letters);
    return NULL;
}

static const char *read_day(const char *text, const char *format, struct tm *date)
{
    if (format[1] != 'b')
        return strptime(text, format, date);
    text = read_name(text, "janfebmaraprmayjunjulaugsepoctnovdec", &date->tm_mon);
    return text ? strptime(text, format + 2, date) : NULL;
}

static const char *read_clock(const char *text, size_t forms, struct parts *parts)
{
    for (size_t i = 0; i < forms && ss_is_digit(*text); i++) {
        struct tm date = parts->date;
        const char *rest = strptime(text, clocks[i], &date);

        if (rest && rest - text >= 4 && !ss_is_digit(*rest) && !memchr(text, ' ', rest - text)) {
            parts->date = date;
            return read_tail(skip_fraction(rest), parts);
        }
    }
    return NULL;
}

static const char *read_date(const char *text, const char *format, bool has_weekday,
                             struct ss_time *time, int reading)
{
    struct parts parts = {.date = {.tm_year = LEAP_YEAR},
                          .has_weekday = has_weekday,
                          .has_year = strpbrk(format, "Yy")};
    const char *rest = read_day(text, format, &parts.date);

    if (!rest || parts.date.tm_year < 70 || parts.date.tm_year > 300 ||
        (format[2] == '%' && rest - text != 8))
        return NULL;
    const char *clock = rest + strspn(rest, " T_-,:");
    bool alone = parts.has_year && !clock[strspn(clock, " =*#])")];

    if (!alone &&
        !(rest = read_clock(clock + (ss_starts(clock, "at ") ? 3 : 0), SS_COUNT(clocks), &parts)))
        return NULL;
    /* Two counts may look like 20260105 100000, but then more figures follow. */
    if (format[2] == '%' && *clock && clock[-1] == ' ' && ss_is_digit(rest[strspn(rest, " ")]))
        return NULL;
    time->kind = alone ? SS_DAY_ALONE : parts.has_year ? SS_DATE : SS_NO_YEAR;
    time->summer = parts.summer;
    time->seconds[reading] = (int64_t)timegm(&parts.date) - parts.offset;
    if (!parts.has_year)
        time->seconds[reading] -= 2 * 365 * SS_DAY - parts.offset;
    return rest;
}

static const char *read_any_date(const char *text, struct ss_time *time)
{
    const char *after_day = read_name(text, "sunmontuewedthufrisat", &(int){0});

    if (after_day)
        text = after_day + strspn(after_day, " ,");
    for (const struct spelling *date = dates; date < dates + SS_COUNT(dates); date++) {
        if ((date->format[1] == 'b') == ss_is_digit(*text))
            continue;
        time->seconds[0] = time->seconds[1] = -1;
        const char *rest = read_date(text, date->format, after_day, time, 0);
        const char *other = date->other ? read_date(text, date->other, after_day, time, 1) : NULL;

        if (!date->other)
            time->seconds[1] = time->seconds[0];
        if (rest || other)
            return rest ? rest : other;
    }
    return NULL;
}

/* Ten digits that no figure follows, for a cache may have such a name or such a count. */
static const char *read_epoch(const char *text, struct ss_time *time)
{
    const char *rest = strspn(text, SS_DIGITS) == 10 ? skip_fraction(text + 10) : NULL;

    if (!rest || *text > '3' || !ends_word(*rest) || ss_is_digit(rest[strspn(rest, " ")]))
        return NULL;
    int64_t seconds = strtoll(text, NULL, 10);

    *time = (struct ss_time){SS_DATE, {seconds, seconds}};
    return rest;
}

static const char *read_time(const char *text, bool may_be_epoch, struct ss_time *time)
{
    struct parts parts = {.has_year = true};
    const char *rest = may_be_epoch ? read_epoch(text, time) : NULL;

    if (rest || (rest = read_any_date(text, time)) || !(rest = read_clock(text, 2, &parts)))
        return rest;
    int64_t seconds = (parts.date.tm_hour * 60 + parts.date.tm_min) * 60 + parts.date.tm_sec;

    *time = (struct ss_time){SS_TIME_OF_DAY, {seconds, seconds}};
    return rest;
}

/* strptime() is slow, and most lines are rows: looks for 10:00, 2026-01 or eight digits. */
static bool may_hold_time(const char *text)
{
    size_t run = 0;

    for (size_t i = 0; text[i] && i < LONGEST; i++) {
        if (run && !ss_is_digit(text[i]) && ss_is_digit(text[i + 1]) && strchr(":-/.", text[i]))
            return true;
        run = ss_is_digit(text[i]) ? run + 1 : 0;
        if (run == 8)
            return true;
    }
    return false;
}

/* A short line with a time of day and a year, as date(1) prints in another language. */
static bool is_foreign_date(const char *text)
{
    bool clock = false, year = false;
    uint64_t number;

    for (const char *at = text; *at && at < text + LONGEST; at++) {
        if (at > text && ss_is_digit(at[-1]))
            continue;
        clock |= ss_match(at, "%u:%u:%u", &number, &number, &number) != NULL;
        year |= ss_starts(at, "20") && strspn(at, SS_DIGITS) == 4;
    }
    return clock && year && strlen(text) < LONGEST;
}

const char *ss_parse_time(const char *text, struct ss_time *time)
{
    static const char ornaments[] = " #*=-[(:";
    const char *at = text, *label = text + strspn(text, ornaments);

    /* One word may come first, as in "zzz ***Mon Jan 5" or "Date: ...". */
    for (int word = 0; word < 2 && may_hold_time(text); word++) {
        at += strspn(at, ornaments);
        const char *rest = read_time(
            at, !word || !strncasecmp(label, "date", 4) || !strncasecmp(label, "time", 4), time);
        size_t length = strcspn(at, " *=[");

        if (rest && (!word || time->kind != SS_TIME_OF_DAY || !is_foreign_date(text)))
            return rest + strspn(rest, " ]):,");
        if (word || strcspn(at, SS_DIGITS) < length) {
            *time = (struct ss_time){SS_FOREIGN_DATE};
            if (is_foreign_date(text))
                return text + strlen(text);
            break;
        }
        at += length;
    }
    *time = (struct ss_time){0};
    return NULL;
}
