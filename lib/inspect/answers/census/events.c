/* The path counters of CONFIG_SLUB_STATS, as part of a cache's report. */
#include <inttypes.h>

#include "answers/census/listing.h"

static const struct {
    const char *title, *alloc, *also_alloc, *free;
} paths[] = {
    {"Fastpath", "alloc_fastpath", "", "free_fastpath"},
    {"Slowpath", "alloc_slowpath", "", "free_slowpath"},
    {"Page Alloc", "alloc_slab", "", "free_slab"},
    {"Add partial", "deactivate_to_head", "deactivate_to_tail", "free_add_partial"},
    {"Remove partial", "alloc_from_partial", "", "free_remove_partial"},
    {"Cpu partial list", "cpu_partial_alloc", "", "cpu_partial_free"},
    {"RemoteObj/SlabFrozen", "deactivate_remote_frees", "", "free_frozen"},
};

static const struct {
    const char *title, *event;
    bool in_total;
} deactivations[] = {
    {"Slab full", "deactivate_full", true},
    {"Slab empty", "deactivate_empty", true},
    {"Moved to head of partial list", "deactivate_to_head", true},
    {"Moved to tail of partial list", "deactivate_to_tail", true},
    {"Deactivation bypass", "deactivate_bypass", true},
    {"Refilled from foreign frees", "alloc_refill", false},
    {"Node mismatch", "alloc_node_mismatch", false},
};

static void print_paths(const struct ss_row *row, uint64_t allocs, uint64_t frees, FILE *out)
{
    fputs("\nSlab Perf Counter       Alloc     Free %Al %Fr\n"
          "--------------------------------------------------\n",
          out);
    for (size_t i = 0; i < SS_COUNT(paths); i++) {
        uint64_t taken =
            ss_event_count(row, paths[i].alloc) + ss_event_count(row, paths[i].also_alloc);
        uint64_t given = ss_event_count(row, paths[i].free);

        fprintf(out, "%-20s %8" PRIu64 " %8" PRIu64 " %3" PRIu64 " %3" PRIu64 "\n", paths[i].title,
                taken, given, ss_percent(taken, allocs), ss_percent(given, frees));
    }
    fprintf(out, "%-20s %8" PRIu64 " %8" PRIu64 "\n\n", "Total", allocs, frees);
}

static void print_deactivations(const struct ss_row *row, FILE *out)
{
    uint64_t total = 0;

    for (size_t i = 0; i < SS_COUNT(deactivations); i++)
        total += deactivations[i].in_total ? ss_event_count(row, deactivations[i].event) : 0;
    if (!total)
        return;
    fputs("\nSlab Deactivation             Occurrences %\n"
          "-------------------------------------------------\n",
          out);
    for (size_t i = 0; i < SS_COUNT(deactivations); i++) {
        uint64_t count = ss_event_count(row, deactivations[i].event);

        fprintf(out, "%-29s %7" PRIu64 "  %3" PRIu64 "%%\n", deactivations[i].title, count,
                ss_percent(count, total));
    }
}

void ss_print_events(const struct ss_row *row, FILE *out)
{
    uint64_t allocs = ss_event_count(row, "alloc_fastpath") + ss_event_count(row, "alloc_slowpath");
    uint64_t frees = ss_event_count(row, "free_fastpath") + ss_event_count(row, "free_slowpath");
    uint64_t flushes = ss_event_count(row, "cpuslab_flush");
    uint64_t locked = ss_event_count(row, "cmpxchg_double_fail");
    uint64_t unlocked = ss_event_count(row, "cmpxchg_double_cpu_fail");

    if (!allocs || !ss_event_count(row, "alloc_slab"))
        return;
    print_paths(row, allocs, frees, out);
    if (flushes)
        fprintf(out, "Flushes %8" PRIu64 "\n", flushes);
    print_deactivations(row, out);
    if (locked || unlocked)
        fprintf(out,
                "\nCmpxchg_double Looping\n------------------------\n"
                "Locked Cmpxchg Double redos   %" PRIu64 "\nUnlocked Cmpxchg Double redos %" PRIu64
                "\n",
                locked, unlocked);
}
