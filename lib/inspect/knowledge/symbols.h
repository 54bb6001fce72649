/* Names for a target's run-time addresses, and back. For one thread at a time. */
#ifndef SS_KNOWLEDGE_SYMBOLS_H
#define SS_KNOWLEDGE_SYMBOLS_H

#include "base/util.h"

/* Strings live as long as the ss_symbols. They are target text. */
struct ss_symbol {
    const char *name;   /* NULL if only the module is known; `address` is then its base */
    const char *module; /* a kernel module or a file's base name; NULL for vmlinux */
    uint64_t address, size;
    bool is_function;
    bool unloaded;       /* its library has gone since the address was recorded */
    const char *mangled; /* the linker's spelling of a C++ or Rust name; else NULL */
};

struct ss_line {
    const char *function, *file;
    unsigned line;
    const char *mangled; /* the function's linkage name, or NULL */
};

struct ss_symbols;

struct ss_symbols_ops {
    bool (*address_of)(struct ss_symbols *symbols, const char *name, uint64_t *address);
    /* The function or variable that covers an address. Quick, also when there is none. */
    bool (*symbol_at)(struct ss_symbols *symbols, uint64_t address, struct ss_symbol *symbol);
    /* Optional. Inlined functions first, the one that holds them last. Returns how many. */
    size_t (*lines_at)(struct ss_symbols *symbols, uint64_t pc, struct ss_line *lines, size_t max);
    void (*destroy)(struct ss_symbols *symbols);
};

struct ss_symbols {
    const struct ss_symbols_ops *ops;
    void *demangled; /* the names that ss_demangle() has handed out */
};

/* A C++ or Rust name as its source spells it. NULL for any other name, and for NULL. */
const char *ss_demangle(struct ss_symbols *symbols, const char *name);
void ss_forget_demangled(struct ss_symbols *symbols);

/* With its namespace and parameters, where the debug info has them. May be NULL. */
static inline const char *ss_function_of(struct ss_symbols *symbols, const struct ss_line *line)
{
    const char *name = ss_demangle(symbols, line->mangled);

    return name ? name : line->function;
}

static inline bool ss_address_of(struct ss_symbols *symbols, const char *name, uint64_t *address)
{
    return symbols->ops->address_of(symbols, name, address);
}

static inline bool ss_symbol_at(struct ss_symbols *symbols, uint64_t address,
                                struct ss_symbol *symbol)
{
    symbol->unloaded = false;
    symbol->mangled = NULL;
    if (!symbols->ops->symbol_at(symbols, address, symbol))
        return false;

    const char *name = ss_demangle(symbols, symbol->name);

    if (name) {
        symbol->mangled = symbol->name;
        symbol->name = name;
    }
    return true;
}

static inline void ss_symbols_destroy(struct ss_symbols *symbols)
{
    if (!symbols)
        return;
    ss_forget_demangled(symbols);
    symbols->ops->destroy(symbols);
}

#endif
