/* The list of caches, their names and aliases, and whether their sizes can be believed. */
#include <inttypes.h>
#include <stdio.h>

#include "base/search.h"
#include "base/table.h"
#include "model/index.h"

static bool part_fits(const struct ss_cache *cache, int64_t offset, uint64_t size)
{
    int64_t in_slot = offset + cache->object_offset;

    return !size || (in_slot >= 0 && in_slot + size <= cache->size);
}

/* Every later read of a slot relies on this. */
static const char *impossible_size(const struct ss_heap *heap, const struct ss_cache *cache)
{
    if (!cache->size || !cache->object_size)
        return "it has a size of 0";
    if (cache->size > SS_MAX_SLAB_BYTES || !part_fits(cache, 0, cache->object_size))
        return "its objects do not fit their slots";
    if (cache->has_link && !part_fits(cache, cache->link_offset, sizeof(uint64_t)))
        return "its free pointer lies outside the slot";
    for (int kind = 0; kind < SS_PART_KINDS; kind++)
        if (!part_fits(cache, cache->parts[kind].offset, cache->parts[kind].size))
            return "its debugging data lies outside the slot";
    if (heap->allocator->load)
        return NULL;

    uint64_t slab_bytes = (uint64_t)heap->host->page_size << SS_MIN(cache->order, 31U);

    if (slab_bytes > SS_MAX_SLAB_BYTES || !cache->objects_per_slab ||
        (uint64_t)cache->objects_per_slab * cache->size > slab_bytes)
        return "its slots do not fit its slabs";
    return NULL;
}

static bool read_cache(struct ss_heap *heap, uint64_t address, struct ss_cache *cache,
                       uint64_t *name)
{
    uint8_t *bytes = calloc(1, heap->index->cache_size);
    bool readable = bytes && ss_read(heap->source, address, bytes, heap->index->cache_head_size);

    *cache =
        (struct ss_cache){.address = address, .swapped = heap->source->swapped, .selected = true};
    if (readable) {
        heap->allocator->decode_cache(heap, bytes, cache);
        *name = ss_get(heap->index->name, bytes);
    }
    free(bytes);
    return readable;
}

static char *read_name(struct ss_heap *heap, const struct ss_cache *cache, uint64_t pointer)
{
    char name[SS_MAX_NAME + 1];

    if (!ss_read_string(heap->source, pointer, name, sizeof(name))) {
        enum ss_note_kind kind = cache->destroyed ? SS_NOTE_INFO : SS_NOTE_UNREADABLE;

        if (strlen(name) == SS_MAX_NAME)
            ss_note(heap->log, kind,
                    "the name of the cache at %#" PRIx64 " is past the limit of %d bytes",
                    cache->address, SS_MAX_NAME - 1);
        else
            ss_note(heap->log, kind, "the name of the cache at %#" PRIx64 " cannot be read",
                    cache->address);
        name[0] = '\0';
    }
    if (!name[0])
        snprintf(name, sizeof(name), "cache@%#" PRIx64, cache->address);
    return strdup(name);
}

/* Takes over `name`. The cache cannot be looked up until it has a key. */
static struct ss_cache *keep_cache(struct ss_heap *heap, const struct ss_cache *read, char *name)
{
    struct ss_cache *cache = name ? ss_vec_add(&heap->caches) : NULL;

    if (!cache) {
        free(name);
        ss_set_error(heap->log, "out of memory");
        return NULL;
    }
    *cache = *read;
    cache->name = name;
    return cache;
}

static bool add_key(struct ss_heap *heap, struct ss_cache_key key)
{
    struct ss_cache_key *kept = ss_vec_add(&heap->index->cache_keys);

    if (kept)
        *kept = key;
    return kept || ss_no_memory(heap->log);
}

const struct ss_cache_key *ss_key_of_cache(const struct ss_heap *heap, uint64_t address)
{
    const struct ss_cache_key *keys = heap->index->cache_keys.at;
    size_t after = ss_count_up_to(keys, heap->index->cache_keys.count, sizeof(*keys), address);

    return after && keys[after - 1].address == address ? &keys[after - 1] : NULL;
}

struct ss_cache *ss_adopt_cache(struct ss_heap *heap, uint64_t address)
{
    struct ss_cache_key key = {address, heap->caches.count};
    size_t count = heap->index->cache_keys.count;
    struct ss_cache read, *cache;
    uint64_t name;

    if (heap->caches.count >= SS_MAX_CACHES + heap->children.count ||
        !read_cache(heap, address, &read, &name) || impossible_size(heap, &read))
        return NULL;
    read.destroyed = true;
    if (!(cache = keep_cache(heap, &read, read_name(heap, &read, name))) || !add_key(heap, key))
        return NULL;

    struct ss_cache_key *keys = heap->index->cache_keys.at;
    size_t place = ss_count_up_to(keys, count, sizeof(key), address);

    memmove(keys + place + 1, keys + place, (count - place) * sizeof(key));
    keys[place] = key;
    return cache;
}

static bool keep_listed(struct ss_heap *heap, const struct ss_cache *read, char *name)
{
    struct ss_cache *cache = keep_cache(heap, read, name);
    const char *impossible = cache ? impossible_size(heap, cache) : NULL;

    if (impossible) {
        ss_add_fault(heap, cache,
                     (struct ss_fault){.kind = SS_FAULT_CACHE, .address = cache->address}, "%s",
                     impossible);
        cache->unusable = true;
        cache->problem = impossible;
    }
    return cache;
}

bool ss_keep_apart(struct ss_heap *heap, const struct ss_child *child)
{
    struct ss_cache read;
    uint64_t name;

    /* A running kernel may have destroyed it since it was first read. */
    read_cache(heap, child->address, &read, &name);
    return keep_listed(heap, &read, strdup(child->name));
}

static bool keep_child(struct ss_heap *heap, struct ss_child child, char *name)
{
    struct ss_child *kept = name ? ss_vec_add(&heap->children) : NULL;

    if (!kept) {
        free(name);
        return ss_no_memory(heap->log);
    }
    *kept = child;
    kept->name = name;
    return true;
}

struct cache_walk {
    struct ss_heap *heap;
    struct ss_table seen;
};

static bool cache_seen(void *arg, uint64_t address)
{
    const struct cache_walk *walk = arg;

    return ss_table_find(&walk->seen, (struct ss_key){0, address});
}

static bool may_be_cache(void *arg, uint64_t address)
{
    struct ss_heap *heap = ((struct cache_walk *)arg)->heap;
    uint64_t word;

    return address % sizeof(word) == 0 &&
           ss_read64(heap->source, address + heap->index->list.offset, &word);
}

static enum ss_step add_cache(void *arg, uint64_t address, bool backwards)
{
    struct cache_walk *walk = arg;
    struct ss_heap *heap = walk->heap;
    struct ss_cache read;
    struct ss_child child;
    uint64_t name;
    bool kept;

    (void)backwards;
    if (!read_cache(heap, address, &read, &name)) {
        ss_unreadable(heap, NULL, "a cache", address);
        return SS_STEP_BROKEN;
    }
    if (!ss_table_get(&walk->seen, (struct ss_key){0, address}))
        kept = ss_no_memory(heap->log);
    else if (ss_read_child(heap, &read, &child))
        kept = keep_child(heap, child, read_name(heap, &read, name));
    else if (heap->caches.count == SS_MAX_CACHES)
        kept = ss_fail(
            heap->log,
            "the target has more than %d caches, which is the limit; it is most likely damaged",
            SS_MAX_CACHES);
    else
        kept = add_key(heap, (struct ss_cache_key){address, heap->caches.count}) &&
               keep_listed(heap, &read, read_name(heap, &read, name));
    return kept ? SS_STEP_NEXT : SS_STEP_FAILED;
}

static bool make_keys(struct ss_heap *heap)
{
    ss_vec_sort(&heap->index->cache_keys, ss_compare_addresses);
    if (!ss_fold_children(heap))
        return false;
    ss_vec_each(child, &heap->children)
        if (!add_key(heap, (struct ss_cache_key){child->address, child->cache,
                                                 child - heap->children.at + 1}))
            return false;
    ss_vec_sort(&heap->index->cache_keys, ss_compare_addresses);
    return true;
}

struct head_search {
    struct ss_heap *heap;
    unsigned tries;
    uint64_t head;
};

/* The first cache ever made, "kmem_cache", is the last on the list, so it links to the head. */
static bool follow_to_head(void *arg, const struct ss_page *page, const void *descriptor)
{
    struct head_search *search = arg;
    struct ss_heap *heap = search->heap;
    struct ss_slab slab = {.descriptor = page->descriptor, .base = page->base};
    uint32_t link = heap->index->list.offset;

    if (page->kind != SS_PAGE_SLAB)
        return true;

    uint64_t first = heap->allocator->decode_slab(heap, descriptor, &slab), cache = first, next,
             name;
    char text[sizeof("kmem_cache")];

    /* `first` moves on at each power of two, so that any ring is noticed. */
    for (uint64_t steps = 1; ss_read64(heap->source, cache + link, &next); steps++) {
        if (ss_read_field(heap->source, cache, heap->index->name, &name) &&
            ss_read(heap->source, name, text, sizeof(text)) &&
            !memcmp(text, "kmem_cache", sizeof(text))) {
            search->head = next;
            return false;
        }
        cache = next - link;
        if (cache == first)
            break;
        if (!(steps & (steps - 1)))
            first = cache;
    }
    return ++search->tries < 16;
}

static uint64_t find_list_head(struct ss_heap *heap)
{
    struct ss_host *host = heap->host;
    struct head_search search = {.heap = heap, .head = host->cache_list};

    for (size_t part = 0; !search.head && part < host->scan_parts; part++)
        if (!host->ops->scan(host, part, follow_to_head, &search))
            break;
    return search.head;
}

bool ss_load_caches(struct ss_heap *heap)
{
    struct cache_walk state = {heap, {.item_size = sizeof(struct ss_key)}};
    struct ss_walk walk = {
        .heap = heap,
        .what = "the list of caches",
        .head = find_list_head(heap),
        .link_offset = heap->index->list.offset,
        .seen = cache_seen,
        .member = may_be_cache,
        .visit = add_cache,
        .arg = &state,
    };

    if (!walk.head)
        return ss_fail(heap->log,
                       "cannot find the list of caches: there is no symbol for it, and no "
                       "readable slab leads to it; name the debug info with --vmlinux");

    enum ss_step result = ss_walk_list(&walk);

    ss_table_deinit(&state.seen);
    heap->index->caches_whole = result == SS_STEP_NEXT;
    if (result == SS_STEP_BROKEN && !heap->source->changing)
        ss_note(heap->log, SS_NOTE_UNREADABLE,
                "the list of caches is broken, so caches without slabs may be missing");
    return result != SS_STEP_FAILED && make_keys(heap);
}

static bool add_alias(void *arg, uint64_t address, const char *name)
{
    struct ss_heap *heap = arg;
    struct ss_cache *cache = ss_cache_at(heap, address);

    if (!cache || cache->address != address || !strcmp(name, cache->name))
        return true;

    char *copy = strdup(name), **alias = copy ? ss_vec_add(&cache->aliases) : NULL;

    if (!alias) {
        free(copy);
        return ss_no_memory(heap->log);
    }
    *alias = copy;
    return true;
}

static int by_name(const void *left, const void *right)
{
    return strcmp(*(char *const *)left, *(char *const *)right);
}

bool ss_load_aliases(struct ss_heap *heap)
{
    if (!heap->host->ops->aliases(heap->host, add_alias, heap))
        return false;
    ss_vec_each(cache, &heap->caches) {
        char **names = cache->aliases.at;
        size_t kept = 0;

        ss_vec_sort(&cache->aliases, by_name);
        for (size_t i = 0; i < cache->aliases.count; i++) {
            if (kept && !strcmp(names[kept - 1], names[i]))
                free(names[i]);
            else
                names[kept++] = names[i];
        }
        cache->aliases.count = kept;
    }
    return true;
}
