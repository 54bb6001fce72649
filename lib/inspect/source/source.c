#include "source/source.h"

const void *ss_view(struct ss_source *source, uint64_t address, size_t size, void *scratch)
{
    if (address + size < address)
        return NULL;

    const void *in_place = source->ops->map ? source->ops->map(source, address, size) : NULL;

    if (in_place)
        return in_place;
    return ss_read(source, address, scratch, size) ? scratch : NULL;
}

bool ss_read_number(struct ss_source *source, uint64_t address, size_t size, uint64_t *value)
{
    uint8_t bytes[8] = {0};

    if (size > sizeof(bytes) ||
        !ss_read(source, address, bytes + (ss_is_big_endian(source->swapped) ? 8 - size : 0), size))
        return false;
    *value = ss_word(source, bytes);
    return true;
}

bool ss_read_string(struct ss_source *source, uint64_t address, char *buffer, size_t size)
{
    size_t length = 0;

    /* Small aligned steps: a string may end just before a missing page. */
    while (length + 1 < size) {
        size_t step = SS_MIN(64 - (address + length) % 64, size - 1 - length);

        if (!ss_read(source, address + length, buffer + length, step))
            break;
        if (memchr(buffer + length, '\0', step))
            return true;
        length += step;
    }
    buffer[length] = '\0';
    return false;
}

size_t ss_threads(struct ss_source *source, const struct ss_thread **threads)
{
    return source->ops->threads ? source->ops->threads(source, threads) : 0;
}

void ss_source_destroy(struct ss_source *source)
{
    if (source)
        source->ops->destroy(source);
}
