#include "source/identify.h"

#include <errno.h>
#include <fcntl.h>
#include <linux/magic.h>
#include <sys/vfs.h>
#include <unistd.h>

#include "source/elf_core.h"

#define MAGIC(text) text, sizeof(text) - 1

#define VIRSH                                                                                      \
    "a saved virtual machine, as from a plain `virsh dump` or `virsh save`; dump the guest with "  \
    "`virsh dump --memory-only --format elf DOMAIN FILE`"
#define VMWARE                                                                                     \
    "a VMware snapshot; convert it with `vmss2core -N6 FILE.vmss FILE.vmem`, and read the "        \
    "vmss.core that this writes"
#define LIME                                                                                       \
    "a LiME or AVML memory image, which does not say what machine it is from; run `slabinfo "      \
    "--core /proc/kcore` on that machine, or let kdump save a vmcore"
#define XEN                                                                                        \
    "a Xen guest's memory in Xen's own format; read the output of `xl dump-core` with `crash "     \
    "vmlinux DUMP`, or let kdump save a vmcore inside the guest"

/* One with nothing but its magic can be read. */
static const struct {
    const char *magic;
    size_t length;
    const char *packer;  /* the program that unpacks it */
    const char *instead; /* what it is, and what to do */
} signatures[] = {
    {MAGIC("KDUMP   ")},
    {MAGIC("DISKDUMP")},
    {MAGIC("makedumpfile")},
    {MAGIC("\x1f\x8b"), "gzip"},
    {MAGIC("\xfd\x37zXZ"), "xz"},
    {MAGIC("\x28\xb5\x2f\xfd"), "zstd"},
    {MAGIC("\x04\x22\x4d\x18"), "lz4"},
    {MAGIC("BZh"), "bzip2"},
    {MAGIC("QEVM"), .instead = VIRSH},
    {MAGIC("LibvirtQemud"), .instead = VIRSH},
    {MAGIC("\xd0\xbe\xd2\xbe"), .instead = VMWARE},
    {MAGIC("\xd1\xba\xd1\xba"), .instead = VMWARE},
    {MAGIC("\xd2\xbe\xd2\xbe"), .instead = VMWARE},
    {MAGIC("\xd3\xbe\xd3\xbe"), .instead = VMWARE},
    {MAGIC("EMiL"), .instead = LIME},
    {MAGIC("LiME\0"), .instead = LIME},
    {MAGIC("AVML"), .instead = LIME},
    {MAGIC("Xen saved domain"), .instead = XEN},
    {MAGIC("LinuxGuestRecord"), .instead = XEN},
};

/* Its index, or one past the last. */
static size_t find_signature(const void *head, size_t size)
{
    size_t i = 0;

    while (i < SS_COUNT(signatures) &&
           (size < signatures[i].length ||
            memcmp(head, signatures[i].magic, signatures[i].length) != 0))
        i++;
    return i;
}

bool ss_starts_dump(const void *head, size_t size)
{
    size_t i = find_signature(head, size);

    return (size >= SELFMAG && !memcmp(head, ELFMAG, SELFMAG)) ||
           (i < SS_COUNT(signatures) && !signatures[i].packer);
}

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

static bool names_xen(int fd, uint64_t offset)
{
    char names[4096] = "";

    return pread(fd, names, sizeof(names), (off_t)(offset & INT64_MAX)) > 0 &&
           (memmem(names, sizeof(names), MAGIC(".xen_")) ||
            memmem(names, sizeof(names), MAGIC("Xen\0")));
}

/* `xl dump-core` writes no segments, but notes and sections, whose names come last. */
static bool is_xen_core(int fd, const Elf64_Ehdr *header)
{
    uint64_t at = header->e_shoff + (uint64_t)header->e_shstrndx * sizeof(Elf64_Shdr);
    Elf64_Shdr section;

    if (header->e_phnum || !header->e_shnum)
        return false;
    return names_xen(fd, 0) ||
           (pread(fd, &section, sizeof(section), (off_t)(at & INT64_MAX)) == sizeof(section) &&
            names_xen(fd, section.sh_offset));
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
        if (is_xen_core(fd, &header))
            return refuse(log, "%s is " XEN, path);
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

    size_t i = find_signature(head, size);
    const char *suffix = strrchr(path, '.');

    if (i < SS_COUNT(signatures) && signatures[i].packer)
        return refuse(log, "%s is compressed with %s; unpack it first: %s -dc %s > dump", path,
                      signatures[i].packer, signatures[i].packer, path);
    if (i < SS_COUNT(signatures))
        return signatures[i].instead ? refuse(log, "%s is %s", path, signatures[i].instead)
                                     : SS_DUMP_KERNEL;
    if (suffix && !strcmp(suffix, ".vmem")) /* bare memory, with no header */
        return refuse(log, "%s is part of " VMWARE, path);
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
