#include "model/infer/hooks.h"

#include "knowledge/kernel/modules.h"

enum {
    MAX_HOOK_WORDS = 256
};

static bool is_foreign_function(struct ss_inference *inference, uint64_t address,
                                struct ss_symbol *symbol)
{
    struct ss_host *host = inference->heap->host;
    struct ss_catalog *catalog = inference->catalog;
    uint64_t taints;

    return ss_symbol_at(host->symbols, address, symbol) && symbol->is_function && symbol->module &&
           ss_read_field(host->source, ss_kernel_module_at(host->symbols, address),
                         ss_record_field(catalog, ss_catalog_find(catalog, "module"), "taints"),
                         &taints) &&
           taints;
}

bool ss_find_foreign_hook(struct ss_inference *inference, struct ss_symbol *hook)
{
    uint32_t entries = ss_catalog_find(inference->catalog, "nf_hook_entries");
    uint64_t words[MAX_HOOK_WORDS];
    struct ss_symbol symbol;

    *hook = (struct ss_symbol){0};
    for (uint32_t node = 0; entries && node < inference->graph->blocks.nodes; node++) {
        if (inference->facts[node].type != entries)
            continue;

        struct ss_spot spot = ss_spot_of(inference, node);

        for (size_t i = ss_fetch_words(inference, spot.start, words,
                                       SS_MIN(spot.size / 8, (uint64_t)MAX_HOOK_WORDS));
             i--;) {
            if (!is_foreign_function(inference, words[i], &symbol))
                continue;
            if (hook->module && strcmp(hook->module, symbol.module))
                return false;
            *hook = symbol;
        }
    }
    return hook->module;
}
