#include "knowledge/process/modules.h"

#include <elf.h>
#include <inttypes.h>
#include <limits.h>
#include <stdio.h>

#include "knowledge/process/description.h"

enum {
    MAX_SEGMENTS = 64,
    MAX_NOTES = 1024,
    MAX_MODULES = 1 << 14,
};

static void take_segment(struct ss_source *source, const Elf64_Phdr *segment,
                         struct ss_module *module)
{
    uint64_t start = module->bias + segment->p_vaddr;
    uint8_t notes[MAX_NOTES];
    size_t size = SS_MIN(segment->p_filesz, sizeof(notes));

    if (segment->p_type == PT_LOAD)
        module->end = SS_MAX(module->end, start + segment->p_memsz);
    if (segment->p_type == PT_LOAD && segment->p_flags & PF_W)
        module->data = SS_MIN(module->data, start);
    if (segment->p_type == PT_NOTE && !*module->id.text && ss_read(source, start, notes, size))
        module->id = ss_build_id_in(notes, size);
    /* The C library names an interpreter too, but the program is mapped below it. */
    module->is_program |= segment->p_type == PT_INTERP;
}

/* Everything comes from the target's memory: cores keep the first page of each ELF file. */
static bool identify(struct ss_source *source, uint64_t address, struct ss_module *module)
{
    Elf64_Ehdr header;
    Elf64_Phdr segments[MAX_SEGMENTS];
    size_t first = 0;

    if (!ss_read(source, address, &header, sizeof(header)) ||
        memcmp(header.e_ident, ELFMAG, SELFMAG) != 0 || header.e_ident[EI_CLASS] != ELFCLASS64 ||
        header.e_phnum > MAX_SEGMENTS ||
        !ss_read(source, address + header.e_phoff, segments, header.e_phnum * sizeof(*segments)))
        return false;
    while (first < header.e_phnum && segments[first].p_type != PT_LOAD)
        first++;
    if (first == header.e_phnum)
        return false;
    *module = (struct ss_module){
        .start = address,
        .bias = address - (segments[first].p_vaddr - segments[first].p_offset),
        .data = UINT64_MAX,
    };
    for (size_t i = 0; i < header.e_phnum; i++)
        take_segment(source, &segments[i], module);
    module->data = SS_MIN(module->data, module->end);
    return module->end > address;
}

static void set_path(struct ss_module *module, const char *path)
{
    static const char deleted[] = " (deleted)";
    size_t length = path ? strlen(path) : 0;

    if (length > strlen(deleted) && !strcmp(path + length - strlen(deleted), deleted))
        length -= strlen(deleted);
    module->path = path ? strndup(path, length) : NULL;
    module->name = module->path ? basename(module->path) : module->id.text;
}

struct ss_module *ss_adopt_module(struct ss_modules *modules, const struct ss_module *found,
                                  const char *path)
{
    ss_vec_each(known, &modules->all)
        if ((*known)->start == found->start && (*known)->tag == found->tag &&
            !strcmp((*known)->id.text, found->id.text))
            return *known;

    struct ss_module *module = malloc(sizeof(*module));
    struct ss_module **slot = module ? ss_vec_add(&modules->all) : NULL;

    if (!slot) {
        free(module);
        return NULL;
    }
    *module = *found;
    set_path(module, path);
    return *slot = module;
}

static bool may_start_module(const struct ss_modules *modules, const struct ss_mapping *mapping)
{
    const struct ss_module *around = ss_module_around(modules, mapping->start);

    if (mapping->file_offset || modules->all.count >= MAX_MODULES)
        return false;
    if (!mapping->path)
        return modules->process->lacks_paths && !around;
    /* A small library has its first page mapped several times. */
    if (around && around->path && !strncmp(around->path, mapping->path, strlen(around->path)))
        return false;
    /* Reading a mapped device could act on it. */
    return strncmp(mapping->path, "/dev/", 5) != 0 || !strncmp(mapping->path, "/dev/shm/", 9);
}

bool ss_modules_update(struct ss_modules *modules)
{
    struct ss_process *process = modules->process;
    struct ss_module found;

    modules->loaded.count = 0;
    ss_vec_each(mapping, &process->mappings) {
        if (!may_start_module(modules, mapping) ||
            !identify(process->source, mapping->start, &found))
            continue;

        struct ss_module *module = ss_adopt_module(modules, &found, mapping->path);
        struct ss_module_place *place = module ? ss_vec_add(&modules->loaded) : NULL;

        if (!place)
            return ss_no_memory(process->source->log);
        *place = (struct ss_module_place){module->start, module->end, module};
    }
    return true;
}

struct ss_module *ss_module_around(const struct ss_modules *modules, uint64_t address)
{
    const struct ss_module_place *place = ss_vec_around(&modules->loaded, address);

    return place ? place->module : NULL;
}

/* A live process may be in a container, or its file replaced since it started. */
static struct ss_binary *find_binary(const struct ss_process *process,
                                     const struct ss_module *module)
{
    const struct ss_mapping *mapping = ss_vec_around(&process->mappings, module->start);
    char in_root[PATH_MAX + 32], mapped[64], program[32];
    const char *paths[5] = {0};
    size_t count = 0;

    if (module->path && process->pid) {
        snprintf(in_root, sizeof(in_root), "/proc/%d/root%s", process->pid, module->path);
        /* Without an id to check, the file as the process sees it comes first. */
        if (!*module->id.text)
            paths[count++] = in_root;
    }
    if (module->path)
        paths[count++] = module->path;
    if (module->path && process->pid && mapping && *module->id.text) {
        snprintf(mapped, sizeof(mapped), "/proc/%d/map_files/%" PRIx64 "-%" PRIx64, process->pid,
                 mapping->start, mapping->end);
        snprintf(program, sizeof(program), "/proc/%d/exe", process->pid);
        paths[count++] = in_root;
        paths[count++] = mapped;
        paths[count++] = program;
    }
    return ss_binary_find(&module->id, paths);
}

struct ss_binary *ss_module_binary(struct ss_modules *modules, struct ss_module *module)
{
    pthread_mutex_lock(&modules->lock);
    if (!module->sought)
        module->binary = find_binary(modules->process, module);
    module->sought = true;
    pthread_mutex_unlock(&modules->lock);
    return module->binary;
}

static const char *shown(const struct ss_build_id *id)
{
    return *id->text ? id->text : "none";
}

/* The module that the user most likely meant: the one of that name, or else the program. */
static struct ss_module *meant_by(struct ss_modules *modules, const char *path)
{
    struct ss_module *program = NULL;

    ss_vec_each(place, &modules->loaded) {
        if (!strcmp(place->module->name, basename(path)))
            return place->module;
        if (!program && place->module->is_program)
            program = place->module;
    }
    return program;
}

bool ss_modules_offer(struct ss_modules *modules, const char *path)
{
    struct ss_log *log = modules->process->source->log;
    struct ss_binary *binary = ss_binary_open(log, path);

    if (!binary)
        return false;

    const struct ss_build_id *id = ss_binary_id(binary);
    struct ss_module *meant = meant_by(modules, path);

    ss_vec_each(place, &modules->loaded) {
        struct ss_module *module = place->module;

        if (!strcmp(module->id.text, id->text) && (*id->text || module == meant)) {
            ss_binary_close(module->binary);
            module->binary = binary;
            module->sought = true;
            if (!module->path)
                set_path(module, path);
            return true;
        }
    }
    ss_set_error(log,
                 "%s (build id %s) is not the program or a library of %s, which has %s (build id "
                 "%s). Name the matching file, or leave out --exe",
                 path, shown(id), modules->process->title, meant ? meant->name : "no known program",
                 meant ? shown(&meant->id) : "none");
    ss_binary_close(binary);
    return false;
}

/* Only what the process could not have changed, and only from a file that is surely the same. */
static size_t read_file(void *arg, uint64_t address, void *buffer, size_t size)
{
    struct ss_module *module = ss_module_around(arg, address);
    bool trusted = module && address < module->data && *module->id.text;
    struct ss_binary *binary = trusted ? ss_module_binary(arg, module) : NULL;

    if (!binary)
        return 0;
    return ss_binary_read(binary, address - module->bias, buffer,
                          SS_MIN(size, module->data - address));
}

static struct ss_modules *modules_of(struct ss_symbols *symbols)
{
    return SS_CONTAINER(symbols, struct ss_modules, symbols);
}

static bool address_of(struct ss_symbols *symbols, const char *name, uint64_t *address)
{
    *address = ss_described_symbol(modules_of(symbols)->description, name);
    if (*address)
        return true;
    ss_vec_each(place, &modules_of(symbols)->loaded) {
        struct ss_binary *binary = ss_module_binary(modules_of(symbols), place->module);

        if (binary && ss_binary_address_of(binary, name, address)) {
            *address += place->module->bias;
            return true;
        }
    }
    return false;
}

static bool symbol_at(struct ss_symbols *symbols, uint64_t address, struct ss_symbol *symbol)
{
    uint64_t given = address;
    struct ss_module *module = ss_module_of_frame(modules_of(symbols), &address);

    if (!module)
        return false;

    struct ss_binary *binary = ss_module_binary(modules_of(symbols), module);

    /* With no name, the offset from the bias is what addr2line takes. */
    if (!binary || !ss_binary_symbol_at(binary, address - module->bias, symbol))
        *symbol = (struct ss_symbol){.size = module->end - module->bias};
    symbol->address += module->bias + (given - address);
    symbol->unloaded = module->tag;
    symbol->module = module->name;
    return true;
}

static size_t lines_at(struct ss_symbols *symbols, uint64_t pc, struct ss_line *lines, size_t max)
{
    struct ss_module *module = ss_module_of_frame(modules_of(symbols), &pc);
    struct ss_binary *binary = module ? ss_module_binary(modules_of(symbols), module) : NULL;

    return binary ? ss_binary_lines_at(binary, pc - module->bias, lines, max) : 0;
}

static void leave(struct ss_symbols *symbols)
{
    (void)symbols;
}

void ss_modules_init(struct ss_modules *modules, struct ss_process *process)
{
    static const struct ss_symbols_ops ops = {address_of, symbol_at, lines_at, leave};

    *modules = (struct ss_modules){{&ops}, process, .lock = PTHREAD_MUTEX_INITIALIZER};
    process->read_file = read_file;
    process->arg = modules;
}

void ss_modules_deinit(struct ss_modules *modules)
{
    ss_forget_demangled(&modules->symbols);
    ss_vec_each(module, &modules->all) {
        ss_binary_close((*module)->binary);
        free((*module)->path);
        free(*module);
    }
    ss_vec_free(&modules->all);
    ss_vec_free(&modules->loaded);
}
