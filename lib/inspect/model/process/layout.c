/* The members of libkmem that the kernel has no counterpart of, and ways to read them. */
#include "model/process/process_host.h"

#define AT(member) offsetof(struct kmem_layout, member)

static const struct {
    const char *type, *member;
    size_t into;
    bool optional;
} fields[] = {
    {"slab", "type", AT(block.type)},
    {"slab", "address", AT(block.address)},
    {"slab", "nr_pages", AT(block.nr_pages)},
    {"slab", "requested", AT(block.requested)},
    {"slab", "track", AT(block.track)},
    {"kmem_chunk", "list", AT(chunk_list)},
    {"kmem_chunk", "pages", AT(chunk_pages)},
    {"kmem_huge", "block", AT(huge_block)},
    {"kmem_huge", "list", AT(huge_list)},
    {"kmem_huge", "mapped", AT(huge_mapped)},
    {"kmem_region", "next", AT(region_next)},
    {"kmem_region", "start", AT(region_start)},
    {"kmem_region", "size", AT(region_size)},
    {"kmem_cache", "list", AT(cache_list)},
    {"kmem_cache", "aliases", AT(aliases)},
    {"kmem_alias", "list", AT(alias_list)},
    {"kmem_alias", "name", AT(alias_name)},
    {"kmem_cache", "busy", AT(busy), true},
    {"kmem_busy", "count", AT(busy_count), true},
    {"kmem_cache", "cpu_slab", AT(cpu_slab), true},
    {"kmem_cache_cpu", "lock", AT(cpu_lock), true},
    {"kmem_cache", "cpu_sheaves", AT(cpu_sheaves), true},
    {"slub_percpu_sheaves", "lock", AT(sheaves_lock), true},
    {"kmem_cache", "node", AT(node), true},
    {"kmem_cache_node", "list_lock", AT(node_lock), true},
    {"kmem_cache_node", "barn", AT(barn), true},
    {"node_barn", "lock", AT(barn_lock), true},
    {"kmem_cache", "backend", AT(slab.backend), true},
    {"slab_queues", "cpu_cache", AT(slab.arrays), true},
    {"slab_queues", "node", AT(slab.nodes), true},
    {"slab_node", "list_lock", AT(slab.list_lock), true},
    {"slab_node", "alien", AT(slab.aliens), true},
    {"array_cache", "lock", AT(slab.array_lock), true},
    {"kmem_quarantine", "lock", AT(quarantine_lock), true},
};

static const struct {
    const char *name;
    size_t into;
} page_types[] = {
    {"KMEM_PAGE_NONE", AT(type.none)}, {"KMEM_PAGE_FREE", AT(type.free)},
    {"KMEM_PAGE_SLAB", AT(type.slab)}, {"KMEM_PAGE_LARGE", AT(type.large)},
    {"KMEM_PAGE_SLOB", AT(type.slob)},
};

static const char *const symbols[] = {
    "slab_caches", "kmem_chunks",        "kmem_huge_blocks",    "nr_cpu_ids",
    "nr_node_ids", "kmem_percpu_stride", "kmem_allocator_kind",
};

static bool lacks(const struct process_host *self, const char *type, const char *name)
{
    return ss_fail(self->host.log,
                   "unknown allocator layout: the libkmem of %s has no usable %s%s%s. It is "
                   "damaged, or needs a newer Slabscope",
                   self->process.title, type, *type ? "." : "", name);
}

static bool large_blocks_have(const struct process_host *self, const char *flag)
{
    int64_t bit;

    return ss_enumerator(self->host.types, flag, &bit) &&
           ss_kmem_global(self, "kmem_large_flags") >> (bit & 63) & 1;
}

bool ss_kmem_read_layout(struct process_host *self)
{
    struct ss_types *types = self->host.types;
    char *layout = (char *)&self->layout;
    uint64_t size = ss_sizeof(types, "slab");

    for (size_t i = 0; i < SS_COUNT(fields); i++) {
        struct ss_field field = ss_field(types, fields[i].type, fields[i].member);

        if (!field.exists && !fields[i].optional)
            return lacks(self, fields[i].type, fields[i].member);
        memcpy(layout + fields[i].into, &field, sizeof(field));
    }
    for (size_t i = 0; i < SS_COUNT(page_types); i++)
        if (!ss_enumerator(types, page_types[i].name, (int64_t *)(layout + page_types[i].into)))
            return lacks(self, "", page_types[i].name);
    for (size_t i = 0; i < SS_COUNT(symbols); i++)
        if (!ss_described_symbol(&self->description, symbols[i]))
            return lacks(self, "", symbols[i]);
    self->layout.large_redzones = large_blocks_have(self, "_SLAB_RED_ZONE");
    self->layout.large_tracks = large_blocks_have(self, "_SLAB_STORE_USER");
    self->layout.descriptor_size = size;
    return (size && size <= KMEM_MAX_DESCRIPTOR) || lacks(self, "", "struct slab");
}

uint64_t ss_kmem_member(const struct process_host *self, uint64_t address, struct ss_field field)
{
    uint64_t value;

    return address && ss_read_field(self->host.source, address, field, &value) ? value : 0;
}

uint64_t ss_kmem_global(const struct process_host *self, const char *name)
{
    const struct ss_fact *fact = ss_find_fact(&self->description, SS_FACT_SYMBOL, name);

    if (!fact)
        return 0;
    return ss_kmem_member(self, fact->value, (struct ss_field){true, .size = fact->width});
}

/* Each link must point back to the one before, so the walk cannot go round in a loop. */
static bool walk(struct ss_source *source, uint64_t head, uint32_t offset, bool backward,
                 ss_address_list *items)
{
    uint64_t links[2], before = head;

    if (!ss_read(source, head, links, sizeof(links)))
        return false;
    for (uint64_t at = links[backward]; at != head; before = at, at = links[backward]) {
        if (items->count >= KMEM_MAX_LIST || !ss_read(source, at, links, sizeof(links)) ||
            links[!backward] != before || !ss_vec_add(items))
            return false;
        items->at[items->count - 1] = at - offset;
    }
    return true;
}

void ss_kmem_sort_list(ss_address_list *items)
{
    size_t kept = 0;

    ss_vec_sort(items, ss_compare_addresses);
    ss_vec_each(item, items)
        if (!kept || *item != items->at[kept - 1])
            items->at[kept++] = *item;
    items->count = kept;
}

bool ss_kmem_list(const struct process_host *self, uint64_t head, struct ss_field link,
                  ss_address_list *items)
{
    bool whole = walk(self->host.source, head, link.offset, false, items) ||
                 walk(self->host.source, head, link.offset, true, items);

    ss_kmem_sort_list(items);
    return whole;
}
