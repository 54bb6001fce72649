/* The physical memory of a machine that a debugger holds, as through QEMU's GDB stub. */
#include "source/debugger.h"
#include "source/kernel/memory.h"

struct stub {
    struct ss_memory memory;
    struct slabscope_debugger physical;
};

static size_t read_ram(struct ss_memory *memory, uint64_t address, void *buffer, size_t size)
{
    return memory->debugger->ops->read(memory->debugger, address, buffer, size);
}

static void deinit(struct ss_memory *memory)
{
    ss_source_destroy(memory->debugger);
}

static const struct ss_memory_ops ops = {.read = read_ram, .deinit = deinit};

static void read_paging_registers(struct ss_memory *memory,
                                  const struct slabscope_debugger *debugger)
{
    const struct ss_mmu *mmu = &memory->arch->mmu;

    if (!mmu->root_register || !debugger->read_register)
        return;
    for (size_t cpu = 0; cpu < debugger->thread_count; cpu++)
        if ((!mmu->mode_register || debugger->read_register(debugger->arg, cpu, mmu->mode_register,
                                                            &memory->paging_mode)) &&
            debugger->read_register(debugger->arg, cpu, mmu->root_register, &memory->page_table) &&
            memory->page_table)
            return;
    memory->page_table = 0;
}

struct ss_memory *ss_memory_from_debugger(struct ss_log *log,
                                          const struct slabscope_debugger *debugger)
{
    struct stub *stub = calloc(1, sizeof(*stub));

    if (!stub) {
        (void)ss_no_memory(log);
        return NULL;
    }
    stub->physical = *debugger;
    stub->physical.read = debugger->read_physical;

    struct ss_source *source = ss_debugger_source(log, &stub->physical);

    if (!source) {
        free(stub);
        return NULL;
    }
    stub->memory =
        (struct ss_memory){&ops, log, source->kind, source->arch, .live = true, .debugger = source};
    read_paging_registers(&stub->memory, debugger);
    return &stub->memory;
}
