/*
 * Before Linux 5.9 each memory cgroup has its own copy of every cache that it uses. /proc/slabinfo
 * adds these children to their root, and so does a reading: their slabs, lists and free objects are
 * the root's, and only ss_slab.child tells them apart.
 */
#include <inttypes.h>

#include "base/search.h"
#include "base/table.h"
#include "model/index.h"

void ss_read_child_layout(struct ss_heap *heap)
{
    struct ss_types *types = heap->host->types;
    struct ss_child_layout *layout = &heap->index->child;
    struct ss_type type;

    layout->params = ss_field(types, "kmem_cache", "memcg_params");
    if (!layout->params.exists)
        return;
    /* Linux 4.0 moved the struct into the cache. RHEL 7 has the pointer. */
    layout->by_pointer = layout->params.size == sizeof(uint64_t) &&
                         types->ops->describe(types, layout->params.type, &type) &&
                         type.kind != SS_TYPE_STRUCT;
    /* Before 4.11 a root keeps other data in the place of root_cache. */
    layout->is_root = ss_field(types, "memcg_cache_params", "is_root_cache");
    layout->root = ss_field(types, "memcg_cache_params", "root_cache");
    layout->memcg = ss_field(types, "memcg_cache_params", "memcg");
}

/* The slabs of two caches can be read as one cache's only if their slots look the same. */
static uint64_t shape_of(const struct ss_cache *cache)
{
    const uint32_t sizes[] = {cache->size, cache->object_offset, cache->link_offset,
                              cache->has_link ? 0 : cache->objects_per_slab, cache->tail_padding};
    uint64_t hash = 0;

    for (size_t i = 0; i < SS_COUNT(sizes); i++)
        hash = ss_hash(hash, sizes[i]);
    for (const struct ss_part *part = cache->parts; part < cache->parts + SS_PART_KINDS; part++)
        if (part->size &&
            (part->check_free || part->check_live || part == &cache->parts[SS_PART_ALLOC_TRACK]))
            hash = ss_hash(ss_hash(hash, part->offset), part->size);
    return hash;
}

bool ss_read_child(struct ss_heap *heap, const struct ss_cache *cache, struct ss_child *child)
{
    const struct ss_child_layout *layout = &heap->index->child;
    uint64_t params = cache->address + layout->params.offset, is_root = 0;

    *child = (struct ss_child){.address = cache->address, .random = cache->random};
    if (!layout->root.exists || (layout->by_pointer && !ss_read64(heap->source, params, &params)))
        return false;
    ss_read_field(heap->source, params, layout->is_root, &is_root);
    if (!params || is_root || !ss_read_field(heap->source, params, layout->root, &child->root))
        return false;
    ss_read_field(heap->source, params, layout->memcg, &child->memcg);
    child->shape = shape_of(cache);
    return child->root;
}

static bool is_set_apart(const struct ss_heap *heap, uint64_t address)
{
    const ss_addresses *apart = &heap->index->apart;
    size_t after = ss_count_up_to(apart->at, apart->count, sizeof(*apart->at), address);

    return after && apart->at[after - 1] == address;
}

static int by_cache(const void *left, const void *right)
{
    const struct ss_child *a = left, *b = right;

    return a->cache != b->cache ? SS_COMPARE(a->cache, b->cache)
                                : SS_COMPARE(a->address, b->address);
}

bool ss_fold_children(struct ss_heap *heap)
{
    ss_vec_each(child, &heap->children) {
        struct ss_cache *root = ss_cache_at(heap, child->root);

        child->folded = root && !root->unusable && shape_of(root) == child->shape &&
                        !is_set_apart(heap, child->address);
        if (child->folded) {
            child->cache = root - heap->caches.at;
            continue;
        }
        if (root && !is_set_apart(heap, child->address))
            ss_note(heap->log, SS_NOTE_INFO,
                    "cache %s is listed apart from %s, since its slots are laid out differently",
                    child->name, root->name);
        child->cache = heap->caches.count;
        if (!ss_keep_apart(heap, child))
            return false;
    }
    ss_vec_sort(&heap->children, by_cache);
    for (size_t i = 0; i < heap->children.count; i++) {
        struct ss_cache *cache = &heap->caches.at[heap->children.at[i].cache];

        if (heap->children.at[i].folded && !cache->child_count++)
            cache->first_child = i;
    }
    return true;
}

uint64_t ss_adopt_slab(const struct ss_heap *heap, struct ss_slab *slab, uint64_t cache)
{
    const struct ss_cache_key *key = heap->children.count ? ss_key_of_cache(heap, cache) : NULL;

    slab->child = key ? key->child : 0;
    return key ? heap->caches.at[key->cache].address : cache;
}

uint64_t ss_child_random(const struct ss_heap *heap, const struct ss_cache *cache, uint64_t address)
{
    const struct ss_slab *slab = ss_slab_around(heap, address);

    return slab && slab->child ? heap->children.at[slab->child - 1].random : cache->random;
}

struct ss_node *ss_node_of(struct ss_cache *cache, unsigned id, uint64_t address)
{
    struct ss_node *node;

    ss_vec_each(known, &cache->nodes)
        if (known->id == id)
            return known;
    if ((node = ss_vec_add(&cache->nodes)))
        *node = (struct ss_node){.id = id, .address = address};
    return node;
}

/* CPUs first and then nodes, as the lists of a single cache are walked. */
static int by_list(const void *left, const void *right, void *slabs)
{
    const struct ss_slab *a = (struct ss_slab *)slabs + *(const uint32_t *)left;
    const struct ss_slab *b = (struct ss_slab *)slabs + *(const uint32_t *)right;
    bool a_on_node = a->list > SS_LIST_CPU_PARTIAL, b_on_node = b->list > SS_LIST_CPU_PARTIAL;

    if (a_on_node != b_on_node)
        return SS_COMPARE(a_on_node, b_on_node);
    if (a->owner != b->owner)
        return SS_COMPARE(a->owner, b->owner);
    return a->list != b->list ? SS_COMPARE(a->list, b->list) : SS_COMPARE(a, b);
}

bool ss_read_family(struct ss_heap *heap, struct ss_cache *cache, ss_lists_fn *read)
{
    if (!read(heap, cache, cache->address))
        return false;
    for (size_t i = 0; i < cache->child_count; i++)
        if (!read(heap, cache, heap->children.at[cache->first_child + i].address))
            return false;
    if (cache->child_count && cache->listed.count)
        qsort_r(cache->listed.at, cache->listed.count, sizeof(*cache->listed.at), by_list,
                heap->slabs.at);
    return true;
}

static bool is_wanted_apart(const struct ss_heap *heap, const struct ss_child *child,
                            ss_wanted_fn *wanted, void *arg)
{
    const struct ss_cache *root = ss_cache_at(heap, child->root);

    return root && wanted(arg, child->name, NULL, 0, child->address) &&
           !wanted(arg, root->name, (const char *const *)root->aliases.at, root->aliases.count,
                   root->address);
}

bool ss_heap_set_apart(struct ss_heap *heap, ss_wanted_fn *wanted, void *arg)
{
    ss_addresses apart = {0}, *before = &heap->index->apart;

    ss_vec_each(child, &heap->children) {
        if (!is_wanted_apart(heap, child, wanted, arg))
            continue;

        uint64_t *address = ss_vec_add(&apart);

        if (!address) {
            ss_vec_free(&apart);
            return ss_no_memory(heap->log);
        }
        *address = child->address;
    }
    ss_vec_sort(&apart, ss_compare_addresses);

    bool same = apart.count == before->count &&
                (!apart.count || !memcmp(apart.at, before->at, apart.count * sizeof(*apart.at)));

    ss_vec_free(before);
    *before = apart;
    return same || ss_heap_load(heap);
}

void ss_forget_children(struct ss_heap *heap)
{
    ss_vec_each(child, &heap->children)
        free(child->name);
    ss_vec_free(&heap->children);
}
