#include "source/kernel/machine.h"

static struct ss_machine *machine_of(struct ss_source *source)
{
    return SS_CONTAINER(source, struct ss_machine, source);
}

static uint64_t through_window(const struct ss_window *window, uint64_t address, uint64_t *physical)
{
    uint64_t inside = address - window->start;

    *physical = address - window->offset;
    return inside < window->size ? window->size - inside : 0;
}

uint64_t ss_machine_translate(const struct ss_machine *machine, uint64_t address,
                              uint64_t *physical)
{
    address |= machine->source.arch->tag_mask;

    uint64_t bytes = through_window(&machine->direct, address, physical)
                         ?: through_window(&machine->image, address, physical);

    if (bytes || !machine->paging.levels)
        return bytes;
    return ss_translate(&machine->paging, address, physical);
}

/* How much of a range is in one piece at *physical. */
static size_t contiguous(struct ss_source *source, uint64_t address, size_t size,
                         uint64_t *physical)
{
    uint64_t bytes = ss_machine_translate(machine_of(source), address, physical), next;

    while (bytes && bytes < size) {
        uint64_t more = ss_machine_translate(machine_of(source), address + bytes, &next);

        if (!more || next != *physical + bytes)
            break;
        bytes += more;
    }
    return SS_MIN(bytes, size);
}

static size_t read_virtual(struct ss_source *source, uint64_t address, void *buffer, size_t size)
{
    struct ss_memory *memory = machine_of(source)->paging.memory;
    size_t done = 0;

    while (done < size) {
        uint64_t physical;
        size_t step = contiguous(source, address + done, size - done, &physical);
        size_t got = step ? memory->ops->read(memory, physical, (char *)buffer + done, step) : 0;

        done += got;
        if (!step || got < step)
            break;
    }
    return done;
}

static const void *map_virtual(struct ss_source *source, uint64_t address, size_t size)
{
    struct ss_memory *memory = machine_of(source)->paging.memory;
    uint64_t physical;

    if (!memory->ops->map || !size || contiguous(source, address, size, &physical) < size)
        return NULL;
    return memory->ops->map(memory, physical, size);
}

static bool is_stored(struct ss_memory *memory, uint64_t address, size_t size)
{
    uint64_t start = address;

    if (memory->ops->present)
        return memory->ops->present(memory, address, size);
    return memory->ops->next_run(memory, &start) >= size && start == address;
}

static bool present(struct ss_source *source, uint64_t address, size_t size)
{
    struct ss_memory *memory = machine_of(source)->paging.memory;

    for (size_t done = 0, step; done < size; done += step) {
        uint64_t physical;

        step = contiguous(source, address + done, size - done, &physical);
        if (!step || !is_stored(memory, physical, step))
            return false;
    }
    return true;
}

static void expect_passes(struct ss_source *source)
{
    machine_of(source)->paging.memory->more_passes = true;
}

static size_t threads(struct ss_source *source, const struct ss_thread **cpus)
{
    struct ss_memory *memory = machine_of(source)->paging.memory;

    if (memory->debugger)
        return ss_threads(memory->debugger, cpus);
    *cpus = memory->cpus.at;
    return memory->cpus.count;
}

static bool hold(struct ss_source *source)
{
    struct ss_source *debugger = machine_of(source)->paging.memory->debugger;

    return debugger->ops->hold(debugger);
}

static void release(struct ss_source *source)
{
    struct ss_source *debugger = machine_of(source)->paging.memory->debugger;

    debugger->ops->release(debugger);
}

static void destroy(struct ss_source *source)
{
    ss_memory_destroy(machine_of(source)->paging.memory);
    ss_vec_free(&machine_of(source)->paging.fixed);
    free(machine_of(source));
}

static const struct ss_source_ops ops = {.read = read_virtual,
                                         .map = map_virtual,
                                         .present = present,
                                         .expect_passes = expect_passes,
                                         .threads = threads,
                                         .destroy = destroy};

static const struct ss_source_ops debugger_ops = {
    .read = read_virtual, .hold = hold, .release = release, .threads = threads, .destroy = destroy};

struct ss_machine *ss_machine_create(struct ss_memory *memory)
{
    if (!memory)
        return NULL;

    struct ss_machine *machine = calloc(1, sizeof(*machine));

    if (!machine) {
        (void)ss_no_memory(memory->log);
        ss_memory_destroy(memory);
        return NULL;
    }
    machine->paging.memory = memory;
    machine->source = (struct ss_source){.ops = memory->debugger ? &debugger_ops : &ops,
                                         .log = memory->log,
                                         .kind = memory->kind,
                                         .arch = memory->arch,
                                         .filter = memory->filter,
                                         .swapped = ss_is_swapped(memory->arch),
                                         .live = memory->live,
                                         .changing = memory->changing,
                                         .concurrent = memory->concurrent};
    return machine;
}
