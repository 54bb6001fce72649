#include "source/kernel/decoder.h"

#include <errno.h>
#include <sys/mman.h>

#include "source/kernel/kdump_format.h"
#include "source/kernel/libkdumpfile.h"

/* The blocks of the small dump. */
enum {
    HEADER,
    SUBHEADER,
    EXISTING_BITMAP,
    STORED_BITMAP,
    DESCRIPTORS,
    DATA,
    BLOCKS
};

/* Its page frames are used in turn, so the library's cache has forgotten one before its reuse. */
enum {
    FRAMES = 64,
    CACHED_FRAMES = 2
};

struct ss_decoder {
    const struct ss_libkdumpfile *library;
    kdump_ctx_t *context;
    int fd;
    uint8_t *file;
    size_t page_size;
    unsigned frame;
};

static void *block(const struct ss_decoder *decoder, unsigned index)
{
    return decoder->file + index * decoder->page_size;
}

static bool make_file(struct ss_decoder *decoder)
{
    size_t size = BLOCKS * decoder->page_size;

    decoder->fd = memfd_create("kdump page", MFD_CLOEXEC);
    if (decoder->fd < 0 || ftruncate(decoder->fd, size))
        return false;

    void *file = mmap(NULL, size, PROT_READ | PROT_WRITE, MAP_SHARED, decoder->fd, 0);

    if (file == MAP_FAILED)
        return false;
    decoder->file = file;
    /* The machine has no bearing on how a page is compressed. */
    *(struct ss_kdump_header *)block(decoder, HEADER) = (struct ss_kdump_header){
        .signature = {'K', 'D', 'U', 'M', 'P', ' ', ' ', ' '},
        .version = 6,
        .system = "Linux",
        .release = "0",
        .build = "0",
        .machine = "aarch64",
        .block_size = decoder->page_size,
        .subheader_blocks = 1,
        .bitmap_blocks = 2,
        .pages = FRAMES,
    };
    *(struct ss_kdump_subheader *)block(decoder, SUBHEADER) =
        (struct ss_kdump_subheader){.pages = FRAMES};
    memset(block(decoder, EXISTING_BITMAP), 0xff, FRAMES / 8);
    memset(block(decoder, STORED_BITMAP), 0xff, FRAMES / 8);
    return true;
}

static bool set_number(struct ss_decoder *decoder, const char *key, kdump_num_t number)
{
    kdump_attr_t value = {.type = KDUMP_NUMBER, .val.number = number};

    return decoder->library->set_attr(decoder->context, key, &value) == KDUMP_OK;
}

static bool open_file(struct ss_decoder *decoder)
{
    /* Only through a mapping does the library see the file change. */
    return set_number(decoder, KDUMP_ATTR_FILE_MMAP_POLICY, KDUMP_MMAP_ALWAYS) &&
           set_number(decoder, "cache.size", CACHED_FRAMES) &&
           set_number(decoder, KDUMP_ATTR_FILE_FD, decoder->fd);
}

struct ss_decoder *ss_decoder_create(struct ss_log *log, uint32_t page_size)
{
    const struct ss_libkdumpfile *library = ss_libkdumpfile(log);

    if (!library)
        return NULL;

    struct ss_decoder *decoder = calloc(1, sizeof(*decoder));

    if (decoder)
        *decoder =
            (struct ss_decoder){library, library->create(), .fd = -1, .page_size = page_size};
    if (!decoder || !decoder->context || !make_file(decoder))
        ss_set_error(log, "cannot start libkdumpfile: %s", strerror(errno));
    else if (!open_file(decoder))
        ss_set_error(log, "cannot start libkdumpfile: %s", library->error(decoder->context));
    else
        return decoder;
    ss_decoder_destroy(decoder);
    return NULL;
}

void ss_decoder_destroy(struct ss_decoder *decoder)
{
    if (!decoder)
        return;
    if (decoder->context)
        decoder->library->destroy(decoder->context);
    if (decoder->file)
        munmap(decoder->file, BLOCKS * decoder->page_size);
    if (decoder->fd >= 0)
        close(decoder->fd);
    free(decoder);
}

void *ss_decoder_input(struct ss_decoder *decoder)
{
    return block(decoder, DATA);
}

const char *ss_decode_page(struct ss_decoder *decoder, uint32_t size, uint32_t compression,
                           void *page)
{
    struct ss_kdump_page *descriptors = block(decoder, DESCRIPTORS);
    size_t length = decoder->page_size;

    descriptors[decoder->frame] =
        (struct ss_kdump_page){DATA * decoder->page_size, size, compression};
    if (decoder->library->read(decoder->context, KDUMP_MACHPHYSADDR,
                               decoder->frame * decoder->page_size, page, &length) != KDUMP_OK)
        return decoder->library->error(decoder->context) ?: "it is damaged";
    /* A frame that failed is not cached, and is used again. */
    decoder->frame = (decoder->frame + 1) % FRAMES;
    return NULL;
}
