/*
 * Decodes the pages of a kdump file with libkdumpfile.
 *
 * The library cannot be given the file itself: the releases that distributions ship do not read
 * flattened files, do not know the architecture of QEMU's, and read zeros past the end of a cut
 * one. So each decoder keeps a well-formed dump of a few pages in memory, and puts each page there.
 */
#ifndef SS_SOURCE_KERNEL_DECODER_H
#define SS_SOURCE_KERNEL_DECODER_H

#include "base/log.h"

/* For one thread at a time. */
struct ss_decoder;

/* NULL with the error set. */
struct ss_decoder *ss_decoder_create(struct ss_log *log, uint32_t page_size);
void ss_decoder_destroy(struct ss_decoder *decoder);

/* Room for the stored bytes of the next page, which are no more than the page size. */
void *ss_decoder_input(struct ss_decoder *decoder);

/* Returns NULL, or the reason why the page cannot be decoded. */
const char *ss_decode_page(struct ss_decoder *decoder, uint32_t size, uint32_t compression,
                           void *page);

#endif
