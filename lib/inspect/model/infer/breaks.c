/*
 * Lists that are broken at one entry: both its neighbours still point to it, but its own links
 * have been overwritten. No operation on a list leaves that picture, since an entry gets its links
 * before a neighbour points to it, and loses them only after the neighbours have let go.
 */
#include "model/infer/holders.h"

enum {
    MAX_BREAKS = 8,
    LIST_POISON = 0xdead, /* in the top bits */
};

static bool is_garbage(struct ss_inference *inference, uint64_t link)
{
    return link && link >> 48 != LIST_POISON &&
           !ss_fetch_words(inference, link & ~7ULL, &(uint64_t){0}, 1) &&
           link - inference->graph->blocks.low >= inference->graph->blocks.range;
}

static bool is_reached_backwards(struct ss_inference *inference, uint64_t head, uint64_t entry)
{
    uint64_t tag = inference->heap->host->tag_mask, links[2], at = head;

    if (ss_fetch_words(inference, head, links, 2) != 2)
        return false;
    for (uint64_t before = links[1] | tag;
         before != head && ss_goes_on(inference, "finding holders", 0, 0);
         at = before, before = links[1] | tag) {
        if (before == entry)
            return true;
        if (ss_fetch_words(inference, before, links, 2) != 2 || (links[0] | tag) != at)
            break;
    }
    return false;
}

void ss_note_break(struct ss_inference *inference, uint64_t head, uint64_t before, uint64_t entry)
{
    struct ss_spot spot, neighbour;
    uint64_t links[2];

    if (inference->heap->source->changing || inference->breaks.count >= MAX_BREAKS ||
        !ss_spot_at(inference, before, &neighbour) || !ss_spot_at(inference, entry, &spot) ||
        spot.grid != neighbour.grid || spot.offset != neighbour.offset ||
        !ss_is_live(inference, spot.node) || ss_fetch_words(inference, entry, links, 2) != 2 ||
        !(is_garbage(inference, links[0]) || is_garbage(inference, links[1])) ||
        !is_reached_backwards(inference, head, entry))
        return;
    ss_vec_each(known, &inference->breaks)
        if (known->entry == entry)
            return;

    struct ss_break *added = ss_vec_add(&inference->breaks);

    if (ss_got(inference, added))
        *added = (struct ss_break){entry, {links[0], links[1]}, neighbour.node};
}
