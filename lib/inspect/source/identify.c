#include "source/identify.h"

#include <errno.h>
#include <fcntl.h>
#include <linux/magic.h>
#include <sys/vfs.h>
#include <unistd.h>

#include "source/elf_core.h"

#define MAGIC(text) text, sizeof(text) - 1

static const struct {
    const char *magic;
    size_t length;
    const char *format, *unpack; /* NULL for a kernel dump */
} signatures[] = {
    {MAGIC("KDUMP   ")},
    {MAGIC("DISKDUMP")},
    {MAGIC("makedumpfile")},
    {MAGIC("\x1f\x8b"), "gzip", "gzip -dc"},
    {MAGIC("\xfd\x37zXZ"), "xz", "xz -dc"},
    {MAGIC("\x28\xb5\x2f\xfd"), "zstd", "zstd -dc"},
    {MAGIC("\x04\x22\x4d\x18"), "lz4", "lz4 -dc"},
    {MAGIC("BZh"), "bzip2", "bzip2 -dc"},
};

#define refuse(...) (ss_set_error(__VA_ARGS__), SS_DUMP_NONE)

static bool looks_like_text(const uint8_t *head, size_t size)
{
    if (size >= 2 && (!memcmp(head, "\xff\xfe", 2) || !memcmp(head, "\xfe\xff", 2)))
        return true;
    return !memchr(head, '\0', size);
}

/* The notes would tell too, but gcore writes them last, where a cut file loses them. */
static enum ss_dump_kind identify_core(int fd, const Elf64_Ehdr *header)
{
    for (unsigned i = 0; i < SS_MIN(header->e_phnum, 8); i++) {
        Elf64_Phdr segment;
        off_t at = (off_t)((header->e_phoff + (uint64_t)i * header->e_phentsize) & INT64_MAX);

        if (pread(fd, &segment, sizeof(segment), at) != sizeof(segment))
            break;
        ss_elf_decode_segments(header, &segment, 1);
        if (segment.p_type == PT_LOAD)
            return segment.p_paddr || (int64_t)segment.p_vaddr <= 0 ? SS_DUMP_KERNEL
                                                                    : SS_DUMP_PROCESS;
    }
    return SS_DUMP_NONE;
}

static enum ss_dump_kind identify_elf(struct ss_log *log, const char *path, int fd,
                                      const uint8_t *head, size_t size)
{
    Elf64_Ehdr header = {0};
    enum ss_dump_kind kind = SS_DUMP_NONE;
    struct statfs filesystem;

    memcpy(&header, head, SS_MIN(size, sizeof(header)));
    if (size >= sizeof(header)) {
        ss_elf_decode_header(&header);
        if (header.e_ident[EI_CLASS] != ELFCLASS64)
            return refuse(log, "%s is a 32-bit ELF file; only dumps of %s can be read", path,
                          ss_list_archs().text);
        if (header.e_type != ET_CORE)
            return refuse(log,
                          "%s is a program, a library or a vmlinux, not a dump; give the dump to "
                          "--core and this file to --exe or --vmlinux (are the two swapped?)",
                          path);
        kind = identify_core(fd, &header);
    }

    const struct ss_arch *arch = ss_arch_of_elf(header.e_machine);

    if (kind == SS_DUMP_PROCESS && arch && !arch->process.has_libkmem)
        return refuse(log, "%s is the core of a process on %s, where libkmem does not run", path,
                      arch->name);
    if (kind == SS_DUMP_NONE)
        return refuse(log,
                      "%s is cut short or damaged in its ELF header, so no memory can be read from "
                      "it; get a whole copy",
                      path);
    if (!fstatfs(fd, &filesystem) && filesystem.f_type == PROC_SUPER_MAGIC && strstr(path, "kcore"))
        return SS_DUMP_KCORE;
    return kind;
}

static enum ss_dump_kind identify(struct ss_log *log, const char *path, int fd)
{
    uint8_t head[512];
    ssize_t size = pread(fd, head, sizeof(head), 0);

    if (size < 0 && errno == EISDIR)
        return refuse(log, "%s is a folder; name the dump in it, or read a copied tree with --file",
                      path);
    if (size < 0 && errno == ESPIPE)
        return refuse(log, "%s is a pipe; a dump is read in any order, so save it to a file first",
                      path);
    if (size < 0)
        return refuse(log, "cannot read %s: %s", path, strerror(errno));
    if (!size)
        return refuse(
            log, "%s is empty; if it was to be a core, check `ulimit -c` and the free disk space",
            path);
    if (size >= SELFMAG && !memcmp(head, ELFMAG, SELFMAG))
        return identify_elf(log, path, fd, head, size);

    for (size_t i = 0; i < SS_COUNT(signatures); i++) {
        if ((size_t)size < signatures[i].length ||
            memcmp(head, signatures[i].magic, signatures[i].length))
            continue;
        if (!signatures[i].format)
            return SS_DUMP_KERNEL;
        return refuse(log, "%s is compressed with %s; unpack it first: %s %s > dump", path,
                      signatures[i].format, signatures[i].unpack, path);
    }
    if (looks_like_text(head, size))
        return refuse(log,
                      "%s is text, not a dump; read saved slabinfo text or a snapshot with --file",
                      path);
    return refuse(
        log, "%s is not a process core, an ELF vmcore or a kdump file; `file` may tell what it is",
        path);
}

enum ss_dump_kind ss_identify_dump(struct ss_log *log, const char *path)
{
    /* Without O_NONBLOCK, a named pipe with no writer would hang here. */
    int fd = open(path, O_RDONLY | O_CLOEXEC | O_NONBLOCK);

    if (fd < 0)
        return refuse(log, "cannot open %s: %s; %s", path, strerror(errno),
                      errno == EACCES || errno == EPERM ? "run as its owner or as root"
                                                        : "check the path");

    enum ss_dump_kind kind = identify(log, path, fd);

    close(fd);
    return kind;
}
