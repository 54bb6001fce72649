/* glibc's reports on the heap, about this one. kmem(3) says what each figure means here. */
#include <errno.h>
#include <limits.h>
#include <malloc.h>
#include <stdio.h>

#include "../kmem/base.h"
#include "../kmem/kmalloc.h"

static struct mallinfo2 figures_of(struct kmem_usage usage)
{
    return (struct mallinfo2){
        .arena = usage.pages + usage.retained,
        .smblks = usage.cached_count,
        .hblks = usage.mapped_count,
        .hblkhd = usage.mapped,
        .fsmblks = usage.cached,
        .uordblks = usage.in_use,
        .fordblks = usage.pages + usage.retained - usage.in_use,
        .keepcost = usage.retained,
    };
}

struct mallinfo2 mallinfo2(void)
{
    return figures_of(kmem_usage());
}

static int clamped(size_t figure)
{
    return (int)min_size(figure, INT_MAX);
}

struct mallinfo mallinfo(void)
{
    struct mallinfo2 wide = figures_of(kmem_usage());

    return (struct mallinfo){
        .arena = clamped(wide.arena),
        .smblks = clamped(wide.smblks),
        .hblks = clamped(wide.hblks),
        .hblkhd = clamped(wide.hblkhd),
        .fsmblks = clamped(wide.fsmblks),
        .uordblks = clamped(wide.uordblks),
        .fordblks = clamped(wide.fordblks),
        .keepcost = clamped(wide.keepcost),
    };
}

static void print_bytes(const char *title, size_t system, size_t in_use)
{
    fprintf(stderr, "%s:\nsystem bytes     = %10zu\nin use bytes     = %10zu\n", title, system,
            in_use);
}

void malloc_stats(void)
{
    struct mallinfo2 heap = figures_of(kmem_usage());

    print_bytes("Arena 0", heap.arena, heap.uordblks);
    print_bytes("Total (incl. mmap)", heap.arena + heap.hblkhd, heap.uordblks + heap.hblkhd);
    fprintf(stderr, "mmap regions     = %10zu\nmmap bytes       = %10zu\n", heap.hblks,
            heap.hblkhd);
}

static void print_free(FILE *out, const struct mallinfo2 *heap)
{
    fprintf(out, "<total type=\"fast\" count=\"%zu\" size=\"%zu\"/>\n", heap->smblks,
            heap->fsmblks);
    fprintf(out, "<total type=\"rest\" count=\"0\" size=\"%zu\"/>\n",
            heap->fordblks - min_size(heap->fsmblks, heap->fordblks));
}

static void print_size(FILE *out, size_t size, size_t peak)
{
    fprintf(out,
            "<system type=\"current\" size=\"%zu\"/>\n<system type=\"max\" size=\"%zu\"/>\n"
            "<aspace type=\"total\" size=\"%zu\"/>\n<aspace type=\"mprotect\" size=\"%zu\"/>\n",
            size, max_size(size, peak), size, size);
}

int malloc_info(int options, FILE *out)
{
    if (options) {
        errno = EINVAL;
        return -1;
    }

    struct kmem_usage usage = kmem_usage();
    struct mallinfo2 heap = figures_of(usage);

    fputs("<malloc version=\"1\">\n<heap nr=\"0\">\n<sizes>\n</sizes>\n", out);
    print_free(out, &heap);
    print_size(out, heap.arena, usage.peak);
    fputs("</heap>\n", out);
    print_free(out, &heap);
    fprintf(out, "<total type=\"mmap\" count=\"%zu\" size=\"%zu\"/>\n", heap.hblks, heap.hblkhd);
    print_size(out, heap.arena, usage.peak);
    return fputs("</malloc>\n", out) < 0 ? -1 : 0;
}
