#include "model/analysis/usage.h"

#include <stdio.h>

#include "model/analysis/reader.h"
#include "model/kernel/memory.h"

enum {
    MAX_ZONES = 8,
    SMALLEST_LARGE = 4 /* pages: the largest kmalloc cache has two */
};

struct counters {
    struct ss_host *host;
    uint64_t node_data, only_node;
    struct ss_field stats, cpu_stats, diffs, zones, managed, zone_stats;
};

static uint64_t node_at(const struct counters *counters, uint32_t node)
{
    if (!counters->node_data)
        return node ? 0 : counters->only_node;
    return ss_pointer_at(counters->host, counters->node_data + 8ULL * node);
}

/* What CPUs have counted and not yet added to their node. /proc/meminfo leaves it out. */
static int64_t unfolded(const struct counters *counters, uint64_t node, uint64_t item)
{
    struct ss_host *host = counters->host;
    uint64_t stats = ss_peek(host, node, counters->cpu_stats);
    int64_t sum = 0;

    for (unsigned cpu = 0; stats && item < counters->diffs.size && cpu < host->cpus; cpu++) {
        uint64_t at = host->ops->percpu(host, stats, cpu);
        int8_t diff;

        if (at && ss_read(host->source, at + counters->diffs.offset + item, &diff, 1))
            sum += diff;
    }
    return sum;
}

/* A counter can dip below zero, and a damaged one can be anything. */
static uint64_t as_bytes(const struct ss_host *host, uint64_t pages)
{
    if ((int64_t)pages < 0 && (int64_t)pages > -(1 << 24))
        return 0;
    return pages >> 40 ? SS_NOT_KNOWN : pages * host->page_size;
}

static uint64_t sum_of_nodes(const struct counters *counters, uint64_t item)
{
    uint64_t sum = 0, value;
    bool any = false;

    for (uint32_t i = 0; 8 * item < counters->stats.size && i < counters->host->nodes; i++) {
        uint64_t node = node_at(counters, i);

        if (!node)
            continue;
        if (!ss_read64(counters->host->source, node + counters->stats.offset + 8 * item, &value))
            return SS_NOT_KNOWN;
        sum += value + unfolded(counters, node, item);
        any = true;
    }
    return any ? as_bytes(counters->host, sum) : SS_NOT_KNOWN;
}

static uint64_t sum_of_zones(const struct counters *counters, struct ss_field member, uint64_t item)
{
    struct ss_host *host = counters->host;
    uint64_t size = ss_any_sizeof(host->types, "zone"), sum = 0, value;
    uint64_t zones = size && 8 * item < member.size ? counters->zones.size / size : 0;
    bool any = false;

    for (uint32_t i = 0; zones <= MAX_ZONES && i < host->nodes; i++) {
        uint64_t node = node_at(counters, i), first = node + counters->zones.offset + member.offset;

        for (uint64_t zone = 0; node && zone < zones; zone++, any = true) {
            if (!ss_read64(host->source, first + zone * size + 8 * item, &value))
                return SS_NOT_KNOWN;
            sum += value;
        }
    }
    return any ? as_bytes(host, sum) : SS_NOT_KNOWN;
}

/* Most counters moved from zones to nodes in Linux 4.8, and those of slabs in 4.13. */
static uint64_t read_counter(const struct counters *counters, const char *name, const char *older)
{
    struct ss_types *types = counters->host->types;
    uint64_t item;

    if (counters->stats.exists && (ss_enum_value(types, "node_stat_item", name, &item) ||
                                   ss_enum_value(types, "node_stat_item", older, &item)))
        return sum_of_nodes(counters, item);
    if (ss_enum_value(types, "zone_stat_item", older, &item))
        return sum_of_zones(counters, counters->zone_stats, item);
    return SS_NOT_KNOWN;
}

static void read_counters(struct ss_usage *usage, struct ss_host *host)
{
    ss_type_id node = ss_any_type(host->types, "pglist_data");
    struct counters counters = {
        .host = host,
        .node_data = ss_global(host, "node_data"),
        .stats = ss_field_in(host->types, node, "vm_stat"),
        .cpu_stats = ss_field_in(host->types, node, "per_cpu_nodestats"),
        .zones = ss_field_in(host->types, node, "node_zones"),
        .managed = ss_any_field(host->types, "zone", "managed_pages"),
        .zone_stats = ss_any_field(host->types, "zone", "vm_stat"),
    };

    if (!counters.node_data)
        counters.only_node = ss_global(host, "contig_page_data");
    if (counters.cpu_stats.exists)
        counters.diffs = ss_any_field(host->types, "per_cpu_nodestat", "vm_node_stat_diff");
    usage->total = sum_of_zones(&counters, counters.managed, 0);
    usage->free = read_counter(&counters, "NR_FREE_PAGES", "NR_FREE_PAGES");
    usage->anonymous = read_counter(&counters, "NR_ANON_MAPPED", "NR_ANON_PAGES");
    usage->page_cache = read_counter(&counters, "NR_FILE_PAGES", "NR_FILE_PAGES");
    /* Renamed in Linux 5.9. A node still counts them in pages. */
    usage->reclaimable = read_counter(&counters, "NR_SLAB_RECLAIMABLE_B", "NR_SLAB_RECLAIMABLE");
    usage->unreclaimable =
        read_counter(&counters, "NR_SLAB_UNRECLAIMABLE_B", "NR_SLAB_UNRECLAIMABLE");
}

struct search {
    struct ss_usage *usage;
    struct ss_host *host;
    uint64_t size;
    struct ss_field mapping, references, type;
};

/* kmalloc leaves a compound page with one reference, no mapping and no type. So do a few others. */
static bool find_unmarked(void *arg, uint64_t first_pfn, size_t count, const void *pages)
{
    const struct search *search = arg;
    struct ss_host *host = search->host;

    for (size_t i = 0; i < count; i += SMALLEST_LARGE) {
        const uint8_t *page = (const uint8_t *)pages + i * search->size;
        struct ss_page block, *added;

        if (!ss_kernel_is_tail(host, page + (SMALLEST_LARGE - 1) * search->size) ||
            ss_kernel_is_tail(host, page) || ss_get(search->mapping, page) ||
            ss_get(search->references, page) != 1 || ss_get(search->type, page) != UINT32_MAX)
            continue;

        uint64_t address = ss_kernel_direct_address(host, (first_pfn + i) * host->page_size);

        host->ops->page_at(host, address, &block);
        if (block.kind != SS_PAGE_OTHER || block.base != address ||
            block.bytes < (uint64_t)SMALLEST_LARGE * host->page_size)
            continue;
        if (!(added = ss_vec_add(&search->usage->blocks)))
            return ss_no_memory(host->log);
        *added = block;
    }
    return true;
}

static bool find_blocks(struct ss_usage *usage, struct ss_heap *heap, uint64_t gap)
{
    struct ss_host *host = heap->host;
    struct search search = {
        .usage = usage,
        .host = host,
        .size = ss_sizeof(host->types, "page"),
        .mapping = ss_field(host->types, "page", "mapping"),
        /* Renamed in Linux 4.7. */
        .references = ss_any_field(host->types, "page", "_refcount.counter|_count.counter"),
        .type = ss_field(host->types, "page", "_mapcount.counter"),
    };

    ss_vec_each(large, &heap->large) {
        struct ss_page *added = ss_vec_add(&usage->blocks);

        if (!added)
            return ss_no_memory(heap->log);
        *added = *large;
    }
    for (size_t part = 0; gap && !heap->large.count && part < host->scan_parts; part++)
        if (!ss_progress(heap->log, "finding large blocks", part, host->scan_parts) ||
            !ss_kernel_each_descriptors(host, part, find_unmarked, &search))
            return false;
    return true;
}

bool ss_usage_read(struct ss_usage *usage, struct ss_heap *heap)
{
    uint64_t gap = 0, found = 0;

    *usage = (struct ss_usage){0};
    read_counters(usage, heap->host);
    ss_vec_each(slab, &heap->slabs) {
        usage->caches += ss_slab_bytes(heap, slab);
        if (!(ss_cache_of(heap, slab)->flags & SLABSCOPE_RECLAIM_ACCOUNT))
            usage->unreclaimable_caches += ss_slab_bytes(heap, slab);
    }
    if (usage->unreclaimable != SS_NOT_KNOWN && usage->unreclaimable > usage->unreclaimable_caches)
        gap = usage->unreclaimable - usage->unreclaimable_caches;
    if (!find_blocks(usage, heap, gap))
        return false;
    ss_vec_each(block, &usage->blocks)
        found += block->bytes;
    usage->blocks_exact = heap->large.count || (gap && found == gap);
    /* With no mark and no gap nothing shows them: SUnreclaim leaves them out before Linux 5.4. */
    usage->large = heap->large.count ? found : gap ? SS_MIN(found, gap) : SS_NOT_KNOWN;
    usage->unexplained =
        usage->unreclaimable == SS_NOT_KNOWN ? SS_NOT_KNOWN : gap - SS_MIN(found, gap);
    return true;
}

void ss_usage_deinit(struct ss_usage *usage)
{
    ss_vec_free(&usage->blocks);
}
