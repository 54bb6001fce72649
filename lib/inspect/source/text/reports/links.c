/* Which caches are merged: `ls -l /sys/kernel/slab`, and slabinfo -a with or without -i. */
#include "source/text/reports/reader.h"

/* The folder of a cache that can be merged is named like :0000192 or :A-0000192. */
static bool is_folder(const char *word)
{
    size_t length = strcspn(word, " /");

    return *word == ':' && length >= 8 && strspn(word + length - 7, SS_DIGITS) == 7;
}

static bool opens(const char *text)
{
    const char *arrow = strstr(text, " -> :");

    return arrow ? is_folder(arrow + 4) : is_folder(text) && strstr(text, " <- ");
}

static void add_link(struct ss_reports *reports, const char *name, const char *folder)
{
    char copy[SS_MAX_NAME + 1], target[SS_MAX_NAME + 1];
    const char *end = strchrnul(name, ' '), *slash = memrchr(name, '/', end - name);

    if (!ss_copy_text(copy, sizeof(copy), slash ? slash + 1 : name, end) ||
        !ss_copy_text(target, sizeof(target), folder, folder + strcspn(folder, " /")) ||
        !ss_has_room(reports, reports->links, "aliases"))
        return;
    json_t *shown = ss_json_shown(copy);

    ss_put(ss_object_at_place(&reports->links), json_string_value(shown), ss_json_shown(target));
    json_decref(shown);
}

static bool take(void *state, struct ss_reports *reports, const struct ss_text_line *line)
{
    struct ss_words words;

    (void)state;
    if (!opens(line->text))
        return false;
    ss_split_words(line->text, &words);
    for (size_t i = 1; i + 1 < words.count; i++)
        if (ss_is_word(words.at[i], "->"))
            add_link(reports, words.at[i - 1], words.at[i + 1]);
    if (words.count < 3 || !ss_is_word(words.at[1], "<-"))
        return true;
    /* A cache may have more names than a line is split into. */
    for (const char *name = words.at[2]; *name; name += strspn(name, " ")) {
        add_link(reports, name, words.at[0]);
        name = strchrnul(name, ' ');
    }
    return true;
}

const struct ss_reader ss_links_reader = {0, opens, take};
