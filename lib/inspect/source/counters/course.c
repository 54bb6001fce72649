#include "source/counters/course.h"

#include "source/text/words.h"

enum {
    MAX_TRAILS = 2 * SS_MAX_CACHES,
    MIN_SWEEP = 1024,
};

static void move(struct ss_trail *trail, const struct ss_point *point)
{
    trail->rises += point->bytes > trail->last.bytes;
    trail->falls += point->bytes < trail->last.bytes;
    trail->last = *point;
}

/* Caches that share a name and a size are numbered, and each number has its trail. */
static struct ss_trail *find_trail(struct ss_course *course, const char *name, uint32_t size)
{
    struct ss_key key = {ss_hash_bytes(0, name, strlen(name)), size};
    struct ss_trail *trail = ss_table_get(&course->trails, key);

    if (!trail)
        return NULL;
    if (trail->twins_in != course->samples)
        trail->twins = 0;
    trail->twins_in = course->samples;
    key.low |= (uint64_t)trail->twins++ << 32;
    return key.low == size ? trail : ss_table_get(&course->trails, key);
}

static bool follow(struct ss_course *course, const struct ss_census *census,
                   const struct slabscope_cache *cache)
{
    struct ss_trail *trail = find_trail(course, cache->name, census->rounded ? 0 : cache->size);
    struct ss_point point = course->end;

    if (!trail)
        return false;
    point.present = true;
    point.bytes = cache->bytes;
    point.objects = cache->live_objects;
    if (!trail->name)
        trail->first = trail->last = course->has_whole ? course->whole : point;
    trail->size = cache->size;
    move(trail, &point);
    return trail->name || (trail->name = strdup(cache->name));
}

static bool came_and_went(const struct ss_trail *trail)
{
    return !trail->first.present && !trail->last.present;
}

/* Before Linux 5.9 each cgroup had caches of its own, and a long log sees millions of them. */
static bool sweep(struct ss_course *course)
{
    struct ss_table old = course->trails;
    bool good = true;

    course->trails = (struct ss_table){.item_size = old.item_size};
    for (size_t i = 0; i < old.count; i++) {
        struct ss_trail *trail = ss_table_at(&old, i), *copy = NULL;

        if (!came_and_went(trail))
            good &= (copy = ss_table_get(&course->trails, trail->key)) != NULL;
        if (copy)
            *copy = *trail;
        else
            free(trail->name);
    }
    ss_table_deinit(&old);
    return good;
}

static bool mark_absent(struct ss_course *course)
{
    size_t passed = 0;

    for (size_t i = 0; i < course->trails.count; i++) {
        struct ss_trail *trail = ss_table_at(&course->trails, i);

        if (trail->last.sample != course->end.sample)
            move(trail, &course->end);
        passed += came_and_went(trail);
    }
    if (!course->has_whole)
        course->whole = course->end;
    course->has_whole = true;
    return passed < SS_MAX(course->trails.count / 2, MIN_SWEEP) || sweep(course);
}

bool ss_course_add(struct ss_course *course, struct ss_log *log, const struct ss_census *census,
                   const int64_t time[2])
{
    course->trails.item_size = sizeof(struct ss_trail);
    course->end = (struct ss_point){course->samples++, {time[0], time[1]}};
    course->last_totals = census->stated;
    course->bytes_only = census->bytes_only;
    if (course->samples == 1) {
        course->start = course->end;
        course->first_totals = census->stated;
    }
    /* New caches come first in the kernel's list, so twins are numbered from its end. */
    for (size_t i = census->rows.count; i--;)
        if (!follow(course, census, &census->rows.at[i].cache))
            return ss_no_memory(log);
    if (course->trails.count > MAX_TRAILS)
        return ss_fail(log, "the samples name more caches than the limit of %d. Split the log",
                       MAX_TRAILS);
    return census->partial || mark_absent(course) || ss_no_memory(log);
}

void ss_course_doubt(struct ss_course *course)
{
    course->has_whole = false;
}

void ss_course_deinit(struct ss_course *course)
{
    for (size_t i = 0; i < course->trails.count; i++)
        free(((struct ss_trail *)ss_table_at(&course->trails, i))->name);
    ss_table_deinit(&course->trails);
}

int64_t ss_seconds_between(const struct ss_course *course, const struct ss_point *from,
                           const struct ss_point *to)
{
    int reading = course->reading;

    return reading >= 0 && from->time[reading] && to->time[reading] > from->time[reading]
               ? to->time[reading] - from->time[reading]
               : 0;
}
