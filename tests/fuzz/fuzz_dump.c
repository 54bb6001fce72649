/* The formats of kernel dumps: ELF and kdump, plain and flattened. */
#include "harness.h"
#include "source/kernel/memory.h"

enum {
    MAX_RUNS = 16
};

/* What is said to be there must be readable, unless it turns out not to decompress. */
static void read_run(struct ss_memory *memory, uint64_t address, uint64_t size)
{
    static uint8_t buffer[3 * 4096];
    size_t wanted = SS_MIN(size, sizeof(buffer));
    bool read = ss_memory_read(memory, address, buffer, wanted);
    const void *in_place = memory->ops->map ? memory->ops->map(memory, address, wanted) : NULL;

    if (read != memory->ops->present(memory, address, wanted) && !memory->log->incomplete)
        abort();
    if (in_place && (!read || memcmp(in_place, buffer, wanted) != 0))
        abort();
    ss_memory_read(memory, address + size - 4, buffer, 8);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    struct ss_log log;

    ss_log_init(&log);

    struct ss_memory *memory = ss_memory_from_bytes(&log, "dump", data, size);
    uint64_t address = 0, run;

    if (!memory && !log.error[0])
        abort();
    for (int i = 0; memory && i < MAX_RUNS && (run = memory->ops->next_run(memory, &address));
         i++) {
        read_run(memory, address, run);
        address += run;
    }
    ss_memory_destroy(memory);
    ss_log_deinit(&log);
    return 0;
}
