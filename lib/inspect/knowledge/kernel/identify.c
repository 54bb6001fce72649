#include <stdio.h>

#include "config.h"
#include "knowledge/dwarf/vmlinux.h"
#include "knowledge/kernel/btf.h"
#include "knowledge/kernel/image.h"
#include "knowledge/kernel/kallsyms.h"
#include "knowledge/kernel/variables.h"
#include "knowledge/kernel/vmcoreinfo.h"

enum {
    MAX_NOTES = 4096,
    USUAL_DATA = 16 << 20,
    MAX_BANNER = 512,
    MAX_VMCOREINFO = 8192
};

static void set_symbols(struct ss_image *image, struct ss_symbols *symbols)
{
    uint64_t unused;

    ss_symbols_destroy(image->symbols);
    image->symbols = symbols;
    image->names_variables = symbols && ss_address_of(symbols, "init_task", &unused);
}

static bool use_kallsyms(struct ss_image *image)
{
    set_symbols(image, ss_kallsyms_load(image));
    return image->symbols && ss_address_of(image->symbols, "_stext", &image->text);
}

static bool use_vmlinux_symbols(struct ss_image *image)
{
    uint64_t linked;

    set_symbols(image, ss_binary_address_of(image->vmlinux, "_stext", &linked)
                           ? ss_vmlinux_symbols(image->vmlinux, image->text - linked,
                                                image->source->arch->kernel_start)
                           : NULL);
    return image->symbols;
}

static bool points_to_vmcoreinfo(void *arg, uint64_t address)
{
    struct ss_image *image = arg;
    char text[MAX_VMCOREINFO];

    if (!ss_read64(image->source, address, &address))
        return false;
    ss_read_string(image->source, address, text, sizeof(text));
    return !strncmp(text, SS_VMCOREINFO_START, strlen(SS_VMCOREINFO_START)) &&
           (image->vmcoreinfo || ss_adopt_vmcoreinfo(image, text));
}

static void read_keys(struct ss_image *image)
{
    struct ss_build_id id;

    ss_vmcoreinfo_text(image->vmcoreinfo, "OSRELEASE", image->release, sizeof(image->release));
    if (ss_vmcoreinfo_text(image->vmcoreinfo, "BUILD-ID", id.text, sizeof(id.text)) &&
        id.text[strspn(id.text, "0")] && !id.text[strspn(id.text, "0123456789abcdef")])
        image->id = id;
}

static void release_in(const char *banner, char release[65])
{
    if (sscanf(banner, "Linux version %64s", release) != 1)
        release[0] = '\0';
}

/* Fills in from memory what VMCOREINFO has not told. */
static void read_identity(struct ss_image *image)
{
    uint64_t start, end;
    char bytes[MAX_NOTES];

    if (!image->vmcoreinfo &&
        (start = ss_find_variable(image, "vmcoreinfo_data", "vmcoreinfo_append_str",
                                  points_to_vmcoreinfo, image)))
        points_to_vmcoreinfo(image, start);
    read_keys(image);
    if (!image->id.text[0] && ss_address_of(image->symbols, "__start_notes", &start) &&
        ss_address_of(image->symbols, "__stop_notes", &end) && end - start <= sizeof(bytes) &&
        ss_read(image->source, start, bytes, end - start))
        image->id = ss_build_id_in(bytes, end - start);
    if (!image->release[0] && ss_address_of(image->symbols, "linux_banner", &start) &&
        ss_read_string(image->source, start, bytes, MAX_BANNER))
        release_in(bytes, image->release);
}

static void read_vmlinux_banner(struct ss_binary *vmlinux, char banner[MAX_BANNER])
{
    uint64_t address;

    banner[ss_binary_address_of(vmlinux, "linux_banner", &address)
               ? ss_binary_read(vmlinux, address, banner, MAX_BANNER - 1)
               : 0] = '\0';
}

/* For kernels without a build id: the banner has the time of the build. */
static bool banners_match(const struct ss_image *image)
{
    char ours[MAX_BANNER], theirs[MAX_BANNER];
    uint64_t address, text;

    read_vmlinux_banner(image->vmlinux, theirs);
    return ss_binary_address_of(image->vmlinux, "linux_banner", &address) &&
           ss_binary_address_of(image->vmlinux, "_stext", &text) &&
           ss_read_string(image->source, address - text + image->text, ours, sizeof(ours)) &&
           *ours && !strcmp(ours, theirs);
}

static bool vmlinux_matches(const struct ss_image *image)
{
    const char *id = ss_binary_id(image->vmlinux)->text;
    size_t length = strlen(id);

    if (!image->id.text[0] || !length)
        return banners_match(image);
    /* VMCOREINFO pads a short id with zeros. */
    return !strncmp(image->id.text, id, length) &&
           !image->id.text[length + strspn(image->id.text + length, "0")];
}

static const char *or_unknown(const char *text)
{
    return *text ? text : "unknown";
}

static bool refuse_vmlinux(const struct ss_image *image)
{
    char banner[MAX_BANNER], release[sizeof(image->release)];

    read_vmlinux_banner(image->vmlinux, banner);
    release_in(banner, release);
    return ss_fail(image->log,
                   "%s does not match %s: the file is %s%s with build id %s, and the target is "
                   "Linux %s with build id %s. Name the target's vmlinux, or none to use its BTF",
                   ss_binary_path(image->vmlinux), image->origin, *release ? "Linux " : "no kernel",
                   release, or_unknown(ss_binary_id(image->vmlinux)->text),
                   or_unknown(image->release), or_unknown(image->id.text));
}

/* Kallsyms is read only if nothing cheaper says which kernel this is. */
static void learn_identity(struct ss_image *image)
{
    read_keys(image);
    if (image->id.text[0])
        return;
    if ((image->vmlinux && banners_match(image) && use_vmlinux_symbols(image)) ||
        use_kallsyms(image))
        read_identity(image);
}

static bool choose_vmlinux(struct ss_image *image)
{
    if (image->vmlinux)
        return vmlinux_matches(image) || refuse_vmlinux(image);
    image->vmlinux = ss_vmlinux_find(&image->id, image->release);
    if (image->vmlinux && !vmlinux_matches(image)) {
        ss_binary_close(image->vmlinux);
        image->vmlinux = NULL;
    }
    return true;
}

static bool lacks_debug_info(const struct ss_image *image, const char *what)
{
    char advice[512];

    snprintf(advice, sizeof(advice),
             "install the debug package of Linux %s (build id %s), name its vmlinux with "
             "--vmlinux, or set DEBUGINFOD_URLS",
             or_unknown(image->release), or_unknown(image->id.text));
    return ss_image_lacks(image, what, advice);
}

static bool starts_btf(void *source, uint64_t address)
{
    return ss_btf_size(source, address);
}

static bool load_types(struct ss_image *image)
{
    if (image->vmlinux && (image->types = ss_vmlinux_types(image->vmlinux)))
        return true;

    /* Before Linux 5.7, and in RHEL 8.3, the name comes from the file that was linked in. */
    uint64_t start = ss_find_variable(image, "_binary__btf_vmlinux_bin_start", NULL, NULL, NULL)
                         ?: ss_find_variable(image, "__start_BTF", "btf_parse_vmlinux", starts_btf,
                                             image->source);

    if (!start)
        return lacks_debug_info(image, "BTF, and there is no vmlinux with DWARF");
#ifndef HAVE_LIBBPF
    return ss_fail(image->log, "this build has no libbpf, so it cannot read the kernel's BTF: "
                               "name the kernel's vmlinux with --vmlinux, or use the static tools");
#endif
    image->types = ss_btf_types(image->source, start,
                                ss_find_variable(image, "btf_modules", NULL, NULL, NULL));
    return image->types || lacks_debug_info(image, "BTF that can be read");
}

/* What lies behind the image is not at the same distance from its physical address. */
static void trim_window(struct ss_image *image)
{
    uint64_t end;

    if (!image->machine || !image->machine->image.size)
        return;
    if (ss_address_of(image->symbols, "_end", &end))
        image->machine->image.size = end - image->text;
    else if (ss_address_of(image->symbols, "_einittext", &end))
        image->machine->image.size = end - image->text + USUAL_DATA;
}

static bool load_knowledge(struct ss_image *image)
{
    if (image->vmlinux)
        use_vmlinux_symbols(image);
    if (!image->symbols && !use_kallsyms(image))
        return lacks_debug_info(image, "a table of symbols (kallsyms)");
    trim_window(image);
    return load_types(image);
}

/* A vmlinux has hundreds of megabytes, so it is the last resort. */
static bool download_vmlinux(struct ss_image *image)
{
    struct ss_binary *downloaded = ss_binary_download(image->log, &image->id);

    if (!downloaded)
        return false;
    set_symbols(image, NULL);
    ss_binary_close(image->vmlinux);
    image->vmlinux = downloaded;
    return true;
}

bool ss_identify_kernel(struct ss_image *image, const char *debug_file)
{
    if (debug_file && !(image->vmlinux = ss_binary_open(image->log, debug_file)))
        return false;
    if (image->vmlinux)
        ss_binary_stay_offline(image->vmlinux);
    learn_identity(image);
    return choose_vmlinux(image) &&
           (load_knowledge(image) || (download_vmlinux(image) && load_knowledge(image)));
}

void ss_image_deinit(struct ss_image *image)
{
    ss_types_destroy(image->types);
    ss_symbols_destroy(image->symbols);
    ss_binary_close(image->vmlinux);
    ss_source_destroy(image->source);
    free(image->vmcoreinfo);
}
