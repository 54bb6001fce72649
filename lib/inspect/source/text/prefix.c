/* What mail, cat -n, grep, syslog, the journal and printk put before a line. They come in layers.
 */
#include "source/text/lines.h"
#include "source/text/words.h"

enum {
    MAX_LAYERS = 8
};

/* Each returns the text behind its prefix, or NULL. */
typedef const char *strip_fn(const char *text, struct ss_text_line *line);

static const char *strip_quote(const char *text, struct ss_text_line *line)
{
    (void)line;
    return *text == '>' || (*text == '|' && (!text[1] || text[1] == ' '))
               ? text + strspn(text, ">| ")
               : NULL;
}

/* "<4>" of dmesg -r, and "kern  :warn  : " of dmesg -x. */
static const char *strip_level(const char *text, struct ss_text_line *line)
{
    char word[SS_MAX_NAME + 1];
    uint64_t level;
    const char *rest = *text == '<'   ? ss_match(text, "<%u>", &level)
                       : *text == 'k' ? ss_match(text, "kern :%w:", word)
                                      : NULL;

    if (!rest && *text == 'k')
        rest = ss_match(text, "kern :%w :", word);
    line->logged |= rest != NULL;
    return rest;
}

static void set_uptime(struct ss_text_line *line, uint64_t seconds)
{
    if (!line->time.kind && seconds <= UINT32_MAX)
        line->time = (struct ss_time){SS_UPTIME, {(int64_t)seconds, (int64_t)seconds}};
}

/* "[  812.004101]", with the deltas of dmesg -d and -H, and the "[ T733]" of PRINTK_CALLER. */
static const char *strip_printk(const char *text, struct ss_text_line *line)
{
    uint64_t whole, other;
    const char *rest;

    if (*text != '[')
        return NULL;
    if ((rest = ss_match(text, "[ %u.%u]", &whole, &other)) ||
        (rest = ss_match(text, "[ %u.%u < %u.%u>]", &whole, &other, &other, &other)))
        set_uptime(line, whole);
    else if ((rest = ss_match(text, "[ T%u]", &whole)) || (rest = ss_match(text, "[ C%u]", &whole)))
        line->caller = ss_hash_bytes(0, text, rest - text);
    else if (!(rest = ss_match(text, "[ +%u.%u]", &whole, &other)))
        rest = ss_match(text, "[< %u.%u>]", &whole, &other);
    line->logged |= rest != NULL;
    return rest;
}

/* "4,1021,812004101,-;" of /dev/kmsg and netconsole. */
static const char *strip_record(const char *text, struct ss_text_line *line)
{
    uint64_t number, microseconds;
    const char *rest =
        ss_is_digit(*text) ? ss_match(text, "%u,%u,%u,", &number, &number, &microseconds) : NULL;

    if (!rest || rest[strcspn(rest, "; ")] != ';')
        return NULL;
    set_uptime(line, microseconds / 1000000);
    line->logged = true;
    rest = strchr(rest, ';') + 1;
    return ss_starts(rest, "\\x09") ? rest + 4 : rest;
}

/* The kernel starts a few lines of its own with two words, of which the second ends in a colon. */
static bool is_tag(const struct ss_words *words, size_t index)
{
    static const char *const not_hosts[] = {"FIX", "Object", "Redzone", "Padding", "Call", "Bytes"};
    const char *tag = words->at[index], *end = strchrnul(tag, ' ');

    if (end[-1] != ':' || end - tag < 2)
        return false;
    if (ss_is_word(tag, "kernel:") || (end[-2] == ']' && end - tag > 3 && ss_is_digit(end[-3])))
        return true;
    for (size_t i = 0; i < SS_COUNT(not_hosts); i++)
        if (ss_is_word(words->at[0], not_hosts[i]))
            return false;
    return index == 1 && *tag >= 'a' && *tag <= 'z' && *words->at[0] != '[';
}

/* "host tag[700]: ", behind a time. Rsyslog spells a tab #011. */
static const char *strip_sender(const char *text, struct ss_text_line *line)
{
    struct ss_words words;

    if (!line->time.kind || line->host)
        return NULL;
    ss_split_words(text, &words);
    for (size_t i = 0; i < SS_MIN(words.count, 3); i++) {
        /* The journal may give the uptime; but after printk's, two words are part of a message. */
        if (!is_tag(&words, i) || (line->logged && !ss_is_word(words.at[i], "kernel:") &&
                                   strchrnul(words.at[i], ' ')[-2] != ']'))
            continue;
        const char *rest = i + 1 < words.count ? words.at[i + 1] : text + strlen(text);

        line->host = ss_hash_bytes(1, text, i ? strcspn(text, " ") : 0) | 1;
        line->logged = true;
        return rest;
    }
    return NULL;
}

static const char *strip_escaped_tab(const char *text, struct ss_text_line *line)
{
    return line->logged && ss_starts(text, "#011") ? text + 4 : NULL;
}

static const char *strip_time(const char *text, struct ss_text_line *line)
{
    struct ss_time time;
    const char *rest =
        line->time.kind > SS_UPTIME || line->logged ? NULL : ss_parse_time(text, &time);

    if (!rest)
        return NULL;
    line->time = time;
    /* As dmesg -T has it. */
    line->logged |= *text == '[' && *rest && text[1] >= 'A';
    return rest[strspn(rest, " =*#-])")] || line->logged ? rest : rest + strlen(rest);
}

/* "<6>" may come before syslog's time. */
static const char *strip_wire_time(const char *text, struct ss_text_line *line)
{
    if (!line->logged || line->time.kind || *text == '[')
        return NULL;
    return ss_parse_time(text, &line->time);
}

/* "12:" and "12-" of grep -n, and a number that a tab once parted from a kernel's line. */
static const char *strip_number(const char *text, struct ss_text_line *line)
{
    const char *rest = text + strspn(text, SS_DIGITS);
    struct ss_time time;

    if (rest == text || *text == '0' || line->time.kind ||
        (*rest != ' ' && ss_parse_time(text, &time) && time.kind != SS_FOREIGN_DATE))
        return NULL;
    if (*rest == ':' || (*rest == '-' && (!ss_is_digit(rest[1]) || ss_parse_time(rest + 1, &time))))
        return rest + 1;
    const char *next = rest + strspn(rest, " ");

    return next > rest && *next == '[' && strip_printk(next, line) ? next : NULL;
}

/* "proc/slabinfo:" of grep on several files. A cache's name may hold a colon, but within brackets.
 */
static const char *strip_file(const char *text, struct ss_text_line *line)
{
    static const char *const plain_names[] = {"slabinfo:", "messages:", "syslog:", "dmesg:"};
    char *end = (char *)text + strcspn(text, ": (+[");
    bool named = memchr(text, '/', end - text) || memchr(text, '.', end - text);
    struct ss_time time;

    if (*end != ':' || line->time.kind || line->file)
        return NULL;
    for (size_t i = 0; i < SS_COUNT(plain_names); i++)
        named |= ss_starts(text, plain_names[i]);
    if (!named || !end[1] ||
        (ss_is_digit(*text) && ss_parse_time(text, &time) && time.kind >= SS_NO_YEAR))
        return NULL;
    *end = '\0';
    line->file = text;
    return end + 1;
}

static strip_fn *const strippers[] = {
    strip_quote,  strip_level, strip_printk,      strip_record,    strip_file,
    strip_number, strip_time,  strip_escaped_tab, strip_wire_time, strip_sender,
};

void ss_strip_prefixes(struct ss_text_line *line)
{
    const char *text = line->text + strspn(line->text, " ");

    for (int layer = 0; layer < MAX_LAYERS && *text; layer++) {
        const char *rest = NULL;

        for (size_t i = 0; !rest && i < SS_COUNT(strippers); i++)
            rest = strippers[i](text, line);
        if (!rest)
            break;
        text = rest + strspn(rest, " ");
    }
    line->text = (char *)text;
}
