/* How struct page says what a page is used for. */
#include "model/kernel/kernel.h"

enum {
    /* From the time when page types were macros. */
    OLD_BUDDY_BIT = 0x80,
};

static const uint32_t OLD_TYPE_BASE = 0xf0000000;
static const struct ss_page_mark NEVER = {.value = 1};

/* A page type was a cleared bit, and is now a value of the top byte. */
static struct ss_page_mark type_mark(struct ss_types *types, struct ss_field word,
                                     const char *value_name, const char *bit_name, int64_t bit)
{
    int64_t value, base = OLD_TYPE_BASE;

    if (ss_enumerator(types, value_name, &value))
        return ss_page_mark_of(word, 0xff000000, (uint32_t)value << 24);
    if (bit_name)
        ss_enumerator(types, bit_name, &bit);
    ss_enumerator(types, "PAGE_TYPE_BASE", &base);
    return bit ? ss_page_mark_of(word, base | bit, base) : NEVER;
}

static struct ss_page_mark flag_mark(struct ss_field flags, int64_t bit)
{
    return ss_page_mark_of(flags, 1U << bit, 1U << bit);
}

static bool lacks_enumerator(struct ss_kernel *kernel, const char *name)
{
    return ss_fail(kernel->host.log, "Linux %s has an unknown layout: it has no enumerator %s",
                   kernel->image.release, name);
}

static bool read_marks(struct ss_kernel *kernel)
{
    struct ss_types *types = kernel->host.types;
    struct ss_page_layout *page = &kernel->page;
    struct ss_field flags, type;
    int64_t head, slab;

    if (!ss_kernel_field(kernel, "page", "flags", &flags) ||
        !ss_kernel_field(kernel, "page", "page_type", &type))
        return false;
    if (flags.size < 4 || type.size < 4 || !ss_enumerator(types, "PG_head", &head) ||
        (uint64_t)head >= 32)
        return lacks_enumerator(kernel, "PG_head");
    if (!ss_enumerator(types, "PGTY_slab", &slab) && !ss_enumerator(types, "PG_slab", &slab))
        return lacks_enumerator(kernel, "PGTY_slab or PG_slab");
    page->head = flag_mark(flags, head);
    page->slab = (uint64_t)slab < 32 ? flag_mark(flags, slab)
                                     : type_mark(types, type, "PGTY_slab", "PG_slab", 0);
    page->large = type_mark(types, type, "PGTY_large_kmalloc", NULL, 0);
    page->buddy = type_mark(types, type, "PGTY_buddy", "PG_buddy", OLD_BUDDY_BIT);
    return true;
}

static bool read_compound(struct ss_kernel *kernel)
{
    struct ss_types *types = kernel->host.types;
    struct ss_page_layout *page = &kernel->page;
    struct ss_field link = ss_field(types, "page", "compound_info");
    struct ss_field order = ss_field(types, "folio", "_folio_order");

    if (!link.exists && !ss_kernel_field(kernel, "page", "compound_head", &link))
        return false;
    if (!order.exists)
        order = ss_field(types, "folio", "_flags_1");
    if (!order.exists) {
        if (!ss_kernel_field(kernel, "page", "compound_order", &order))
            return false;
        order.offset += page->size;
    }
    page->tail = flag_mark(link, 0);
    page->link_offset = link.offset;
    page->order_offset = ss_low_byte(order);
    return (link.size == 8 && page->order_offset < 2 * page->size) ||
           ss_fail(kernel->host.log, "Linux %s has an unknown layout of compound pages",
                   kernel->image.release);
}

bool ss_read_page_layout(struct ss_kernel *kernel)
{
    uint64_t size = ss_sizeof(kernel->host.types, "page");

    if (!size || size > SS_MAX_PAGE_STRUCT ||
        ss_sizeof(kernel->host.types, kernel->host.slab_type) > size)
        return ss_fail(kernel->host.log, "Linux %s has an unknown layout: no usable struct page",
                       kernel->image.release);
    kernel->page.size = size;
    return read_marks(kernel) && read_compound(kernel) &&
           ss_kernel_field(kernel, "page", "private", &kernel->page.buddy_order);
}
