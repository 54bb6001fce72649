/* .symtab is not loaded, so each look-up maps the file. That is slow, and only reports need it. */
#include "symbol.h"

#include <dlfcn.h>
#include <errno.h>
#include <fcntl.h>
#include <string.h>
#include <sys/auxv.h>
#include <sys/mman.h>
#include <sys/stat.h>
#include <unistd.h>

#include "image.h"
#include "loaded.h"

#define DEBUG_FOLDER "/usr/lib/debug/.build-id/"
#define MAX_BUILD_ID 64

struct file {
    const char *bytes;
    size_t size;
};

static bool holds(const struct file *file, uint64_t offset, uint64_t length)
{
    return offset <= file->size && length <= file->size - offset;
}

static bool search_table(const struct file *file, const Elf64_Shdr *table, const Elf64_Shdr *names,
                         struct symbol *symbol)
{
    if (!holds(file, table->sh_offset, table->sh_size) ||
        !holds(file, names->sh_offset, names->sh_size))
        return false;

    const Elf64_Sym *entry = (const void *)(file->bytes + table->sh_offset), *best = NULL;

    for (size_t left = table->sh_size / sizeof(*entry); left; left--, entry++)
        if (ELF64_ST_TYPE(entry->st_info) == STT_FUNC && entry->st_name < names->sh_size &&
            symbol->image_address - 1 - entry->st_value < entry->st_size &&
            (!best || ELF64_ST_BIND(best->st_info) == STB_LOCAL))
            best = entry;
    if (!best)
        return false;

    const char *name = file->bytes + names->sh_offset + best->st_name;
    size_t room = names->sh_size - best->st_name;
    size_t length =
        strnlen(name, room < sizeof(symbol->function) ? room : sizeof(symbol->function) - 1);

    memcpy(symbol->function, name, length);
    symbol->function[length] = '\0';
    symbol->function_offset = symbol->image_address - best->st_value;
    return true;
}

static bool search_sections(const struct file *file, struct symbol *symbol)
{
    const Elf64_Ehdr *header = (const void *)file->bytes;

    if (!holds(file, header->e_shoff, header->e_shnum * sizeof(Elf64_Shdr)))
        return false;

    const Elf64_Shdr *sections = (const void *)(file->bytes + header->e_shoff);

    for (const Elf64_Shdr *section = sections; section < sections + header->e_shnum; section++)
        if ((section->sh_type == SHT_SYMTAB || section->sh_type == SHT_DYNSYM) &&
            section->sh_link < header->e_shnum &&
            search_table(file, section, &sections[section->sh_link], symbol))
            return true;
    return false;
}

/* A file that was replaced since it was loaded would give wrong names. */
static bool is_same_build(const struct file *file, struct build_id loaded)
{
    struct build_id id = image_build_id(file->bytes);

    return id.length == loaded.length &&
           (!id.length || memcmp(id.bytes, loaded.bytes, id.length) == 0);
}

static bool search_file(const char *path, struct build_id loaded, struct symbol *symbol)
{
    int fd = open(path, O_RDONLY | O_CLOEXEC);
    struct file file = {MAP_FAILED, 0};
    struct stat status;

    if (fd < 0)
        return false;
    if (fstat(fd, &status) == 0 && status.st_size >= (off_t)sizeof(Elf64_Ehdr))
        file = (struct file){mmap(NULL, status.st_size, PROT_READ, MAP_PRIVATE, fd, 0),
                             status.st_size};
    close(fd);
    if (file.bytes == MAP_FAILED)
        return false;

    bool found = is_same_build(&file, loaded) && search_sections(&file, symbol);

    munmap((void *)file.bytes, file.size);
    return found;
}

static void search_debug_file(struct build_id id, struct symbol *symbol)
{
    static const char digits[] = "0123456789abcdef";
    char path[sizeof(DEBUG_FOLDER "/.debug") + 2 * MAX_BUILD_ID];
    char *end = stpcpy(path, DEBUG_FOLDER);

    if (id.length == 0 || id.length > MAX_BUILD_ID)
        return;
    for (size_t i = 0; i < id.length; i++) {
        *end++ = digits[id.bytes[i] >> 4];
        *end++ = digits[id.bytes[i] & 15];
        if (i == 0)
            *end++ = '/';
    }
    stpcpy(end, ".debug");
    search_file(path, id, symbol);
}

/* The loader describes a program with gaps between its segments one segment at a time. */
static const void *program_start(void)
{
    return (const void *)(getauxval(AT_PHDR) & -getauxval(AT_PAGESZ));
}

static const char *file_name(const char *path)
{
    const char *slash = strrchr(path, '/');

    return slash ? slash + 1 : path;
}

/* Without a build id, the file at that path may be another by now. */
static void find_unloaded(const struct loaded_image *image, uintptr_t address,
                          struct symbol *symbol)
{
    struct build_id id = {image->id, image->id_length};

    symbol->unloaded = true;
    symbol->image = file_name(image->path);
    symbol->image_address = address - image->bias;
    if (id.length && !search_file(image->path, id, symbol))
        search_debug_file(id, symbol);
}

void symbol_find(uintptr_t frame, struct symbol *symbol)
{
    const struct loaded_image *tagged = loaded_image_of(frame);
    uintptr_t address = tagged ? untagged(frame) : frame;
    struct dl_find_object image;
    bool mapped = _dl_find_object((void *)(address - 1), &image) == 0;

    *symbol = (struct symbol){0};
    if (tagged && !(mapped && loaded_image_is(tagged, &image)))
        find_unloaded(tagged, address, symbol);
    if (!mapped || symbol->unloaded)
        return;

    const struct link_map *map = image.dlfo_link_map;
    bool is_program = map->l_name[0] == '\0';
    struct build_id id = image_build_id(is_program ? program_start() : image.dlfo_map_start);

    symbol->image = is_program ? program_invocation_short_name : file_name(map->l_name);
    symbol->image_address = address - map->l_addr;
    if (!search_file(is_program ? "/proc/self/exe" : map->l_name, id, symbol))
        search_debug_file(id, symbol);
}
