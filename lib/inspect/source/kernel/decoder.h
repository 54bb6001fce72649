/* Decompresses the pages of a kdump file. Each page is compressed by itself. */
#ifndef SS_SOURCE_KERNEL_DECODER_H
#define SS_SOURCE_KERNEL_DECODER_H

#include "base/util.h"

/* For one thread at a time. */
struct ss_decoder;

/* NULL when memory runs out. */
struct ss_decoder *ss_decoder_create(uint32_t page_size);
void ss_decoder_destroy(struct ss_decoder *decoder);

/* `compression` is from the page's descriptor. Returns NULL, or why the page cannot be decoded. */
const char *ss_decode_page(struct ss_decoder *decoder, uint32_t compression, const void *stored,
                           uint32_t size, void *page);

/* The library that this build lacks for one of these compressions, or NULL. */
const char *ss_missing_codec(uint32_t compressions);

#endif
