#include <errno.h>
#include <fcntl.h>
#include <sys/stat.h>
#include <unistd.h>

#include "knowledge/dwarf/internal.h"

static struct ss_build_id read_build_id(const struct ss_elf_file *file)
{
    struct ss_build_id id = {0};

    for (Elf_Scn *section = NULL; !*id.text && (section = elf_nextscn(file->elf, section));) {
        const Elf64_Shdr *header = elf64_getshdr(section);
        const Elf_Data *data =
            header && header->sh_type == SHT_NOTE ? elf_rawdata(section, NULL) : NULL;

        if (data && data->d_buf)
            id = ss_build_id_in(data->d_buf, data->d_size);
    }
    return id;
}

static const char *load(struct ss_elf_file *file)
{
    struct stat status;

    if (fstat(file->fd, &status) || !S_ISREG(status.st_mode))
        return "it is not a regular file";
    if (!status.st_size)
        return "it is empty";
    elf_version(EV_CURRENT);
    file->elf = elf_begin(file->fd, ELF_C_READ_MMAP, NULL);
    if (!file->elf || elf_kind(file->elf) != ELF_K_ELF)
        return "it is not an ELF file (a vmlinuz has no debug info; a compressed file must be "
               "unpacked first)";
    file->header = elf64_getehdr(file->elf);
    if (!file->header)
        return "it is not for a 64-bit machine";
    if (file->header->e_type == ET_CORE)
        return "it is a dump, which goes after --core";
    file->bytes = (const uint8_t *)elf_rawfile(file->elf, &file->size);
    if (!file->bytes || file->header->e_shoff > file->size)
        return "it is cut short";
    file->segments = elf64_getphdr(file->elf);
    if (!file->segments || elf_getphdrnum(file->elf, &file->segment_count))
        file->segment_count = 0;
    file->id = read_build_id(file);
    return NULL;
}

const char *ss_elf_file_open(struct ss_elf_file *file, const char *path)
{
    struct stat status;

    *file = (struct ss_elf_file){0};
    /* The path may come from a core, and merely opening a device can have an effect. */
    if (!stat(path, &status) && !S_ISREG(status.st_mode))
        return "it is not a regular file";
    file->fd = open(path, O_RDONLY | O_CLOEXEC | O_NONBLOCK);
    if (file->fd < 0)
        return strerror(errno);
    file->path = strdup(path);
    if (!file->path) {
        close(file->fd);
        return strerror(ENOMEM);
    }

    const char *problem = load(file);

    if (problem)
        ss_elf_file_close(file);
    return problem;
}

void ss_elf_file_close(struct ss_elf_file *file)
{
    if (file->path) {
        elf_end(file->elf);
        close(file->fd);
        free(file->path);
    }
    *file = (struct ss_elf_file){0};
}

bool ss_elf_file_match(struct ss_elf_file *file, const char *path, const struct ss_build_id *id)
{
    if (ss_elf_file_open(file, path))
        return false;
    if (*id->text && strcmp(id->text, file->id.text) != 0)
        ss_elf_file_close(file);
    return file->elf;
}

Elf_Scn *ss_elf_file_section(const struct ss_elf_file *file, const char *name)
{
    size_t names;

    if (!file->elf || elf_getshdrstrndx(file->elf, &names))
        return NULL;
    for (Elf_Scn *section = NULL; (section = elf_nextscn(file->elf, section));) {
        const Elf64_Shdr *header = elf64_getshdr(section);
        const char *its_name = header ? elf_strptr(file->elf, names, header->sh_name) : NULL;

        if (its_name && header->sh_type != SHT_NOBITS && !strcmp(its_name, name))
            return section;
    }
    return NULL;
}

bool ss_elf_file_has_dwarf(const struct ss_elf_file *file)
{
    return ss_elf_file_section(file, ".debug_info") || ss_elf_file_section(file, ".zdebug_info");
}
