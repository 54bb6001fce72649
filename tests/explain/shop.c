/* A program with structs of known types and holders. Its argument plants one bug, or none. */
#include <stddef.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

struct list_head {
    struct list_head *next, *prev;
};

struct customer {
    char *name;
    struct customer *left, *right;
    long credit;
};

/* Only its list leads to one, and a list does not say of what. */
struct order {
    long number;
    struct list_head link;
    struct customer *customer;
    char item[40];
};

struct till {
    long number, takings;
    struct shop *shop;
    char drawer[120];
};

struct shop {
    char title[24];
    struct list_head orders;
    struct customer *customers;
    struct till *last_till;
    void *extras;
};

/* It has no function pointer, and nothing points to the lost ones. */
struct receipt {
    long number;
    int cents, tax;
    struct shop *shop;
    char *note;
    char lines[160];
};

/* No word tells these two apart. */
struct coupon {
    struct shop *shop;
    long value[38];
};

struct voucher {
    struct shop *shop;
    long value[38];
};

static struct shop *shop;
struct coupon *no_coupon;
struct voucher *no_voucher;
static void *chain;

static void *make(size_t size)
{
    void *object = calloc(1, size);

    if (!object)
        abort();
    return object;
}

static struct customer *make_customers(int depth)
{
    struct customer *customer = make(sizeof(*customer));

    customer->name = strdup("a regular customer");
    customer->credit = depth;
    if (depth > 1) {
        customer->left = make_customers(depth - 1);
        customer->right = make_customers(depth - 1);
    }
    return customer;
}

static struct order *add_orders(long count)
{
    struct order *order = NULL;

    for (long number = 1; number <= count; number++) {
        order = make(sizeof(*order));
        *order =
            (struct order){number, {&shop->orders, shop->orders.prev}, shop->customers, "pears"};
        shop->orders.prev = shop->orders.prev->next = &order->link;
    }
    return order;
}

static __attribute__((noinline)) void lose_receipts(long count)
{
    for (long number = 1; number <= count; number++) {
        struct receipt *volatile receipt = make(sizeof(*receipt));

        *receipt = (struct receipt){number, 250, 19, shop, strdup("thank you for coming"), "pears"};
        receipt = NULL;
    }
}

static __attribute__((noinline)) void wipe_stack(void)
{
    char space[1 << 14];

    explicit_bzero(space, sizeof(space));
}

static void add_chain(long count)
{
    for (long i = 0; i < count; i++) {
        void **link = make(400);

        link[1] = chain;
        chain = link;
    }
}

int main(int argc, char **argv)
{
    const char *bug = argc > 1 ? argv[1] : "";
    struct coupon *coupon = make(sizeof(*coupon));

    shop = make(sizeof(*shop));
    *shop = (struct shop){"<img src=x onerror=1>",
                          {&shop->orders, &shop->orders},
                          make_customers(7),
                          make(sizeof(struct till)),
                          coupon};
    coupon->shop = shop->last_till->shop = shop;
    add_chain(300);

    struct order *order = add_orders(strcmp(bug, "hoard") ? 500 : 150000);

    if (!strcmp(bug, "lose"))
        lose_receipts(2000);
    if (!strcmp(bug, "trample"))
        memcpy(order->link.prev->prev, "no link at all..", sizeof(struct list_head));
    if (!strcmp(bug, "stale")) {
        free(shop->last_till);
        *(volatile long *)&shop->last_till->takings = 250; /* NOLINT(clang-analyzer-unix.Malloc) */
    }
    printf("{\"shop\": \"%p\", \"order\": \"%p\", \"till\": \"%p\", \"coupon\": \"%p\", "
           "\"chain\": \"%p\", \"customer\": \"%p\"}\n",
           (void *)shop, (void *)order, (void *)shop->last_till, (void *)coupon, chain,
           (void *)shop->customers->left);
    fflush(stdout);
    wipe_stack();
    return read(0, &(char){0}, 1) < 0;
}
