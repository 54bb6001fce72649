#include "source/process/process.h"

#include <stdio.h>

#include "source/debugger.h"

bool ss_add_mapping(struct ss_process *process, struct ss_mapping mapping, const char *path)
{
    if (mapping.start >= mapping.end)
        return true;

    struct ss_mapping *added = ss_vec_add(&process->mappings);

    if (added) {
        *added = mapping;
        added->path = path && *path ? strdup(path) : NULL;
    }
    return added || ss_no_memory(process->source->log);
}

/* Overlaps come from a damaged core, or from a list that changed while it was read. */
void ss_sort_mappings(struct ss_process *process)
{
    size_t kept = 0;

    ss_vec_sort(&process->mappings, ss_compare_addresses);
    ss_vec_each(mapping, &process->mappings) {
        if (kept && mapping->start < process->mappings.at[kept - 1].end)
            free(mapping->path);
        else
            process->mappings.at[kept++] = *mapping;
    }
    process->mappings.count = kept;
}

void ss_clear_mappings(struct ss_process *process)
{
    ss_vec_each(mapping, &process->mappings)
        free(mapping->path);
    ss_vec_free(&process->mappings);
}

bool ss_process_borrow(struct ss_process *process, struct ss_log *log,
                       const struct slabscope_debugger *debugger)
{
    process->source = ss_debugger_source(log, debugger);
    if (!process->source)
        return false;
    snprintf(process->title, sizeof(process->title), "the debugged program");
    for (size_t i = 0; i < debugger->mapping_count; i++) {
        const struct slabscope_mapping *given = &debugger->mappings[i];
        struct ss_mapping mapping = {
            .start = given->start,
            .end = given->end,
            .file_offset = given->file_offset,
            .readable = true,
            .writable = given->writable,
        };

        if (!ss_add_mapping(process, mapping, given->path))
            return false;
    }
    ss_sort_mappings(process);
    return true;
}

void ss_process_deinit(struct ss_process *process)
{
    ss_source_destroy(process->source);
    ss_clear_mappings(process);
}
