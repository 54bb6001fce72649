/* One cache in detail, and its slabs by node. */
#include <inttypes.h>

#include "answers/census/listing.h"
#include "base/text.h"
#include "scope.h"

static void print_node_line(const struct ss_listing *listing, const struct ss_row *row,
                            const char *title, bool partial, FILE *out)
{
    fprintf(out, "%-21s ", SS_SHOW(title));
    for (unsigned id = 0; id <= listing->last_node; id++) {
        uint64_t slabs = 0;

        ss_vec_each(node, &row->nodes)
            if (node->node == id)
                slabs = partial ? node->partial : node->slabs;
        fprintf(out, " %4s", SS_FIGURE(listing, slabs));
    }
    fputc('\n', out);
}

/* Returns whether the cache gets lines under the heading, which is printed only once. */
static bool start_nodes(struct ss_listing *listing, const struct ss_entry *entry, const char *title,
                        FILE *out)
{
    const struct ss_census *census = listing->census;

    if (!listing->last_node && (census->from_sysfs || !census->has_lists)) {
        fprintf(out, "\n%s: No NUMA information available.\n", SS_SHOW(entry->label));
        return false;
    }
    if (!entry->row->cache.slabs && !ss_option_flag(listing->query, "zero", false))
        return false;
    if (listing->headed)
        return true;
    listing->headed = true;
    fprintf(out, "\n%-21s:", title);
    for (unsigned id = 0; id <= listing->last_node; id++)
        fprintf(out, " %4u", id);
    fputs("\n----------------------", out);
    for (unsigned id = 0; id <= listing->last_node; id++)
        fputs("-----", out);
    fputc('\n', out);
    return true;
}

static void print_node_summary(struct ss_listing *listing, const struct ss_entry *entry, FILE *out)
{
    if (start_nodes(listing, entry, "Slab", out))
        print_node_line(listing, entry->row, entry->label, false, out);
}

static void print_node_report(struct ss_listing *listing, const struct ss_entry *entry, FILE *out)
{
    if (!start_nodes(listing, entry, "NUMA nodes", out))
        return;
    print_node_line(listing, entry->row, "All slabs", false, out);
    print_node_line(listing, entry->row, "Partial slabs", true, out);
}

static void print_heading(const struct ss_entry *entry, FILE *out)
{
    static const struct {
        uint32_t flag;
        const char *text;
    } remarks[] = {
        {SLABSCOPE_HWCACHE_ALIGN, "Hardware cacheline aligned"},
        {SLABSCOPE_DMA, "Memory is allocated in a special DMA zone"},
        {SLABSCOPE_TYPESAFE_BY_RCU, "Slabs are destroyed via RCU"},
        {SLABSCOPE_RECLAIM_ACCOUNT, "Reclaim accounting active"},
    };
    const struct ss_row *row = entry->row;

    fprintf(out, "\nSlabcache: %-15s  Aliases: %2u Order : %2u Objects: %" PRIu64 "\n",
            SS_SHOW(entry->label), row->merged, ss_row_order(row), row->cache.live_objects);
    for (size_t i = 0; i < SS_COUNT(remarks); i++)
        if (row->cache.flags & remarks[i].flag)
            fprintf(out, "** %s\n", remarks[i].text);
    if (row->cache.problem)
        fprintf(out, "** Incomplete: %s\n", SS_SHOW(row->cache.problem));
    if (row->directory || !row->cache.alias_count)
        return;
    fputs("** Also named", out);
    for (size_t i = 0; i < row->cache.alias_count; i++)
        fprintf(out, " %s", SS_SHOW(row->cache.aliases[i]));
    fputc('\n', out);
}

static void print_grid(const struct ss_census *census, const struct ss_row *row, FILE *out)
{
    const struct slabscope_cache *cache = &row->cache;
    uint64_t slab_bytes = (uint64_t)cache->pages_per_slab * census->page_size;
    uint64_t overhead = ss_minus(cache->size, cache->object_size);
    uint64_t tail = ss_minus(slab_bytes, (uint64_t)cache->objects_per_slab * cache->size);
    const struct {
        const char *size_name, *count_name, *flag_name, *memory_name;
        uint64_t size, count, flag, memory;
        bool needs_lists;
    } lines[] = {
        {"Object", "Total", "Sanity Checks", "Total", cache->object_size, cache->slabs,
         SLABSCOPE_CHECKS, cache->bytes, false},
        {"SlabObj", "Full", "Redzoning", "Used", cache->size,
         ss_minus(cache->slabs, cache->partial_slabs + cache->cpu_slabs), SLABSCOPE_RED_ZONE,
         ss_row_used(row), true},
        {"SlabSiz", "Partial", "Poisoning", "Loss", slab_bytes, cache->partial_slabs,
         SLABSCOPE_POISON, ss_row_loss(row), true},
        {"Loss", "CpuSlab", "Tracking", "Lalig", overhead, cache->cpu_slabs, SLABSCOPE_STORE_USER,
         ss_times(overhead, cache->live_objects), true},
        {"Align", "Objects", "Tracing", "Lpadd", cache->align, cache->objects_per_slab,
         SLABSCOPE_TRACE, ss_times(tail, cache->slabs), false},
    };

    fputs("\nSizes (bytes)     Slabs              Debug                Memory\n"
          "------------------------------------------------------------------------\n",
          out);
    for (size_t i = 0; i < SS_COUNT(lines); i++) {
        const char *state = cache->flags & lines[i].flag ? "On" : "Off";
        char count[24] = "-";

        if (census->has_lists || !lines[i].needs_lists)
            ss_format_figure(count, true, lines[i].count);
        fprintf(out, "%-7s: %7" PRIu64 "  %-7s: %7s   %-14s: %-3s  %-5s: %7" PRIu64 "\n",
                lines[i].size_name, lines[i].size, lines[i].count_name, count, lines[i].flag_name,
                census->has_lists || cache->align ? state : "-", lines[i].memory_name,
                lines[i].memory);
    }
}

void ss_print_report(struct ss_listing *listing, const struct ss_entry *entry, FILE *out)
{
    const struct ss_census *census = listing->census;

    print_heading(entry, out);
    print_grid(census, entry->row, out);
    if (census->from_sysfs) {
        ss_print_operations(listing, entry, out);
        ss_print_traces(listing, entry, out);
    } else {
        listing->headed = false;
    }
    if (census->from_sysfs || listing->last_node)
        print_node_report(listing, entry, out);
    ss_print_events(entry->row, out);
    ss_print_fullness(json_object_get(ss_entry_item(listing, entry), "fullness"), out);
}

static bool build_report(struct ss_query *query, json_t *document)
{
    if (!ss_build_listing(query, document) || !ss_needs_objects(query) ||
        (!query->json && !ss_add_lines(query, document, SS_OPERATIONS | SS_TRACES)))
        return false;
    if (!query->heap)
        ss_note(query->log, SS_NOTE_INFO, "counters do not tell how full each slab is; %s does",
                query->scope->running_kernel ? "--exact" : "a dump");
    return ss_measure_fullness(query, document);
}

static void print_reports(const struct ss_query *query, const json_t *document, FILE *out)
{
    ss_print_each(query, document, ss_print_report, out);
}

static bool build_numa(struct ss_query *query, json_t *document)
{
    if (!ss_build_listing(query, document))
        return false;
    if (!query->scope->census->has_lists)
        ss_note(query->log, SS_NOTE_INFO, "this source cannot tell which nodes the slabs are on");
    return true;
}

static void print_numa(const struct ss_query *query, const json_t *document, FILE *out)
{
    ss_print_each(query, document, print_node_summary, out);
}

const struct ss_view ss_report_view = {.name = "report",
                                       .counters = true,
                                       .needs = SS_TABLE,
                                       .build = build_report,
                                       .print = print_reports,
                                       .options = SS_LISTING_OPTIONS " zero"};
const struct ss_view ss_numa_view = {.name = "numa",
                                     .counters = true,
                                     .needs = SS_TABLE,
                                     .build = build_numa,
                                     .print = print_numa,
                                     .options = SS_LISTING_OPTIONS};
