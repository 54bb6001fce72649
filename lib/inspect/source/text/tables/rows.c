/* Tells rows from headings and from other text, mends wrapped rows, and names the bad ones. */
#include <stdio.h>

#include "source/text/tables/samples.h"

enum {
    MAX_PIECES = 4,
    MAX_STRANGERS = 2, /* after more lines of other text, a heading no longer counts */
};

static const struct ss_form *const forms[] = {
    &ss_proc_form, &ss_slabtop_form, &ss_oom_form,     &ss_crash_form,
    &ss_list_form, &ss_report_form,  &ss_metrics_form, &ss_vmstat_form,
};

static void name_bad_line(struct ss_row_finder *finder, size_t number)
{
    struct ss_series *series = finder->sampler.series;

    if (!series->bad_lines++)
        series->first_bad_line = number;
    ss_note(series->log, SS_NOTE_UNREADABLE,
            "%s: line %zu is not a whole row of a table of caches, and is left out",
            finder->sampler.member->name, number);
}

static const struct ss_form *parse_row(const struct ss_row_finder *finder, const char *text,
                                       struct ss_parsed_row *parsed)
{
    const struct ss_form *current = finder->strangers <= MAX_STRANGERS ? finder->form : NULL;
    struct ss_words words;

    ss_split_words(text, &words);
    for (size_t i = 0; words.count > 1 && i < SS_COUNT(forms); i++) {
        if (forms[i]->plain && current && current != forms[i])
            continue;
        parsed->row = (struct ss_row){0};
        if (forms[i]->row(&words, finder->headed && current == forms[i], parsed))
            return forms[i];
    }
    return NULL;
}

/* The text behind a line number that nothing but a blank sets off, or NULL. */
static const char *behind_number(const char *text)
{
    const char *rest = text + strspn(text, SS_DIGITS);

    return rest > text && *rest == ' ' ? rest + strspn(rest, " ") : NULL;
}

static bool resembles_row(const char *text)
{
    struct ss_words words;

    ss_split_words(text, &words);
    for (size_t i = 0; i < SS_COUNT(forms); i++)
        if (forms[i]->resembles && forms[i]->resembles(&words))
            return true;
    return false;
}

/* Every form has a figure in its second word. */
static bool may_start_row(const char *text)
{
    const char *second = strchr(text, ' ');

    return resembles_row(text) || (second && ss_is_digit(second[strspn(second, " ")]));
}

static void take_stranger(struct ss_row_finder *finder, const struct ss_text_line *line)
{
    struct ss_sampler *sampler = &finder->sampler;
    bool in_table = sampler->sample.form && !sampler->sample.form->in_text && !line->logged;
    bool prompt = strstr(line->text, "slabinfo") || strstr(line->text, "slabtop") ||
                  !strcmp(line->text, "--");
    /* A last line that follows a row and has no newline was cut, unless it is a prompt. */
    bool cut = !line->ended && in_table && !sampler->interrupted && !sampler->heading &&
               !sampler->boundary && !prompt && !strpbrk(line->text, "$#>%`");

    if (cut || resembles_row(line->text))
        name_bad_line(finder, line->number);
    else if (in_table && !prompt && finder->suspect_count < SS_MAX_SUSPECTS)
        finder->suspects[finder->suspect_count++] = line->number;
    sampler->interrupted |= !line->logged;
    finder->strangers += !line->logged;
}

static void drop_held(struct ss_row_finder *finder)
{
    if (finder->pieces)
        take_stranger(finder, &finder->held);
    finder->pieces = 0;
}

static bool is_other_host(struct ss_row_finder *finder, const struct ss_text_line *line)
{
    if (!finder->host)
        finder->host = line->host;
    if (!line->host || line->host == finder->host)
        return false;
    ss_note(
        finder->sampler.series->log, SS_NOTE_UNREADABLE,
        "%s holds tables of several hosts, and only the first host's are read. Pick one with grep",
        finder->sampler.member->name);
    return true;
}

static bool take_row(struct ss_row_finder *finder, const struct ss_form *form,
                     const struct ss_parsed_row *parsed, const struct ss_text_line *line)
{
    bool continues;

    if (is_other_host(finder, line))
        return true;
    if (!ss_sampler_take_row(&finder->sampler, form, parsed, line, &continues))
        return false;
    for (size_t i = 0; continues && i < finder->suspect_count; i++)
        name_bad_line(finder, finder->suspects[i]);
    finder->headed &= form == finder->form;
    finder->form = form;
    finder->suspect_count = finder->strangers = 0;
    return true;
}

static bool take_heading(struct ss_row_finder *finder, const char *text,
                         const struct ss_text_line *line)
{
    for (size_t i = 0; i < SS_COUNT(forms); i++) {
        enum ss_heading heading = forms[i]->heading(text, &finder->sampler.stated);

        if (!heading)
            continue;
        drop_held(finder);
        if (is_other_host(finder, line))
            return true;
        ss_sampler_take_heading(&finder->sampler, heading, line);
        finder->form = forms[i];
        finder->headed = true;
        finder->suspect_count = finder->strangers = 0;
        return true;
    }
    return false;
}

/* Mail breaks a line at a blank, and a terminal anywhere. Keeps the joined text if it is no row
 * yet. */
static const struct ss_form *join(struct ss_row_finder *finder, const struct ss_text_line *line,
                                  struct ss_parsed_row *parsed)
{
    char text[2 * SS_MAX_LINE];
    const struct ss_form *form = NULL;

    for (int blanks = 1; blanks >= 0 && !form; blanks--) {
        snprintf(text, sizeof(text), "%s%.*s%s", finder->held_text, blanks, " ", line->text);
        form = parse_row(finder, text, parsed);
    }
    return form;
}

static bool hold(struct ss_row_finder *finder, const struct ss_text_line *line)
{
    size_t length = finder->pieces ? strlen(finder->held_text) : 0;
    /* The middle of a row that was broken twice has nothing but figures and its fixed words. */
    bool middle = finder->pieces && finder->pieces < MAX_PIECES && !line->time.kind &&
                  (ss_is_digit(*line->text) || *line->text == ':' ||
                   ss_starts(line->text, "tunables") || ss_starts(line->text, "slabdata")) &&
                  length + strlen(line->text) + 1 < sizeof(finder->held_text);

    if (middle) {
        finder->held_text[length++] = ' ';
        finder->held.ended = line->ended;
    } else {
        drop_held(finder);
        if (line->overlong || !may_start_row(line->text))
            return false;
        finder->held = *line;
        finder->held.text = finder->held_text;
        length = 0;
    }
    memcpy(finder->held_text + length, line->text, strlen(line->text) + 1);
    finder->pieces++;
    return true;
}

/* Where the rows carry times, a line with a time is just another message. */
static bool is_time_line(const struct ss_row_finder *finder, const struct ss_text_line *line)
{
    return line->time.kind > SS_UPTIME && !line->logged && !resembles_row(line->text) &&
           (!*line->text || !finder->sampler.row_time.kind);
}

static void take_other(struct ss_row_finder *finder, const struct ss_text_line *line)
{
    if (is_time_line(finder, line)) {
        drop_held(finder);
        ss_sampler_take_time(&finder->sampler, &line->time);
    } else if (line->overlong && finder->sampler.sample.census && !line->logged) {
        drop_held(finder);
        take_stranger(finder, line);
    } else if (*line->text && !hold(finder, line)) {
        take_stranger(finder, line);
    }
}

bool ss_find_rows(struct ss_row_finder *finder, const struct ss_text_line *line, bool *taken)
{
    struct ss_sampler *sampler = &finder->sampler;
    const char *unnumbered = behind_number(line->text);
    struct ss_parsed_row parsed;
    const struct ss_form *form = line->overlong ? NULL : parse_row(finder, line->text, &parsed);

    *taken = true;
    if (!form && finder->pieces && !line->time.kind && (form = join(finder, line, &parsed))) {
        finder->pieces = 0;
        return take_row(finder, form, &parsed, &finder->held);
    }
    if (form ||
        (unnumbered && !line->overlong && (form = parse_row(finder, unnumbered, &parsed)))) {
        drop_held(finder);
        return take_row(finder, form, &parsed, line);
    }
    if (ss_match(line->text, "slabinfo - version: 1."))
        return ss_fail(sampler->series->log,
                       "%s: line %zu: this is slabinfo 1.x, from Linux 2.4. Only "
                       "versions 2.0 and 2.1 can be read",
                       sampler->member->name, line->number);
    if (take_heading(finder, unnumbered ? unnumbered : line->text, line))
        return true;
    form = sampler->sample.form;
    *taken =
        form && form->amend && form->amend(line->text, sampler->sample.census, &sampler->cursor);
    if (!*taken)
        take_other(finder, line);
    return true;
}

bool ss_end_rows(struct ss_row_finder *finder)
{
    drop_held(finder);
    return ss_sampler_end(&finder->sampler);
}
