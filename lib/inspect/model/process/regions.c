#include "model/process/process_host.h"

struct range {
    uint64_t start, end;
};

typedef SS_VEC(struct range) range_list;

static bool add_range(range_list *ranges, uint64_t start, uint64_t size)
{
    struct range *range = ss_vec_add(ranges);

    if (range)
        *range = (struct range){start, start + size};
    return range;
}

static bool add_huge(const struct process_host *self, const char *list, range_list *ranges)
{
    ss_address_list blocks = {0};
    bool ok = true;

    ss_kmem_list(self, ss_described_symbol(&self->description, list), self->layout.huge_list,
                 &blocks);
    ss_vec_each(huge, &blocks)
        ok &= add_range(ranges, *huge, ss_kmem_member(self, *huge, self->layout.huge_mapped));
    ss_vec_free(&blocks);
    return ok;
}

static bool find_own_memory(struct process_host *self, range_list *ranges)
{
    const struct kmem_layout *layout = &self->layout;
    uint64_t data = ss_kmem_global(self, "kmem_data_start");
    uint64_t region = ss_kmem_global(self, "kmem_regions");
    bool ok = add_range(ranges, data, ss_kmem_global(self, "kmem_data_end") - data);

    for (size_t i = 0; region && i < KMEM_MAX_LIST; i++) {
        ok &= add_range(ranges, ss_kmem_member(self, region, layout->region_start),
                        ss_kmem_member(self, region, layout->region_size));
        region = ss_kmem_member(self, region, layout->region_next);
    }
    ss_vec_each(chunk, &self->chunks)
        ok &= add_range(ranges, *chunk, KMEM_CHUNK);
    ok = ok && add_huge(self, "kmem_huge_blocks", ranges) &&
         add_huge(self, "kmem_huge_spares", ranges);
    ss_vec_sort(ranges, ss_compare_addresses);
    return ok;
}

/* `next` is the first range that may still matter. Mappings come in address order. */
static bool split(struct process_host *self, const struct ss_mapping *mapping,
                  const range_list *own, size_t *next)
{
    for (uint64_t at = mapping->start; at < mapping->end;) {
        while (*next < own->count && own->at[*next].end <= at)
            ++*next;

        struct range range = *next < own->count ? own->at[*next] : (struct range){UINT64_MAX};
        struct ss_region *region = ss_vec_add(&self->regions);
        bool inside = range.start <= at;

        if (!region)
            return false;
        *region = (struct ss_region){
            .start = at,
            .end = SS_MIN(mapping->end, inside ? range.end : range.start),
            .path = mapping->path,
            .readable = mapping->readable,
            .writable = mapping->writable,
            .omitted = mapping->omitted,
            .allocator = inside,
        };
        at = region->end;
    }
    return true;
}

size_t ss_process_regions(struct ss_host *host, const struct ss_region **regions)
{
    struct process_host *self = process_host_of(host);

    if (!self->regions.count) {
        range_list own = {0};
        size_t next = 0;
        bool ok = find_own_memory(self, &own);

        ss_vec_each(mapping, &self->process.mappings)
            ok = ok && split(self, mapping, &own, &next);
        ss_vec_free(&own);
        if (!ok)
            self->regions.count = ss_no_memory(host->log);
    }
    *regions = self->regions.at;
    return self->regions.count;
}
