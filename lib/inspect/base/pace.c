#include "base/pace.h"

#include <stdio.h>

#include "base/clock.h"

void ss_pace_note(struct ss_pace *pace, const char *stage, uint64_t done, uint64_t total)
{
    if (stage != pace->stage || done < pace->first) {
        pace->stage = stage;
        pace->start = ss_now();
        pace->first = done;
    }
    pace->done = done;
    pace->total = total;
}

/* At the pace that this stage has had so far; 0 until that has settled. */
static double seconds_left(const struct ss_pace *pace)
{
    double spent = (double)(ss_now() - pace->start) / SS_NANOSECONDS;

    if (spent < 1 || pace->done == pace->first || pace->done >= pace->total)
        return 0;
    return spent * (double)(pace->total - pace->done) / (double)(pace->done - pace->first);
}

const char *ss_pace_line(struct ss_pace *pace)
{
    double left = seconds_left(pace);
    char rest[32] = "";

    if (!pace->stage)
        return "";
    if (left >= 1)
        snprintf(rest, sizeof(rest), ", %.0f %s left", left < 90 ? left : left / 60,
                 left < 90 ? "s" : "min");
    if (pace->total)
        snprintf(pace->line, sizeof(pace->line), "%s: %.0f%%%s", pace->stage,
                 100.0 * (double)pace->done / (double)pace->total, rest);
    else
        snprintf(pace->line, sizeof(pace->line), "%s...", pace->stage);
    return pace->line;
}
