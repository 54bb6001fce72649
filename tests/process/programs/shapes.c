/* Layouts and inlined calls for the DWARF reader to get wrong. */
#include <stdlib.h>

enum mood {
    LOW = -3,
    BYTE = 200,
    HIGH = 0x7fffffff
};

struct counters {
    unsigned inuse : 16, objects : 15, frozen : 1;
};

struct __attribute__((packed)) straddling {
    char first : 3;
    unsigned long wide : 50;
    int last : 20;
};

struct shapes {
    char tag;
    union {
        struct {
            short low : 5, high : 9;
        };
        long whole;
    };
    struct counters counters;
    struct straddling straddling;
    enum mood mood;
    int grid[3][5];
    void *rest[];
} * shapes;

static inline __attribute__((always_inline)) void *inner(size_t size)
{
    return calloc(size, 1);
}

static inline __attribute__((always_inline)) void *outer(size_t size)
{
    for (size_t i = 0; i < size; i++)
        shapes = inner(size + i);
    return inner(2 * size);
}

int main(int argc, char **argv)
{
    shapes = outer(argc);
    return !argv;
}
