/*
 * Each charged page holds a reference to its memcg, so the page descriptors tell what pins one.
 * Slab objects hold one only before Linux 5.3; later kernels hand them to the parent.
 */
#include "model/analysis/dying.h"

#include "knowledge/kernel/list.h"
#include "model/kernel/memory.h"

enum {
    CSS_ONLINE = 1 << 1,
    MAX_CGROUPS = 1 << 20,
    MAPPING_FLAGS = 3, /* anonymous or movable: no address_space */
};

struct search {
    struct ss_dying *dying;
    struct ss_host *host;
    struct ss_field count, count_data, count_in_data, stats, cpu_stats, node_stats, node_cpu_stats;
    struct ss_field charge, mapping, head, inode;
    uint64_t page_size, percpu_bytes;
};

static uint64_t references_to(const struct search *search, uint64_t css)
{
    /* The count moved into an allocation of its own in Linux 5.10. */
    if (search->count_data.exists)
        return ss_peek(search->host, ss_follow(search->host, css, search->count_data),
                       search->count_in_data);
    return ss_peek(search->host, css, search->count);
}

static uint64_t bytes_of_memcg(const struct search *search, uint64_t memcg)
{
    const struct ss_heap *heap = search->dying->cgroups.heap;
    struct ss_field nodes = search->dying->cgroups.layout.nodes;
    uint64_t bytes = search->percpu_bytes + ss_bytes_around(heap, memcg) +
                     ss_bytes_around(heap, ss_follow(heap->host, memcg, search->stats));

    for (uint32_t i = 0; nodes.exists && i < heap->host->nodes; i++) {
        uint64_t node = ss_pointer_at(heap->host, memcg + nodes.offset + 8ULL * i);

        bytes += ss_bytes_around(heap, node) +
                 ss_bytes_around(heap, ss_follow(heap->host, node, search->node_stats));
    }
    return bytes;
}

static bool add_dying(struct search *search, uint64_t memcg, uint64_t cgroup)
{
    const struct ss_cgroups *cgroups = &search->dying->cgroups;
    struct ss_dying_cgroup *one =
        ss_table_get(&search->dying->list, (struct ss_key){memcg ?: cgroup});

    if (!one)
        return ss_no_memory(search->host->log);
    one->memcg = memcg;
    one->cgroup = cgroup;
    one->references = references_to(search, memcg ?: cgroup);
    one->bytes = memcg ? bytes_of_memcg(search, memcg) : 0;
    /* Turning the controller off ends a memcg and leaves its cgroup. */
    if (!(ss_peek(search->host, cgroup, cgroups->layout.flags) & CSS_ONLINE))
        one->bytes +=
            ss_bytes_around(cgroups->heap, cgroup) +
            ss_bytes_around(cgroups->heap, ss_follow(search->host, cgroup, cgroups->layout.kn));
    return true;
}

/* A cgroup begins with a css of its own, and those form a tree as the memcgs' do. */
static bool add_cgroups_below(struct search *search, uint64_t root, struct ss_table *with_memcg)
{
    const struct ss_cgroup_layout *layout = &search->dying->cgroups.layout;
    struct ss_table seen = {.item_size = sizeof(struct ss_key)};
    bool going = !root || ss_table_get(&seen, (struct ss_key){root});

    for (size_t i = 0; going && i < seen.count; i++) {
        uint64_t cgroup = ((struct ss_key *)ss_table_at(&seen, i))->high, flags;
        struct ss_list_walk walk =
            ss_list_start(search->host->source, cgroup + layout->children.offset, layout->sibling,
                          MAX_CGROUPS - seen.count);

        for (uint64_t child; going && ss_list_next(&walk, &child);)
            going = ss_table_get(&seen, (struct ss_key){ss_untag(search->host, child)});
        if (going && i && ss_read_field(search->host->source, cgroup, layout->flags, &flags) &&
            !(flags & CSS_ONLINE) && !ss_table_find(with_memcg, (struct ss_key){cgroup}))
            going = add_dying(search, 0, cgroup);
    }
    ss_table_deinit(&seen);
    return going;
}

static bool list_dying(struct search *search)
{
    struct ss_dying *dying = search->dying;
    struct ss_table with_memcg = {.item_size = sizeof(struct ss_key)};
    uint64_t root = ss_global(search->host, "cgrp_dfl_root");
    bool going = true;

    for (size_t i = 0; going && i < dying->cgroups.list.count; i++) {
        const struct ss_cgroup *memcg = ss_table_at(&dying->cgroups.list, i);
        uint64_t cgroup = ss_follow(search->host, memcg->key.high, dying->cgroups.layout.cgroup);

        dying->online += !memcg->removed;
        going = !memcg->removed || (add_dying(search, memcg->key.high, cgroup) &&
                                    ss_table_get(&with_memcg, (struct ss_key){cgroup}));
    }
    if (root)
        root += ss_any_field(search->host->types, "cgroup_root", "cgrp").offset;
    going = going && add_cgroups_below(search, root, &with_memcg);
    ss_table_deinit(&with_memcg);
    return going || ss_no_memory(search->host->log);
}

/* A vote that finds the majority's file, if there is one, in one pass. */
static void vote(struct ss_dying_cgroup *one, uint64_t mapping)
{
    if (!one->votes)
        one->mapping = mapping;
    one->votes += one->mapping == mapping ? 1 : -1;
}

static bool add_pages(void *arg, uint64_t first_pfn, size_t count, const void *pages)
{
    const struct search *search = arg;
    struct ss_host *host = search->host;

    for (size_t i = 0; i < count; i++) {
        const uint8_t *page = (const uint8_t *)pages + i * search->page_size;
        uint64_t memcg = ss_untag(host, ss_get(search->charge, page));
        struct ss_dying_cgroup *one =
            memcg ? ss_table_find(&search->dying->list, (struct ss_key){memcg}) : NULL;
        struct ss_page block = {.bytes = host->page_size};

        if (!one || ss_get(search->head, page) & 1)
            continue;
        if (i + 1 < count && ss_get(search->head, page + search->page_size) & 1)
            host->ops->page_at(
                host, ss_kernel_direct_address(host, (first_pfn + i) * host->page_size), &block);

        uint64_t mapping = ss_untag(host, ss_get(search->mapping, page));

        if (mapping && !(mapping & MAPPING_FLAGS)) {
            one->file_bytes += block.bytes;
            vote(one, mapping);
        } else {
            one->other_bytes += block.bytes;
        }
    }
    return true;
}

static void add_slabs(struct search *search)
{
    const struct ss_heap *heap = search->dying->cgroups.heap;

    ss_vec_each(slab, &heap->slabs) {
        uint64_t memcg =
            slab->child ? ss_untag(heap->host, heap->children.at[slab->child - 1].memcg) : 0;
        struct ss_dying_cgroup *one =
            memcg ? ss_table_find(&search->dying->list, (struct ss_key){memcg}) : NULL;

        if (one)
            one->slab_bytes += ss_slab_bytes(heap, slab);
    }
}

/* The list of those whose cgroup is gone came with Linux 5.14. */
static void add_writebacks(struct search *search)
{
    static const char *const inode_lists[] = {"b_attached", "b_dirty", "b_dirty_time"};
    struct ss_host *host = search->host;
    uint64_t head = ss_global(host, "offline_cgwbs");
    ss_type_id type = head ? ss_any_type(host->types, "bdi_writeback") : 0;
    struct ss_field owner = ss_field_in(host->types, type, "memcg_css"),
                    lists[SS_COUNT(inode_lists)],
                    link = ss_any_field(host->types, "inode", "i_io_list");
    struct ss_list_walk walk = ss_list_start(
        host->source, head, ss_field_in(host->types, type, "offline_node"), MAX_CGROUPS);

    for (size_t i = 0; i < SS_COUNT(lists); i++)
        lists[i] = ss_field_in(host->types, type, inode_lists[i]);
    for (uint64_t writeback; ss_list_next(&walk, &writeback);) {
        struct ss_dying_cgroup *one =
            ss_table_find(&search->dying->list, (struct ss_key){ss_follow(host, writeback, owner)});

        if (!one)
            continue;
        one->writeback = writeback;
        one->bytes += ss_bytes_around(search->dying->cgroups.heap, writeback);
        for (size_t i = 0; i < SS_COUNT(lists) && !one->inode; i++) {
            struct ss_list_walk inodes =
                ss_list_start(host->source, writeback + lists[i].offset, link, lists[i].exists);
            uint64_t inode;

            if (ss_list_next(&inodes, &inode))
                one->inode = inode;
        }
    }
}

static void decide_pins(struct search *search)
{
    const struct ss_table *list = &search->dying->list;

    for (size_t i = 0; i < list->count; i++) {
        struct ss_dying_cgroup *one = ss_table_at(list, i);

        one->pin = one->file_bytes    ? SS_PIN_PAGE_CACHE
                   : one->slab_bytes  ? SS_PIN_SLAB
                   : one->other_bytes ? SS_PIN_PAGES
                   : one->writeback   ? SS_PIN_WRITEBACK
                   : one->references  ? SS_PIN_REFERENCE
                                      : SS_PIN_NOTHING;
    }
    for (size_t i = 0; i < list->count; i++) {
        const struct ss_key *key = ss_table_at(list, i);
        uint64_t above = ss_follow(search->host, key->high, search->dying->cgroups.layout.parent);
        struct ss_dying_cgroup *parent = ss_table_find(list, (struct ss_key){above});

        if (parent && parent->pin == SS_PIN_REFERENCE)
            parent->pin = SS_PIN_CHILD;
    }
}

/* The size of what a member points to, on every CPU. */
static uint64_t percpu_bytes(struct ss_host *host, struct ss_field pointer)
{
    struct ss_types *types = host->types;
    struct ss_type type;

    if (!pointer.exists || !types->ops->describe(types, pointer.type, &type) ||
        !types->ops->describe(types, type.target, &type))
        return 0;
    return (type.size || !type.name ? type.size : ss_any_sizeof(types, type.name)) * host->cpus;
}

#define INTO(member) offsetof(struct search, member)

/* Statistics have moved out of their structs one by one, and changed names as they did. */
static const struct ss_layout_row rows[] = {
    {"mem_cgroup", "css.refcnt.count.counter", INTO(count), true},
    {"mem_cgroup", "css.refcnt.data", INTO(count_data), true},
    {"mem_cgroup", "vmstats_percpu|stat_cpu|stat", INTO(cpu_stats), true},
    {"mem_cgroup", "vmstats", INTO(stats), true},
    {"mem_cgroup_per_node", "lruvec_stats", INTO(node_stats), true},
    {"mem_cgroup_per_node", "lruvec_stats_percpu|lruvec_stat_cpu", INTO(node_cpu_stats), true},
    /* Renamed in Linux 5.11. */
    {"page", "memcg_data|mem_cgroup", INTO(charge), true},
    {"page", "mapping", INTO(mapping)},
    {"page", "compound_head|compound_info", INTO(head), true},
    {"address_space", "host", INTO(inode)},
};

bool ss_find_dying(struct ss_dying *dying, struct ss_heap *heap)
{
    struct ss_host *host = heap->host;
    struct search search = {dying, host, .page_size = ss_sizeof(host->types, "page")};

    *dying = (struct ss_dying){.list = {.item_size = sizeof(struct ss_dying_cgroup)}};
    if (!ss_cgroups_init(&dying->cgroups, heap))
        return false;
    if (!dying->cgroups.layout.children.exists)
        return ss_fail(heap->log, "before Linux 3.15 a kernel keeps no list of removed cgroups; "
                                  "--memcg shows those that still have objects");
    if (!ss_fill_layout(host, &search, rows, SS_COUNT(rows), "what pins cgroups cannot be told"))
        return false;
    if (!dying->cgroups.list.count && !ss_global(host, "root_mem_cgroup"))
        return ss_fail(heap->log, "the root of the cgroups is unknown, as the kernel's own symbols "
                                  "name no variables; name vmlinux with --exe");
    if (search.count_data.exists)
        search.count_in_data = ss_any_field(host->types, "percpu_ref_data", "count.counter");
    /* Where these are no pointers, they lie inside their structs. */
    search.stats.exists &= search.stats.size == 8;
    search.node_stats.exists &= search.node_stats.size == 8;
    search.percpu_bytes = percpu_bytes(host, search.cpu_stats) +
                          percpu_bytes(host, search.node_cpu_stats) * host->nodes;
    if (!list_dying(&search))
        return false;
    for (size_t part = 0; dying->list.count && part < host->scan_parts; part++)
        if (!ss_progress(heap->log, "reading charged pages", part, host->scan_parts) ||
            !ss_kernel_each_descriptors(host, part, add_pages, &search))
            return false;
    for (size_t i = 0; i < dying->list.count; i++) {
        struct ss_dying_cgroup *one = ss_table_at(&dying->list, i);

        one->inode = ss_follow(host, one->mapping, search.inode);
    }
    add_slabs(&search);
    if (dying->list.count)
        add_writebacks(&search);
    decide_pins(&search);
    return true;
}

void ss_dying_deinit(struct ss_dying *dying)
{
    ss_cgroups_deinit(&dying->cgroups);
    ss_table_deinit(&dying->list);
}
