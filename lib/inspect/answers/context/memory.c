/* Slab against the rest of memory, and what of SUnreclaim no cache accounts for. */
#include "answers/context/shared.h"
#include "base/table.h"
#include "model/analysis/usage.h"

/* The blocks of one size. */
struct size {
    struct ss_key key;
    uint64_t blocks, example;
};

static json_t *json_bytes(uint64_t bytes)
{
    return bytes == SS_NOT_KNOWN ? json_null() : json_integer((json_int_t)bytes);
}

static int most_bytes(const void *a, const void *b)
{
    const struct size *x = a, *y = b;
    int order = SS_COMPARE(y->key.high * y->blocks, x->key.high * x->blocks);

    return order ? order : SS_COMPARE(y->key.high, x->key.high);
}

static json_t *report_sizes(const struct ss_usage *usage)
{
    struct ss_table sizes = {.item_size = sizeof(struct size)};
    json_t *list = json_array();

    ss_vec_each(block, &usage->blocks) {
        struct size *size = ss_table_get(&sizes, (struct ss_key){block->bytes});

        if (!size)
            ss_push(list, NULL);
        else if (!size->blocks++)
            size->example = block->base;
    }
    ss_table_sort(&sizes, most_bytes);
    for (size_t i = 0; i < sizes.count; i++) {
        const struct size *size = ss_table_at(&sizes, i);

        ss_push(list, json_pack("{so so so so}", "size", json_bytes(size->key.high), "blocks",
                                json_bytes(size->blocks), "bytes",
                                json_bytes(size->key.high * size->blocks), "example",
                                ss_json_address(size->example)));
    }
    ss_table_deinit(&sizes);
    return list;
}

static bool add_usage(struct ss_heap *heap, json_t *memory)
{
    struct ss_usage usage;
    bool read = ss_usage_read(&usage, heap);
    bool counted = usage.reclaimable != SS_NOT_KNOWN && usage.unreclaimable != SS_NOT_KNOWN;
    const struct {
        const char *key;
        uint64_t value;
    } figures[] = {
        {"total", usage.total},
        {"free", usage.free},
        {"anonymous", usage.anonymous},
        {"page_cache", usage.page_cache},
        {"slab", counted ? usage.reclaimable + usage.unreclaimable : usage.caches},
        {"reclaimable", counted ? usage.reclaimable : usage.caches - usage.unreclaimable_caches},
        {"unreclaimable", counted ? usage.unreclaimable : usage.unreclaimable_caches},
        {"caches", usage.caches},
        {"large", usage.large},
        {"large_blocks", usage.large == SS_NOT_KNOWN ? SS_NOT_KNOWN : usage.blocks.count},
        {"unexplained", usage.unexplained},
    };

    for (size_t i = 0; i < SS_COUNT(figures); i++)
        ss_put(memory, figures[i].key, json_bytes(figures[i].value));
    ss_put(memory, "large_exact", json_boolean(usage.blocks_exact));
    ss_put(memory, "large_sizes", report_sizes(&usage));
    if (read && !counted)
        ss_note(heap->log, SS_NOTE_INFO,
                "the kernel's counters of memory cannot be read, so slab is the sum of the caches");
    ss_usage_deinit(&usage);
    return read;
}

static bool build(struct ss_query *query, json_t *document)
{
    json_t *memory = json_object();

    if (!ss_put(document, "memory", memory))
        return ss_no_memory(query->log);
    return ss_needs_kernel(query, "counters of its memory") && add_usage(query->heap, memory);
}

static void print_row(FILE *out, const json_t *memory, const char *key, const char *label)
{
    long long bytes = ss_number(memory, key), total = ss_number(memory, "total");

    if (!json_is_integer(json_object_get(memory, key)))
        return;
    fprintf(out, "%-28s %10s", label, SS_BYTES(bytes));
    if (total)
        fprintf(out, " %5.1f%%", 100.0 * (double)bytes / (double)total);
    fputc('\n', out);
}

static void print(const struct ss_query *query, const json_t *document, FILE *out)
{
    static const char *const rows[][2] = {
        {"total", "Memory"},
        {"free", "  free"},
        {"anonymous", "  anonymous"},
        {"page_cache", "  page cache"},
        {"slab", "  slab"},
        {"reclaimable", "    reclaimable"},
        {"unreclaimable", "    unreclaimable"},
        {"large", "      large kmalloc blocks"},
        {"unexplained", "      not accounted for"},
        {"untracked", "  in no counter"},
    };
    const json_t *memory = json_object_get(document, "memory"), *size;

    (void)query;
    for (size_t i = 0; i < SS_COUNT(rows); i++)
        print_row(out, memory, rows[i][0], rows[i][1]);
    ss_json_each(size, json_object_get(memory, "large_sizes")) {
        if (!size_index)
            fprintf(out, "\nLarge kmalloc blocks%s:\n%10s %10s %10s  %s\n",
                    ss_flag(memory, "large_exact") ? ""
                                                   : " (a guess: this kernel does not mark them)",
                    "Bytes", "Blocks", "Size", "Example");
        fprintf(out, "%10s %10lld %10s  %s\n", SS_BYTES(ss_number(size, "bytes")),
                ss_number(size, "blocks"), SS_BYTES(ss_number(size, "size")),
                ss_string(size, "example"));
    }
}

const struct ss_view ss_memory_view = {.name = "memory", .build = build, .print = print};
