/* A target's virtual memory, whatever holds it. Targets are 64-bit, in either byte order. */
#ifndef SS_SOURCE_SOURCE_H
#define SS_SOURCE_SOURCE_H

#include <endian.h>

#include "base/log.h"
#include "source/arch.h"

/* A thread of a process, or a CPU of a kernel. */
struct ss_thread {
    int64_t id;
    uint64_t pc, sp, thread_pointer;
    size_t register_count;
    const char *const *register_names;
    uint64_t registers[128]; /* the general ones, then vector registers in 64-bit halves */
};

struct ss_source;

/* Only `read` and `destroy` are required. Memory that is missing is never read as zeros. */
struct ss_source_ops {
    /* Returns how many bytes from `address` on could be read. */
    size_t (*read)(struct ss_source *source, uint64_t address, void *buffer, size_t size);
    /* The bytes in place, for as long as the source lives; NULL where they must be copied. */
    const void *(*map)(struct ss_source *source, uint64_t address, size_t size);
    /* Whether a read would succeed, where that is known more cheaply than by reading. */
    bool (*present)(struct ss_source *source, uint64_t address, size_t size);
    /* Memory will be read more than once: keep what is costly to fetch, as far as there is room. */
    void (*expect_passes)(struct ss_source *source);
    /* Stop a live process, and let it go on. */
    bool (*hold)(struct ss_source *source);
    void (*release)(struct ss_source *source);
    /* The threads of a dump or of a held process, owned by the source. */
    size_t (*threads)(struct ss_source *source, const struct ss_thread **threads);
    void (*destroy)(struct ss_source *source);
};

struct ss_source {
    const struct ss_source_ops *ops;
    struct ss_log *log;
    const char *kind; /* "process", "core", "vmcore", "kdump", "kcore" or "debugger" */
    const struct ss_arch *arch;
    /* Why makedumpfile may have left out a page that is in use, and what helps; or NULL. */
    const char *filter;
    uint32_t page_size;
    bool swapped;    /* the target's byte order is not this machine's */
    bool live;       /* memory can differ from one reading to the next */
    bool changing;   /* and it can change during this one: kcore, or a process that is not held */
    bool concurrent; /* several threads may read at once */
};

static inline bool ss_read(struct ss_source *source, uint64_t address, void *buffer, size_t size)
{
    return address + size >= address && source->ops->read(source, address, buffer, size) == size;
}

static inline void ss_expect_passes(struct ss_source *source)
{
    if (source->ops->expect_passes)
        source->ops->expect_passes(source);
}

/* Turns `swapped` into "is big-endian", and back. */
static inline bool ss_is_big_endian(bool swapped)
{
    return swapped != (BYTE_ORDER == BIG_ENDIAN);
}

static inline bool ss_is_swapped(const struct ss_arch *arch)
{
    return ss_is_big_endian(arch->big_endian);
}

/*
 * Whether a number can be an address in a kernel. Where the kernel has an address space of its own,
 * nearly every number can, so this rules addresses out and never proves one.
 */
static inline bool ss_is_kernel_address(const struct ss_source *source, uint64_t address)
{
    return address >= source->arch->kernel_start;
}

/* A number in bytes that were read from the target. ss_load64() is for this machine's own. */
static inline uint64_t ss_word(const struct ss_source *source, const void *bytes)
{
    return __builtin_expect(source->swapped, 0) ? __builtin_bswap64(ss_load64(bytes))
                                                : ss_load64(bytes);
}

static inline uint32_t ss_word32(const struct ss_source *source, const void *bytes)
{
    return __builtin_expect(source->swapped, 0) ? __builtin_bswap32(ss_load32(bytes))
                                                : ss_load32(bytes);
}

static inline uint16_t ss_word16(const struct ss_source *source, const void *bytes)
{
    uint16_t value;

    memcpy(&value, bytes, sizeof(value));
    return source->swapped ? __builtin_bswap16(value) : value;
}

static inline bool ss_read_words(struct ss_source *source, uint64_t address, uint64_t *words,
                                 size_t count)
{
    if (!ss_read(source, address, words, count * sizeof(*words)))
        return false;
    for (size_t i = 0; source->swapped && i < count; i++)
        words[i] = __builtin_bswap64(words[i]);
    return true;
}

static inline bool ss_read64(struct ss_source *source, uint64_t address, uint64_t *value)
{
    return ss_read_words(source, address, value, 1);
}

static inline bool ss_read32(struct ss_source *source, uint64_t address, uint32_t *value)
{
    if (!ss_read(source, address, value, sizeof(*value)))
        return false;
    *value = ss_word32(source, value);
    return true;
}

/* A number of 1 to 8 bytes. */
bool ss_read_number(struct ss_source *source, uint64_t address, size_t size, uint64_t *value);

/* The bytes in place, or else copied to `scratch`; NULL if any is missing. */
const void *ss_view(struct ss_source *source, uint64_t address, size_t size, void *scratch);

/* Fails if the string is unreadable or does not fit; `buffer` then holds what there was. */
bool ss_read_string(struct ss_source *source, uint64_t address, char *buffer, size_t size);

size_t ss_threads(struct ss_source *source, const struct ss_thread **threads);
void ss_source_destroy(struct ss_source *source);

#endif
