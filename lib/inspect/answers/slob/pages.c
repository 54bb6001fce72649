/* The view "pages": SLOB's pages, free blocks and fragmentation. */
#include "answers/json.h"
#include "answers/slob/slob.h"
#include "base/text.h"
#include "model/slob/slob.h"

/* The share of free memory that a request as large as its page allows could not use. */
static double fragmentation(const struct ss_slob_list *list)
{
    return list->free_bytes ? 1 - (double)list->largest_sum / (double)list->free_bytes : 0;
}

static json_t *describe_list(const struct ss_slob_list *list)
{
    return json_pack("{so* sI sI sI sI sI sf}", "list", json_string(list->name), "pages",
                     (json_int_t)list->pages, "live_blocks", (json_int_t)list->live_blocks,
                     "live_bytes", (json_int_t)list->live_bytes, "free_blocks",
                     (json_int_t)list->free_blocks, "free_bytes", (json_int_t)list->free_bytes,
                     "fragmentation", fragmentation(list));
}

static json_t *describe_lists(const struct ss_slob_census *census)
{
    struct ss_slob_list total = {0};
    json_t *lists = json_array();

    for (const struct ss_slob_list *list = census->lists; list < census->lists + SS_SLOB_LISTS;
         list++) {
        ss_push(lists, describe_list(list));
        total.pages += list->pages;
        total.live_blocks += list->live_blocks;
        total.live_bytes += list->live_bytes;
        total.free_blocks += list->free_blocks;
        total.free_bytes += list->free_bytes;
        total.largest_sum += list->largest_sum;
    }

    json_t *slob = describe_list(&total);

    ss_put(slob, "lists", lists);
    return slob;
}

static json_t *describe_sizes(const struct ss_slob_census *census)
{
    json_t *sizes = json_array();

    for (int bucket = 0; bucket < SS_SLOB_BUCKETS; bucket++)
        if (census->free_by_size[bucket].blocks)
            ss_push(sizes, json_pack("{si si sI sI}", "from", 1 << bucket, "to", (2 << bucket) - 1,
                                     "blocks", (json_int_t)census->free_by_size[bucket].blocks,
                                     "bytes", (json_int_t)census->free_by_size[bucket].bytes));
    return sizes;
}

static bool build(struct ss_query *query, json_t *document)
{
    const struct ss_heap *heap = query->heap;

    if (heap->allocator != &ss_slob)
        return ss_fail(query->log, "only SLOB has pages that belong to no cache; this heap has "
                                   "slabs, which --lists and -r show");

    const struct ss_slob_census *census = ss_slob_census(heap);
    json_t *slob = describe_lists(census);
    json_int_t large_bytes = 0;

    ss_vec_each(large, &heap->large)
        large_bytes += (json_int_t)large->bytes;
    ss_merge(slob,
             json_pack("{sI sI so sI sI}", "largest_free_block", (json_int_t)census->largest_free,
                       "unknown_bytes", (json_int_t)census->lost_bytes, "free_sizes",
                       describe_sizes(census), "large_allocations", (json_int_t)heap->large.count,
                       "large_bytes", large_bytes));
    ss_put(document, "slob", slob);
    return true;
}

static void print_list(FILE *out, const char *name, const json_t *list)
{
    fprintf(out, "%-7s %8lld %12lld %10s %12lld %10s %13.1f%%\n", name, ss_number(list, "pages"),
            ss_number(list, "live_blocks"), SS_BYTES(ss_number(list, "live_bytes")),
            ss_number(list, "free_blocks"), SS_BYTES(ss_number(list, "free_bytes")),
            100 * json_number_value(json_object_get(list, "fragmentation")));
}

static void print(const struct ss_query *query, const json_t *document, FILE *out)
{
    const json_t *slob = json_object_get(document, "slob"), *item;

    (void)query;
    fprintf(out, "%-7s %8s %12s %10s %12s %10s %14s\n", "List", "Pages", "Live blocks", "Live",
            "Free blocks", "Free", "Fragmentation");
    ss_json_each(item, json_object_get(slob, "lists"))
        print_list(out, ss_string(item, "list"), item);
    print_list(out, "total", slob);

    fprintf(out, "\n%-16s %12s %10s\n", "Free block size", "Blocks", "Free");
    ss_json_each(item, json_object_get(slob, "free_sizes"))
        fprintf(out, "%6lld to %-6lld %12lld %10s\n", ss_number(item, "from"),
                ss_number(item, "to"), ss_number(item, "blocks"),
                SS_BYTES(ss_number(item, "bytes")));
    fprintf(out, "\nLargest free block: %s. Large allocations: %lld, in %s.\n",
            SS_BYTES(ss_number(slob, "largest_free_block")), ss_number(slob, "large_allocations"),
            SS_BYTES(ss_number(slob, "large_bytes")));
}

static const struct ss_view pages = {.name = "pages", .build = build, .print = print};

const struct ss_view *const ss_slob_views[] = {&pages, NULL};

const struct ss_view *ss_view_under_slob(const struct ss_query *query, const struct ss_view *view)
{
    static const char *const replaced[] = {"caches", "report", "totals", "lists", "slabs"};
    static const char *const refused[] = {"objects", "users", "refs", "leaks", "tracking"};

    if (!query->heap || query->heap->allocator != &ss_slob)
        return view;
    for (size_t i = 0; i < SS_COUNT(replaced); i++)
        if (!strcmp(view->name, replaced[i]))
            return &pages;
    for (size_t i = 0; i < SS_COUNT(refused); i++) {
        if (!strcmp(view->name, refused[i])) {
            ss_set_error(query->log, "SLOB records no owners, which this view needs; run the "
                                     "program with SLAB_ALLOCATOR=slub");
            return NULL;
        }
    }
    return view;
}
