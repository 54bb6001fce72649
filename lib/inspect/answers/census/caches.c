/* The default list: a line for each cache. */
#include <inttypes.h>

#include "answers/census/listing.h"
#include "answers/json.h"
#include "answers/reported/views.h"
#include "base/text.h"
#include "scope.h"

static void print_flags(const struct ss_row *row, FILE *out)
{
    if (row->merged)
        fputc('*', out);
    for (const struct ss_flag_letter *flag = ss_flag_letters; flag->letter; flag++)
        if (row->cache.flags & flag->flag)
            fputc(flag->letter, out);
}

static void print_activity(const struct ss_row *row, FILE *out)
{
    uint64_t fast_allocs = ss_event_count(row, "alloc_fastpath");
    uint64_t fast_frees = ss_event_count(row, "free_fastpath");
    uint64_t allocs = fast_allocs + ss_event_count(row, "alloc_slowpath");
    uint64_t frees = fast_frees + ss_event_count(row, "free_slowpath");

    fprintf(out, " %10" PRIu64 " %10" PRIu64 " %3" PRIu64 " %3" PRIu64, allocs, frees,
            ss_percent(fast_allocs, allocs), ss_percent(fast_frees, frees));
    fprintf(out, " %5" PRIu64 " %u %4" PRIu64 " %4" PRIu64, ss_event_count(row, "order_fallback"),
            ss_row_order(row), ss_event_count(row, "cmpxchg_double_fail"),
            ss_event_count(row, "cmpxchg_double_cpu_fail"));
}

static void print_usage(const struct ss_listing *listing, const struct ss_row *row, FILE *out)
{
    const struct slabscope_cache *cache = &row->cache;
    char lists[72], fragmented[24] = "-";

    if (listing->census->has_lists) {
        snprintf(lists, sizeof(lists), "%" PRIu64 "/%" PRIu64 "/%" PRIu64,
                 ss_minus(cache->slabs, cache->cpu_slabs), cache->partial_slabs, cache->cpu_slabs);
        snprintf(fragmented, sizeof(fragmented), "%" PRIu64,
                 cache->slabs ? ss_percent(cache->partial_slabs, cache->slabs) : 100);
    } else {
        snprintf(lists, sizeof(lists), "%" PRIu64 "/-/-", cache->slabs);
    }
    fprintf(out, " %7u %15s %14s %4u %u %3s %3" PRIu64 " ", cache->object_size,
            SS_FIGURE(listing, listing->loss ? ss_row_loss(row) : cache->bytes), lists,
            cache->objects_per_slab, ss_row_order(row), fragmented,
            cache->slabs ? ss_percent(ss_row_used(row), cache->bytes) : 100);
    print_flags(row, out);
}

static bool is_wanted(const struct ss_query *query, const struct slabscope_cache *cache)
{
    if (ss_option_flag(query, "empty", false))
        return !cache->slabs;
    return cache->slabs || cache->problem || ss_option_flag(query, "zero", false);
}

void ss_print_line(struct ss_listing *listing, const struct ss_entry *entry, FILE *out)
{
    const struct ss_row *row = entry->row;
    bool activity = ss_option_flag(listing->query, "activity", false);

    if (ss_option_flag(listing->query, "unreclaimable", false) &&
        row->cache.flags & SLABSCOPE_RECLAIM_ACCOUNT)
        return;
    if (listing->shown == 1 && listing->census->has_lists) {
        ss_print_report(listing, entry, out);
        return;
    }
    if (!is_wanted(listing->query, &row->cache))
        return;
    if (!listing->headed && activity)
        fputs("Name                   Objects      Alloc       Free   %Fast Fallb O CmpX   UL\n",
              out);
    else if (!listing->headed)
        fprintf(out, "Name                   Objects Objsize %15s Slabs/Part/Cpu  O/S O %s\n",
                listing->loss ? "Loss" : "Space", "%Fr %Ef Flg");
    listing->headed = true;
    fprintf(out, "%-21s %8" PRIu64, SS_SHOW(entry->label), row->cache.live_objects);
    if (activity)
        print_activity(row, out);
    else
        print_usage(listing, row, out);
    if (row->cache.problem)
        fprintf(out, " (incomplete: %s)", SS_SHOW(row->cache.problem));
    fputc('\n', out);
}

/* All that an ordinary user may see of sysfs. */
static void print_names(struct ss_listing *listing, const struct ss_entry *entry, FILE *out)
{
    const struct slabscope_cache *cache = &entry->row->cache;

    if (!listing->headed)
        fputs("Name                      Size Aliases\n", out);
    listing->headed = true;
    if (cache->size)
        fprintf(out, "%-21s %8u", SS_SHOW(cache->name), cache->size);
    else
        fprintf(out, "%-21s %8s", SS_SHOW(cache->name), "-");
    for (size_t i = 0; i < cache->alias_count; i++)
        fprintf(out, " %s", SS_SHOW(cache->aliases[i]));
    fputc('\n', out);
}

/* The table of an OOM report, in a form that reads back as one. */
static void print_bytes(struct ss_listing *listing, const json_t *document, FILE *out)
{
    const json_t *memory = json_object_get(document, "memory");
    double total = (double)ss_number(memory, "total"), sum = 0;

    fprintf(out, "%-21s %12s %12s%s\n", "Name", "Used", "Total", total > 0 ? "   %RAM" : "");
    ss_vec_each(entry, &listing->entries) {
        const struct ss_row *row = entry->row;

        sum += (double)row->cache.bytes;
        if ((uint64_t)(entry - listing->entries.at) >= listing->lines)
            continue;
        fprintf(out, "%-21s %10" PRIu64 "KB %10" PRIu64 "KB", SS_SHOW(entry->label),
                row->used_bytes >> 10, row->cache.bytes >> 10);
        if (total > 0)
            fprintf(out, " %5.1f%%", 100 * (double)row->cache.bytes / total);
        fputs(row->merged ? " *\n" : "\n", out);
    }
    fprintf(out, "\nThese unreclaimable caches take %s", SS_BYTES((uint64_t)SS_MIN(sum, 1e19)));
    if (total > 0)
        fprintf(out, ", %.1f%% of %s of RAM", 100 * sum / total, SS_BYTES((uint64_t)total));
    fputs(".\n", out);
}

static void print_list(struct ss_listing *listing, const json_t *document, FILE *out)
{
    ss_listing_sort(listing, SS_AS_ASKED);
    if (listing->census->bytes_only)
        print_bytes(listing, document, out);
    else
        ss_listing_each(listing, listing->census->names_only ? print_names : ss_print_line, out);
}

static void print_caches(const struct ss_query *query, const json_t *document, FILE *out)
{
    ss_print_listing(query, document, out, print_list);
}

/* A saved source may tell how much memory its machine has. */
static bool add_shares(struct ss_query *query, json_t *document)
{
    json_t *memory, *cache;

    if (query->heap || query->scope->running_kernel)
        return true;
    if (!ss_reported_memory(query, SS_AT_HAND, NULL, &memory))
        return false;
    double total = (double)ss_number(memory, "total"), slab = (double)ss_number(memory, "slab");

    if (memory)
        ss_put(document, "memory", memory);
    ss_json_each(cache, total > 0 ? json_object_get(document, "caches") : NULL)
        ss_put(cache, "ram_percent", json_real(100 * (double)ss_number(cache, "bytes") / total));
    if (total > 0 && slab > 0 && !query->json && !query->scope->census->bytes_only)
        ss_note(query->log, SS_NOTE_INFO, "slab takes %s, %.1f%% of RAM; --memory shows the rest",
                SS_BYTES((uint64_t)slab), 100 * slab / total);
    return true;
}

/* A list with exit status 0 must not hide that the same log tells of damage. */
static bool point_to_findings(const struct ss_query *query)
{
    json_t *findings = NULL;
    bool done = query->heap || query->json ||
                ss_counters_report(query->scope->counters, SS_FINDINGS, SS_AT_HAND, &findings);

    if (json_array_size(findings))
        ss_note(query->log, SS_NOTE_INFO, "this source also reports damage; -v shows it");
    json_decref(findings);
    return done;
}

static bool build_caches(struct ss_query *query, json_t *document)
{
    struct ss_listing listing;

    if (!ss_build_listing(query, document) || !add_shares(query, document) ||
        !point_to_findings(query))
        return false;
    if (query->json || !query->scope->census->has_lists)
        return true;
    if (!ss_listing_init(&listing, query, query->scope->census))
        return false;
    /* A single cache is shown in detail. */
    bool done = listing.shown != 1 || (ss_add_lines(query, document, SS_OPERATIONS | SS_TRACES) &&
                                       ss_measure_fullness(query, document));

    ss_listing_deinit(&listing);
    return done;
}

const struct ss_view ss_caches_view = {.name = "caches",
                                       .counters = true,
                                       .needs = SS_TABLE,
                                       .build = build_caches,
                                       .print = print_caches,
                                       .options =
                                           SS_LISTING_OPTIONS " empty zero activity unreclaimable"};
