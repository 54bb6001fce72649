/* What the fuzz targets share. */
#ifndef FUZZ_HARNESS_H
#define FUZZ_HARNESS_H

#include <slabscope/inspect.h>

int LLVMFuzzerInitialize(int *argc, char ***argv);
int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size);

/* The path of a file in memory with these bytes. There is one such file. */
const char *fuzz_file(const void *data, size_t size);

/* The path of a file that the target's seeds_NAME.py left beside the seeds. */
const char *fuzz_fixture(const char *name);

/*
 * Runs the view that `choice` picks, as text or JSON. Views that need an object get `address`.
 * Aborts if the output could upset a terminal, or a failure has no message.
 */
void fuzz_view(struct slabscope *scope, unsigned choice, uint64_t address);

#endif
