/* Reading objects one by one, in any order. */
#include "model/infer/stages.h"

/* Whatever the target's pages are: a line should cost one unpacking or one system call. */
enum {
    LINE = 4096
};

static const uint8_t *line_at(struct ss_inference *inference, uint64_t page)
{
    struct ss_line_of_memory *line = &inference->lines[page / LINE % SS_READER_LINES];

    if (line->page == page + 1)
        return line->bytes;
    if (!line->buffer && !ss_got(inference, line->buffer = malloc(LINE)))
        return NULL;
    line->page = page + 1;
    return line->bytes = ss_view(inference->heap->source, page, LINE, line->buffer);
}

size_t ss_fetch_words(struct ss_inference *inference, uint64_t address, uint64_t *words,
                      size_t count)
{
    size_t done = 0;

    address |= inference->heap->host->tag_mask;
    while (done < count && address % 8 == 0) {
        const uint8_t *bytes = line_at(inference, address / LINE * LINE);
        size_t step = SS_MIN(count - done, (size_t)(LINE - address % LINE) / 8);

        if (!bytes)
            break;
        /* gcc makes a string instruction of one memcpy(), which is slow for a few words. */
        for (size_t i = 0; i < step; i++)
            words[done + i] = ss_word(inference->heap->source, bytes + address % LINE + 8 * i);
        done += step;
        address += 8 * step;
    }
    return done;
}

static bool has_node(const struct ss_blocks *blocks, const struct ss_block *block, uint32_t node)
{
    return block && block < blocks->at + blocks->count && node >= block->node &&
           node < block[1].node;
}

static const struct ss_block *block_of(struct ss_inference *inference, uint32_t node)
{
    const struct ss_blocks *blocks = &inference->graph->blocks;
    const struct ss_block **last = inference->last_blocks, *block = last[0];

    if (has_node(blocks, block, node))
        return block;
    if (block && has_node(blocks, block + 1, node))
        return ++last[0];
    block = last[1] && has_node(blocks, last[1] + 1, node) ? last[1] + 1
            : has_node(blocks, last[1], node)              ? last[1]
                                                           : ss_block_of(blocks, node);
    last[1] = last[0];
    return last[0] = block;
}

struct ss_spot ss_spot_of(struct ss_inference *inference, uint32_t node)
{
    const struct ss_blocks *blocks = &inference->graph->blocks;
    const struct ss_block *block = block_of(inference, node);
    const struct ss_grid *grid = &blocks->grids[block->grid];

    return (struct ss_spot){
        node, block->grid, block->first + (uint64_t)(node - block->node) * grid->pitch, grid->size};
}

struct ss_facts ss_facts_outside(const struct ss_inference *inference, uint64_t address)
{
    const struct ss_outside *known =
        ss_table_find(&inference->outside, (struct ss_key){address, 0});

    if (!known)
        return (struct ss_facts){0};
    return (struct ss_facts){.type = known->record, .how = SS_BY_POINTER, .array = known->array};
}
