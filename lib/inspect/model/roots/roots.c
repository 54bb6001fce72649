#include "model/roots/roots.h"

static const struct {
    const char *kind, *phrase;
} root_names[SS_ROOT_KINDS] = {
    [SS_ROOT_GLOBAL] = {"global", "global data"},
    [SS_ROOT_STACK] = {"stack", "stack"},
    [SS_ROOT_REGISTER] = {"register", "register"},
    [SS_ROOT_TLS] = {"tls", "thread-local data"},
    [SS_ROOT_MAPPING] = {"mapping", "mapped memory"},
    [SS_ROOT_PAGES] = {"pages", "kernel pages"},
    [SS_ROOT_DESCRIPTOR] = {"descriptor", "page descriptor"},
};

const char *ss_root_name(enum ss_root_kind kind)
{
    return root_names[kind].kind;
}

const char *ss_root_phrase(enum ss_root_kind kind)
{
    return root_names[kind].phrase;
}

static bool continues(const struct ss_root *last, const struct ss_root *next)
{
    return next->start % SS_ROOT_PIECE && last->start + last->bytes == next->start &&
           last->kind == next->kind && last->owner == next->owner &&
           last->optional == next->optional;
}

static bool append(struct ss_roots *roots, struct ss_root root)
{
    if (roots->list.count && continues(&roots->list.at[roots->list.count - 1], &root)) {
        roots->list.at[roots->list.count - 1].bytes += root.bytes;
        return true;
    }

    struct ss_root *added = ss_vec_add(&roots->list);

    if (!added)
        return ss_no_memory(roots->heap->log);
    *added = root;
    return true;
}

bool ss_add_root(struct ss_roots *roots, struct ss_root like, uint64_t start, uint64_t end)
{
    if (start >= end)
        return true;
    end &= ~7ULL;
    for (like.start = start + (-start & 7); like.start >= start && like.start < end;
         like.start += like.bytes) {
        like.bytes = SS_MIN(end - like.start, SS_ROOT_PIECE - like.start % SS_ROOT_PIECE);
        if (!append(roots, like))
            return false;
    }
    return true;
}

bool ss_add_registers(struct ss_roots *roots, const struct ss_thread *thread, size_t count)
{
    return append(roots, (struct ss_root){.kind = SS_ROOT_REGISTER,
                                          .bytes = count * sizeof(thread->registers[0]),
                                          .owner = thread->id,
                                          .thread = thread});
}

static bool visit_by_page(struct ss_source *source, uint64_t start, size_t bytes, uint8_t *scratch,
                          uint64_t *missing, ss_words_fn *visit, void *arg)
{
    for (size_t step; bytes; start += step, bytes -= step) {
        step = SS_MIN(bytes, source->page_size - start % source->page_size);

        const uint8_t *words = ss_view(source, start, step, scratch);

        if (!words)
            *missing += step;
        else if (!visit(arg, start, words, step))
            return false;
    }
    return true;
}

bool ss_each_readable(struct ss_source *source, const struct ss_root *range, uint8_t *scratch,
                      uint64_t *missing, ss_words_fn *visit, void *arg)
{
    if (range->thread) {
        /* Visitors expect the target's byte order. */
        for (size_t i = 0; i < range->bytes / 8; i++)
            memcpy(scratch + 8 * i, &(uint64_t){ss_word(source, &range->thread->registers[i])}, 8);
        return visit(arg, 0, scratch, range->bytes);
    }
    for (uint64_t done = 0; done < range->bytes && !source->log->cancelled; done += SS_ROOT_PIECE) {
        uint64_t start = range->start + done;
        size_t bytes = SS_MIN(range->bytes - done, SS_ROOT_PIECE);
        const uint8_t *words = ss_view(source, start, bytes, scratch);

        if (words ? !visit(arg, start, words, bytes)
                  : !visit_by_page(source, start, bytes, scratch, missing, visit, arg))
            return false;
    }
    return true;
}
