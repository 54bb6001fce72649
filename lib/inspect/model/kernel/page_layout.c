/* How struct page says what a page is used for. */
#include "model/kernel/kernel.h"

enum {
    OLD_BUDDY_BIT = 0x80,      /* a macro from Linux 4.18 to 6.9 */
    OLD_BUDDY_MAPCOUNT = -128, /* before that */
};

static const uint32_t OLD_TYPE_BASE = 0xf0000000;
static const struct ss_page_mark NEVER = {.value = 1};

/* A page type is a value of the top byte from Linux 6.12, and was a cleared bit before. */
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

static bool lacks_enumerator(struct ss_kernel *kernel, const char *name)
{
    return ss_fail(kernel->host.log, "Linux %s has an unknown layout: it has no enumerator %s",
                   kernel->image.release, name);
}

static bool read_flag(struct ss_kernel *kernel, const char *name, struct ss_page_mark *mark)
{
    struct ss_field flags;
    int64_t bit;

    if (!ss_kernel_field(kernel, "page", "flags", &flags))
        return false;
    if (flags.size < 4 || !ss_enumerator(kernel->host.types, name, &bit) || (uint64_t)bit >= 32)
        return lacks_enumerator(kernel, name);
    *mark = ss_page_mark_of(flags, 1U << bit, 1U << bit);
    return true;
}

static bool read_marks(struct ss_kernel *kernel)
{
    struct ss_types *types = kernel->host.types;
    struct ss_page_layout *page = &kernel->page;
    struct ss_field type = ss_field(types, "page", "page_type");
    struct ss_field mapcount = ss_field(types, "page", "_mapcount");
    int64_t slab;

    if (!read_flag(kernel, "PG_head", &page->head))
        return false;
    if (!ss_enumerator(types, "PGTY_slab", &slab) && !ss_enumerator(types, "PG_slab", &slab))
        return lacks_enumerator(kernel, "PGTY_slab or PG_slab");

    /* The mark of a slab was a page flag before Linux 6.10. */
    bool is_flag = (uint64_t)slab < 32;

    if (is_flag && !read_flag(kernel, "PG_slab", &page->slab))
        return false;
    /* page_type came in Linux 4.18, with the name slab_list. RHEL 7 has neither. */
    if (!type.exists && is_flag && mapcount.size == 4 &&
        !ss_field(types, "page", "slab_list").exists) {
        page->large = NEVER;
        page->buddy = ss_page_mark_of(mapcount, UINT32_MAX, OLD_BUDDY_MAPCOUNT);
        return true;
    }
    if (type.size < 4)
        return ss_fail(kernel->host.log,
                       "Linux %s has an unknown layout: struct page has no member page_type",
                       kernel->image.release);
    if (!is_flag)
        page->slab = type_mark(types, type, "PGTY_slab", "PG_slab", 0);
    page->large = type_mark(types, type, "PGTY_large_kmalloc", NULL, 0); /* from Linux 6.15 */
    page->buddy = type_mark(types, type, "PGTY_buddy", "PG_buddy", OLD_BUDDY_BIT);
    return true;
}

/* How a tail is marked, and where it says which page is its head. */
static bool read_tail(struct ss_kernel *kernel, struct ss_field *link)
{
    struct ss_types *types = kernel->host.types;

    /* Before Linux 4.4 a flag marks it. */
    if ((*link = ss_field(types, "page", "first_page")).exists)
        return read_flag(kernel, "PG_tail", &kernel->page.tail);
    /* Linux 7.1 renamed compound_head. */
    if (!(*link = ss_field(types, "page", "compound_info")).exists &&
        !ss_kernel_field(kernel, "page", "compound_head", link))
        return false;
    kernel->page.tail = ss_page_mark_of(*link, 1, 1);
    return true;
}

/* The order of a compound page lies in its first tail. A folio spans both descriptors. */
static bool read_order(struct ss_kernel *kernel, struct ss_field *order)
{
    struct ss_types *types = kernel->host.types;

    if ((*order = ss_field(types, "folio", "_folio_order")).exists || /* Linux 6.1 to 6.5 */
        (*order = ss_field(types, "folio", "_flags_1")).exists)       /* from 6.6 */
        return true;

    /* Before Linux 3.19 it has no name of its own. */
    bool unnamed = ss_field(types, "page", "first_page").exists &&
                   !ss_field(types, "page", "compound_order").exists;

    if (!ss_kernel_field(kernel, "page", unnamed ? "lru.prev" : "compound_order", order))
        return false;
    order->offset += kernel->page.size;
    return true;
}

static bool read_compound(struct ss_kernel *kernel)
{
    struct ss_page_layout *page = &kernel->page;
    struct ss_field link, order;

    if (!read_tail(kernel, &link) || !read_order(kernel, &order))
        return false;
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
