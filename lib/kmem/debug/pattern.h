/* The bytes that guard memory. Their values are the kernel's. */
#ifndef KMEM_DEBUG_PATTERN_H
#define KMEM_DEBUG_PATTERN_H

#include <string.h>

#include "../base.h"

enum {
    POISON_FREE = 0x6b,
    POISON_END = 0xa5,
    POISON_INUSE = 0x5a,
    RED_INACTIVE = 0xbb,
    RED_ACTIVE = 0xcc,
};

#define REPEATED(byte) (0x0101010101010101ULL * (byte))

static ALWAYS_INLINE uint64_t word_at(const char *at)
{
    uint64_t word;

    memcpy(&word, at, sizeof(word));
    return word;
}

/* Most ranges are a word or two: those take no call, and overlapping accesses spare a loop. */
static ALWAYS_INLINE bool is_filled(const char *at, size_t length, uint8_t byte)
{
    uint64_t word = REPEATED(byte);

    if (length < 8) {
        uint8_t difference = 0;

        while (length--)
            difference |= (uint8_t)at[length] ^ byte;
        return !difference;
    }
    if (length <= 16)
        return !((word_at(at) ^ word) | (word_at(at + length - 8) ^ word));
    return word_at(at) == word && memcmp(at, at + 8, length - 8) == 0;
}

static ALWAYS_INLINE void fill(char *at, size_t length, uint8_t byte)
{
    if (length >= 8 && length <= 16) {
        memset(at, byte, 8);
        memset(at + length - 8, byte, 8);
    } else {
        memset(at, byte, length);
    }
}

#endif
