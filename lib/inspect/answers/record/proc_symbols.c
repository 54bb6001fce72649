/* Names for stacks where the kernel's memory cannot be read. */
#include <ctype.h>

#include "answers/record/recording.h"
#include "base/search.h"

enum {
    LONGEST_FUNCTION = 1 << 20
};

struct function {
    uint64_t address;
    char *name, *module; /* one allocation */
};

struct proc_symbols {
    struct ss_symbols symbols;
    SS_VEC(struct function) functions;
};

static struct proc_symbols *self_of(struct ss_symbols *symbols)
{
    return SS_CONTAINER(symbols, struct proc_symbols, symbols);
}

static bool address_of(struct ss_symbols *symbols, const char *name, uint64_t *address)
{
    ss_vec_each(function, &self_of(symbols)->functions) {
        *address = function->address;
        if (!strcmp(function->name, name))
            return true;
    }
    return false;
}

static bool symbol_at(struct ss_symbols *symbols, uint64_t address, struct ss_symbol *symbol)
{
    const struct proc_symbols *self = self_of(symbols);
    size_t after =
        ss_count_up_to(self->functions.at, self->functions.count, sizeof(struct function), address);
    const struct function *found = after ? &self->functions.at[after - 1] : NULL;

    if (!found || address - found->address >= LONGEST_FUNCTION)
        return false;
    *symbol = (struct ss_symbol){found->name, found->module, found->address, .is_function = true};
    return true;
}

static void destroy(struct ss_symbols *symbols)
{
    struct proc_symbols *self = self_of(symbols);

    ss_vec_each(function, &self->functions)
        free(function->name);
    ss_vec_free(&self->functions);
    free(self);
}

/* "ffffffffc0401000 t probe\t[module]" */
static bool add_line(struct proc_symbols *self, const char *line)
{
    char *rest;
    uint64_t address = strtoull(line, &rest, 16);

    if (!address || strlen(rest) < 4 || !strchr("tw", tolower((unsigned char)rest[1])))
        return true;

    struct function *function = ss_vec_add(&self->functions);

    if (!function || !(rest = function->name = strdup(rest + 3)))
        return false;
    function->address = address;
    strsep(&rest, "\t\n");
    if (rest && *rest++ == '[')
        function->module = strsep(&rest, "]");
    return true;
}

struct ss_symbols *ss_proc_symbols(void)
{
    static const struct ss_symbols_ops ops = {address_of, symbol_at, .destroy = destroy};
    struct proc_symbols *self = calloc(1, sizeof(*self));
    FILE *file = self ? fopen("/proc/kallsyms", "re") : NULL;
    char line[SS_MAX_NAME];
    bool going = true;

    if (!self)
        return NULL;
    self->symbols.ops = &ops;
    while (file && going && fgets(line, sizeof(line), file))
        going = add_line(self, line);
    if (file)
        fclose(file);
    if (!going) {
        destroy(&self->symbols);
        return NULL;
    }
    ss_vec_sort(&self->functions, ss_compare_addresses);
    return &self->symbols;
}
