/* /proc/allocinfo, since Linux 6.10: bytes and calls by the line that allocated, pages included. */
#include <stdio.h>

#include "source/text/reports/reader.h"

struct state {
    bool titled;
    uint64_t first; /* a hash of the first site, to tell when the list comes again */
};

struct site {
    double bytes;
    uint64_t calls;
    char place[SS_MAX_NAME + 1], module[SS_MAX_NAME + 1], function[SS_MAX_NAME + 1];
};

/* "4096 1 drivers/pear.c:41 [pear] func:pear_open", with the bytes perhaps through numfmt. */
static bool read_site(const char *text, struct site *site)
{
    const char *rest = ss_is_digit(*text) && strstr(text, " func:") ? strchr(text, ' ') : NULL;

    if (!rest || !ss_read_size(text, 1, &site->bytes) ||
        !(rest = ss_match(rest, " %u %w", &site->calls, site->place)))
        return false;
    const char *behind_module = ss_match(rest, " [%w]", site->module);

    if (!behind_module)
        *site->module = '\0';
    return ss_match(behind_module ? behind_module : rest, " func:%w", site->function);
}

static bool is_title(const char *text)
{
    return ss_starts(text, "allocinfo - version");
}

static bool opens(const char *text)
{
    struct site site;

    return is_title(text) || read_site(text, &site);
}

static void add_site(struct ss_reports *reports, const struct site *site)
{
    char frame[3 * SS_MAX_NAME + 16];

    snprintf(frame, sizeof(frame), *site->module ? "%s [%s] (%s)" : "%s%s (%s)", site->function,
             site->module, site->place);
    json_t *group = ss_new_group(NULL, "tag", json_pack("[o]", ss_json_shown(frame)));

    ss_add_count(group, "objects", site->calls);
    ss_add_count(group, "bytes", (uint64_t)site->bytes);
    ss_add_users(reports, group);
}

static bool take(void *arg, struct ss_reports *reports, const struct ss_text_line *line)
{
    struct state *state = arg;
    struct site site;

    if (is_title(line->text))
        return state->titled = true;
    if (!read_site(line->text, &site))
        return false;
    /* A line of a header has a site in every file that includes it. */
    uint64_t hash =
        strstr(site.place, ".c:") ? ss_hash_bytes(1, site.place, strlen(site.place)) : 0;

    if (state->titled || reports->time.kind)
        state->first = 0;
    ss_begin_users(reports, state->titled ? "allocinfo" : NULL, line);
    if (hash && hash == state->first && !json_object_get(reports->subjects, "allocinfo")) {
        ss_next_users(reports, line);
        ss_note(reports->log, SS_NOTE_INFO,
                "%s has no heading or time between its samples; a new one is taken to start where "
                "the first line comes again",
                reports->member->name);
    }
    state->first = state->first ? state->first : hash;
    state->titled = false;
    if (site.calls || site.bytes > 0)
        add_site(reports, &site);
    return true;
}

const struct ss_reader ss_allocinfo_reader = {sizeof(struct state), opens, take};
