/* The unreclaimable caches in an OOM report, since Linux 4.15; and our list of them. */
#include "source/text/tables/form.h"

static enum ss_heading read_heading(const char *text, struct ss_stated *stated)
{
    (void)stated;
    if (ss_match(text, "Unreclaimable slab info"))
        return SS_FIRST_HEADING;
    return ss_match(text, "Name Used Total") ? SS_SECOND_HEADING : SS_NO_HEADING;
}

static bool read_row(const struct ss_words *words, bool headed, struct ss_parsed_row *parsed)
{
    uint64_t used, total;

    (void)headed;
    for (size_t i = 1; i + 1 < words->count && i < 4; i++) {
        if (!ss_read_count(words->at[i], "KB", &used) ||
            !ss_read_count(words->at[i + 1], "KB", &total))
            continue;
        parsed->row.used_bytes = ss_times(used, 1024);
        parsed->row.cache.bytes = ss_times(total, 1024);
        return words->count <= i + 4 && ss_name_before(words, i, parsed);
    }
    return false;
}

static void finish(struct ss_census *census, bool titled)
{
    (void)titled;
    census->bytes_only = census->no_slot_sizes = census->has_flags = census->partial = true;
}

const struct ss_form ss_oom_form = {.name = "an OOM report",
                                    .rank = 1,
                                    .in_text = true,
                                    .heading = read_heading,
                                    .row = read_row,
                                    .finish = finish};
