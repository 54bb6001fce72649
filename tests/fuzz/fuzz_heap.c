/*
 * The walker and every view, over a sound heap with a few words changed. An input picks one of
 * the cores that seeds_heap.py made and a view, and lists the changes. They fall only on memory
 * that a reading of the sound heap touched.
 */
#include <stdio.h>
#include <unistd.h>

#include "harness.h"
#include "scope.h"

enum {
    MAX_HEAPS = 8,
    MAX_CHANGES = 16
};

enum how {
    SET,
    ADD,
    FLIP_BIT,
    SET_HALF,
    POINT_NEARBY,
    POINT_ELSEWHERE,
    COPY,
    LOSE_PAGE,
    WAYS
};

struct change {
    uint16_t range, word;
    uint16_t other_range;
    uint8_t how;
    int8_t step;
    uint64_t value;
};

struct range {
    uint64_t address, words;
};

struct patch {
    uint64_t address, value;
    bool lost;
};

static struct heap {
    struct slabscope *scope;
    const struct ss_source_ops *real;
    struct ss_source_ops ops;
    SS_VEC(struct range) ranges;
    uint64_t object;
} heaps[MAX_HEAPS], *current;

static size_t heap_count, patch_count;
static struct patch patches[MAX_CHANGES];
static bool recording;

static void record(uint64_t address, size_t size)
{
    ss_vec_each(range, &current->ranges)
        if (range->address == address / 8 * 8)
            return;
    *ss_vec_add(&current->ranges) = (struct range){address / 8 * 8, (size + 7) / 8};
}

static size_t read_patched(struct ss_source *source, uint64_t address, void *buffer, size_t size)
{
    size = current->real->read(source, address, buffer, size);
    if (recording && size)
        record(address, size);
    for (const struct patch *patch = patches; patch < patches + patch_count; patch++) {
        uint64_t page = patch->address & -(uint64_t)source->page_size;

        if (patch->lost && page < address + size && address < page + source->page_size)
            size = page > address ? page - address : 0;
        for (uint64_t i = 0; !patch->lost && i < sizeof(patch->value); i++)
            if (patch->address + i - address < size)
                ((uint8_t *)buffer)[patch->address + i - address] = patch->value >> 8 * i;
    }
    return size;
}

static void open_heap(const char *path)
{
    struct slabscope *scope = slabscope_new();

    if (!slabscope_open_core(scope, path)) {
        fprintf(stderr, "%s\n", slabscope_error(scope));
        abort();
    }

    struct ss_source *source = scope->host->source;

    current = &heaps[heap_count++];
    *current = (struct heap){.scope = scope, .real = source->ops, .ops = *source->ops};
    current->ops.read = read_patched;
    current->ops.map = NULL;
    current->ops.present = NULL;
    source->ops = &current->ops;
    source->concurrent = false;
    source->live = true;

    recording = true;
    fuzz_view(scope, 0, 0);
    recording = false;
    ss_vec_each(slab, &scope->heap->slabs)
        current->object = ss_object_at(ss_cache_of(scope->heap, slab), slab, 0);
}

int LLVMFuzzerInitialize(int *argc, char ***argv)
{
    (void)argc, (void)argv;
    while (heap_count < MAX_HEAPS) {
        const char *path = fuzz_fixture((char[]){(char)('0' + heap_count), '\0'});

        if (access(path, R_OK))
            break;
        open_heap(path);
    }
    return 0;
}

static uint64_t address_in(unsigned index, unsigned word)
{
    const struct range *range = &current->ranges.at[index % current->ranges.count];

    return range->address + word % range->words * 8;
}

static struct patch make_patch(const struct change *change)
{
    struct ss_source *source = current->scope->host->source;
    uint64_t address = address_in(change->range, change->word), old = 0, copied = 0;
    uint64_t other = address_in(change->other_range, change->value);
    unsigned half = change->step & 32;

    ss_read64(source, address, &old);
    ss_read64(source, other, &copied);

    const uint64_t values[WAYS] = {
        [SET] = change->value,
        [ADD] = old + change->step,
        [FLIP_BIT] = old ^ 1ULL << (change->step & 63),
        [SET_HALF] = (old & ~(0xffffffffULL << half)) | (uint64_t)(uint32_t)change->value << half,
        [POINT_NEARBY] = address + 8LL * change->step,
        [POINT_ELSEWHERE] = other,
        [COPY] = copied,
    };

    return (struct patch){address, values[change->how % WAYS], change->how % WAYS == LOSE_PAGE};
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    struct change change;

    if (size < 2)
        return -1;
    current = &heaps[data[0] % heap_count];
    patch_count = 0;
    for (size_t at = 2; at + sizeof(change) <= size && patch_count < MAX_CHANGES;
         at += sizeof(change)) {
        memcpy(&change, data + at, sizeof(change));
        patches[patch_count] = make_patch(&change);
        patch_count++;
    }
    current->scope->host->source->changing = data[0] >= 0xf0;
    fuzz_view(current->scope, data[1],
              data[0] & 0x10 && patch_count ? patches[0].address : current->object);
    return 0;
}
