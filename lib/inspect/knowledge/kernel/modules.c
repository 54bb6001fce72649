#include "knowledge/kernel/modules.h"

#include <elf.h>

#include "base/search.h"
#include "knowledge/dwarf/module_file.h"
#include "knowledge/kernel/list.h"
#include "knowledge/kernel/variables.h"
#include "source/kernel/bytes.h"

enum {
    MAX_MODULES = 8192,
    MAX_SYMBOLS = 1 << 20,
    MAX_AREAS = 16,
    MAX_AREA_SIZE = 1 << 30,
    MAX_SYMBOL_NAME = 512,
};

struct module_symbol {
    uint64_t address, size, name_at;
    char *name;
    bool is_function;
};

/* Kept when it is unloaded, because its names must stay valid. */
struct module {
    uint64_t address, tables;
    char name[64];
    bool symbols_read, file_sought;
    struct ss_module_file *file;
    SS_VEC(struct module_symbol) symbols;
};

struct area {
    uint64_t start, end;
    struct module *module;
};

struct layout {
    struct ss_field list, name, kallsyms, own_kallsyms;
    struct ss_field symtab, num_symtab, strtab;
    struct ss_field areas, base, size;
    uint64_t area_stride;
};

struct modules {
    struct ss_symbols symbols;
    const struct ss_image *image;
    struct ss_source *source;
    struct layout layout;
    bool listed;
    SS_VEC(struct module *) known;
    SS_VEC(struct area) areas;
    bool download_tried;
    struct ss_binary *downloaded; /* a vmlinux, for its lines alone */
};

static struct modules *self_of(struct ss_symbols *symbols)
{
    return SS_CONTAINER(symbols, struct modules, symbols);
}

static void read_layout(struct layout *layout, struct ss_types *types)
{
    const char *area = "module_memory";

    layout->list = ss_field(types, "module", "list");
    layout->name = ss_field(types, "module", "name");
    layout->kallsyms = ss_field(types, "module", "kallsyms");
    layout->own_kallsyms = ss_field(types, "module", "core_kallsyms");

    /* Before Linux 4.5 the module itself has the tables' members, and those of its one area. */
    const char *tables = layout->kallsyms.exists ? "mod_kallsyms" : "module";

    layout->symtab = ss_field(types, tables, "symtab");
    layout->num_symtab = ss_field(types, tables, "num_symtab");
    layout->strtab = ss_field(types, tables, "strtab");
    layout->areas = ss_field(types, "module", "mem"); /* from Linux 6.4 */
    if (!layout->areas.exists) {
        area = "module_layout";
        layout->areas = ss_field(types, "module", "core_layout");
    }
    layout->base = ss_field(types, area, "base");
    layout->size = ss_field(types, area, "size");
    layout->area_stride = ss_sizeof(types, area);
    if (!layout->areas.exists) {
        layout->base = ss_field(types, "module", "module_core");
        layout->size = ss_field(types, "module", "core_size");
        layout->area_stride = layout->areas.size = 1;
    }
}

/* A module that has finished loading points to the tables within itself. */
static bool heads_modules(void *arg, uint64_t head)
{
    const struct modules *self = arg;
    struct ss_list_walk walk = ss_list_start(self->source, head, self->layout.list, MAX_MODULES);

    for (uint64_t module, tables; ss_list_next(&walk, &module);)
        if (ss_read_field(self->source, module, self->layout.kallsyms, &tables) &&
            tables == module + self->layout.own_kallsyms.offset)
            return true;
    return false;
}

static struct module *module_at(struct modules *self, uint64_t address)
{
    struct module found = {address, .tables = address}, **slot;

    ss_read_string(self->source, address + self->layout.name.offset, found.name,
                   sizeof(found.name));
    ss_read_field(self->source, address, self->layout.kallsyms, &found.tables);
    ss_vec_each(old, &self->known)
        if ((*old)->address == address && (*old)->tables == found.tables &&
            !strcmp((*old)->name, found.name))
            return *old;

    struct module *module = malloc(sizeof(*module));

    if (!module || !(slot = ss_vec_add(&self->known))) {
        free(module);
        return NULL;
    }
    *module = found;
    return *slot = module;
}

static void add_areas(struct modules *self, struct module *module)
{
    const struct layout *layout = &self->layout;
    uint64_t count = layout->area_stride ? layout->areas.size / layout->area_stride : 0;

    for (uint64_t i = 0, base, size; i < SS_MIN(count, (uint64_t)MAX_AREAS); i++) {
        uint64_t at = module->address + layout->areas.offset + i * layout->area_stride;
        struct area *area;

        if (ss_read_field(self->source, at, layout->base, &base) &&
            ss_read_field(self->source, at, layout->size, &size) && base && size &&
            size < MAX_AREA_SIZE && (area = ss_vec_add(&self->areas)))
            *area = (struct area){base, base + size, module};
    }
}

static void list_modules(struct modules *self)
{
    if (self->listed)
        return;
    self->listed = true;
    self->areas.count = 0;
    read_layout(&self->layout, self->image->types);

    uint64_t head = ss_find_variable(self->image, "modules", "print_modules", heads_modules, self);
    struct ss_list_walk walk = ss_list_start(self->source, head, self->layout.list, MAX_MODULES);
    struct module *module;

    for (uint64_t address; ss_list_next(&walk, &address) && (module = module_at(self, address));)
        add_areas(self, module);
    if (head && !walk.whole)
        ss_note(self->image->log, SS_NOTE_INFO,
                "the list of modules is broken, so some of their addresses have no names");
    ss_vec_sort(&self->areas, ss_compare_addresses);
}

static const struct area *area_around(struct modules *self, uint64_t address)
{
    list_modules(self);
    return ss_vec_around(&self->areas, address);
}

/* Before Linux 5.0 st_info is a letter as nm prints it. */
static bool is_function(const Elf64_Sym *symbol)
{
    return symbol->st_info == 't' || symbol->st_info == 'T' ||
           (symbol->st_info < 'A' && ELF64_ST_TYPE(symbol->st_info) == STT_FUNC);
}

static void read_symbols(struct modules *self, struct module *module)
{
    uint64_t table, count, strings;
    Elf64_Sym symbol;

    if (module->symbols_read)
        return;
    module->symbols_read = true;
    if (!ss_read_field(self->source, module->tables, self->layout.symtab, &table) ||
        !ss_read_field(self->source, module->tables, self->layout.num_symtab, &count) ||
        !ss_read_field(self->source, module->tables, self->layout.strtab, &strings))
        return;
    for (uint64_t i = 1; i < SS_MIN(count, (uint64_t)MAX_SYMBOLS) &&
                         ss_read(self->source, table + i * sizeof(symbol), &symbol, sizeof(symbol));
         i++) {
        struct module_symbol *added;

        symbol.st_name = ss_word32(self->source, &symbol.st_name);
        symbol.st_value = ss_word(self->source, &symbol.st_value);
        symbol.st_size = ss_word(self->source, &symbol.st_size);
        /* Those without a size are labels, such as the marks between code and data. */
        if (symbol.st_name && symbol.st_size && symbol.st_shndx != SHN_UNDEF &&
            (added = ss_vec_add(&module->symbols)))
            *added = (struct module_symbol){symbol.st_value, symbol.st_size,
                                            strings + symbol.st_name, NULL, is_function(&symbol)};
    }
    ss_vec_sort(&module->symbols, ss_compare_addresses);
}

static const char *name_of(struct modules *self, struct module_symbol *symbol)
{
    char name[MAX_SYMBOL_NAME];

    if (!symbol->name && ss_read_string(self->source, symbol->name_at, name, sizeof(name)))
        symbol->name = strdup(name);
    return symbol->name;
}

static bool address_of(struct ss_symbols *symbols, const char *name, uint64_t *address)
{
    return ss_address_of(self_of(symbols)->image->symbols, name, address);
}

static bool symbol_at(struct ss_symbols *symbols, uint64_t address, struct ss_symbol *symbol)
{
    struct modules *self = self_of(symbols);

    if (!ss_is_kernel_address(self->source, address))
        return false;
    if (ss_symbol_at(self->image->symbols, address, symbol))
        return true;

    const struct area *area = area_around(self, address);

    if (!area)
        return false;

    struct module *module = area->module;

    read_symbols(self, module);

    size_t after = ss_count_up_to(module->symbols.at, module->symbols.count,
                                  sizeof(*module->symbols.at), address);
    struct module_symbol *found = after ? &module->symbols.at[after - 1] : NULL;

    /* A return address may lie just behind a function that ends in a call. */
    if (found && address - found->address < found->size + found->is_function &&
        name_of(self, found))
        *symbol = (struct ss_symbol){found->name, module->name, found->address, found->size,
                                     found->is_function};
    else
        *symbol = (struct ss_symbol){NULL, module->name, area->start, area->end - area->start};
    return true;
}

/* Its note is loaded with the module, but older kernels keep no pointer to it. */
static struct ss_build_id find_build_id(struct modules *self, const struct module *module)
{
    struct {
        uint32_t header[3];
        char name[4];
    } start = {{4, 20, NT_GNU_BUILD_ID}, "GNU"};
    struct ss_build_id id = {0};
    struct ss_bytes bytes;

    for (size_t i = 0; i < SS_COUNT(start.header); i++)
        start.header[i] = ss_word32(self->source, &start.header[i]);
    ss_vec_each(area, &self->areas) {
        if (*id.text || area->module != module ||
            !ss_bytes_fetch(&bytes, self->source, area->start, area->end - area->start))
            continue;

        const uint8_t *note = memmem(bytes.at, bytes.size, &start, sizeof(start));

        if (note)
            id = ss_build_id_in(note, bytes.at + bytes.size - note);
        ss_bytes_release(&bytes);
    }
    return id;
}

/* BTF gave the types, so the first line that is wanted starts the download. */
static size_t kernel_lines_at(struct modules *self, uint64_t pc, struct ss_line *lines, size_t max)
{
    const struct ss_image *image = self->image;
    uint64_t text;

    if (image->symbols->ops->lines_at && ss_binary_has_dwarf(image->vmlinux))
        return image->symbols->ops->lines_at(image->symbols, pc, lines, max);
    if (!self->download_tried) {
        self->downloaded = ss_binary_download(image->log, &image->id);
        self->download_tried = self->downloaded || !image->log->cancelled;
    }
    if (!self->downloaded || !ss_binary_address_of(self->downloaded, "_stext", &text))
        return 0;
    return ss_binary_lines_at(self->downloaded, pc - image->text + text, lines, max);
}

static size_t lines_at(struct ss_symbols *symbols, uint64_t pc, struct ss_line *lines, size_t max)
{
    struct modules *self = self_of(symbols);
    const struct ss_image *image = self->image;
    struct ss_symbol function;

    if (!symbol_at(symbols, pc, &function) || !function.name)
        return 0;
    if (!function.module)
        return kernel_lines_at(self, pc, lines, max);

    struct module *module = area_around(self, pc)->module;

    if (!module->file_sought) {
        struct ss_build_id id = find_build_id(self, module);

        module->file = ss_module_file_find(
            &id, module->name,
            &(struct ss_module_home){image->log, image->release, image->vmlinux});
        module->file_sought = module->file || !image->log->cancelled;
    }
    return module->file ? ss_module_file_lines(module->file, &function, pc, lines, max) : 0;
}

static void destroy(struct ss_symbols *symbols)
{
    struct modules *self = self_of(symbols);

    ss_vec_each(module, &self->known) {
        ss_vec_each(symbol, &(*module)->symbols)
            free(symbol->name);
        ss_vec_free(&(*module)->symbols);
        ss_module_file_close((*module)->file);
        free(*module);
    }
    ss_vec_free(&self->known);
    ss_vec_free(&self->areas);
    ss_binary_close(self->downloaded);
    free(self);
}

struct ss_symbols *ss_kernel_symbols(const struct ss_image *image)
{
    static const struct ss_symbols_ops ops = {address_of, symbol_at, lines_at, destroy};
    struct modules *self = malloc(sizeof(*self));

    if (!self)
        return NULL;
    *self = (struct modules){{&ops}, image, image->source};
    return &self->symbols;
}

uint64_t ss_kernel_module_at(struct ss_symbols *symbols, uint64_t address)
{
    const struct area *area = area_around(self_of(symbols), address);

    return area ? area->module->address : 0;
}

void ss_kernel_modules_changed(struct ss_symbols *symbols)
{
    self_of(symbols)->listed = false;
}
