#include "source/kernel/decoder.h"

#include "config.h"

#ifdef HAVE_LIBDEFLATE
#include <libdeflate.h>
#endif
#ifdef HAVE_LZO
#include <lzo/lzo1x.h>
#endif
#ifdef HAVE_SNAPPY
#include <snappy-c.h>
#endif
#ifdef HAVE_ZSTD
#include <zstd.h>
#endif

/* The libraries' states are made on first use: a dump has one compression. */
struct ss_decoder {
    uint32_t page_size;
    void *zlib, *zstd;
};

/* Each returns the size of what it wrote, which is at most a page, or 0 if the data is damaged. */
typedef size_t decode_fn(struct ss_decoder *decoder, const void *stored, size_t size, void *page);

#ifdef HAVE_LIBDEFLATE
static size_t decode_zlib(struct ss_decoder *decoder, const void *stored, size_t size, void *page)
{
    if (!decoder->zlib && !(decoder->zlib = libdeflate_alloc_decompressor()))
        return 0;
    return libdeflate_zlib_decompress(decoder->zlib, stored, size, page, decoder->page_size, NULL)
               ? 0
               : decoder->page_size;
}
#else
#define decode_zlib NULL
#endif

#ifdef HAVE_LZO
/* lzo_init() only checks the compiler's types, and the decompressor does not depend on it. */
static size_t decode_lzo(struct ss_decoder *decoder, const void *stored, size_t size, void *page)
{
    lzo_uint length = decoder->page_size;

    return lzo1x_decompress_safe(stored, size, page, &length, NULL) == LZO_E_OK ? length : 0;
}
#else
#define decode_lzo NULL
#endif

#ifdef HAVE_SNAPPY
static size_t decode_snappy(struct ss_decoder *decoder, const void *stored, size_t size, void *page)
{
    size_t length = decoder->page_size;

    return snappy_uncompress(stored, size, page, &length) == SNAPPY_OK ? length : 0;
}
#else
#define decode_snappy NULL
#endif

#ifdef HAVE_ZSTD
static size_t decode_zstd(struct ss_decoder *decoder, const void *stored, size_t size, void *page)
{
    if (!decoder->zstd && !(decoder->zstd = ZSTD_createDCtx()))
        return 0;

    size_t length = ZSTD_decompressDCtx(decoder->zstd, page, decoder->page_size, stored, size);

    return ZSTD_isError(length) ? 0 : length;
}
#else
#define decode_zstd NULL
#endif

/* A flag is the same in the file's header and in a page's descriptor. */
static const struct {
    uint32_t flag;
    decode_fn *decode;
    const char *library, *damaged;
} codecs[] = {
    {0x01, decode_zlib, "libdeflate", "its zlib data is damaged"},
    {0x02, decode_lzo, "liblzo2", "its LZO data is damaged"},
    {0x04, decode_snappy, "libsnappy", "its snappy data is damaged"},
    {0x20, decode_zstd, "libzstd", "its zstd data is damaged"},
};

struct ss_decoder *ss_decoder_create(uint32_t page_size)
{
    struct ss_decoder *decoder = calloc(1, sizeof(*decoder));

    if (decoder)
        decoder->page_size = page_size;
    return decoder;
}

void ss_decoder_destroy(struct ss_decoder *decoder)
{
#ifdef HAVE_LIBDEFLATE
    if (decoder && decoder->zlib)
        libdeflate_free_decompressor(decoder->zlib);
#endif
#ifdef HAVE_ZSTD
    if (decoder)
        ZSTD_freeDCtx(decoder->zstd);
#endif
    free(decoder);
}

const char *ss_decode_page(struct ss_decoder *decoder, uint32_t compression, const void *stored,
                           uint32_t size, void *page)
{
    for (size_t i = 0; i < SS_COUNT(codecs); i++)
        if (compression & codecs[i].flag && codecs[i].decode)
            return codecs[i].decode(decoder, stored, size, page) == decoder->page_size
                       ? NULL
                       : codecs[i].damaged;
    return ss_missing_codec(compression) ? "this build lacks the library for its compression"
                                         : "its compression is unknown";
}

const char *ss_missing_codec(uint32_t compressions)
{
    for (size_t i = 0; i < SS_COUNT(codecs); i++)
        if (compressions & codecs[i].flag && !codecs[i].decode)
            return codecs[i].library;
    return NULL;
}
