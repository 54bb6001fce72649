#include "options.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>

enum argument {
    NONE = no_argument,
    NEEDED = required_argument,
    ATTACHED = optional_argument,
    LOOSE, /* optional, and may be the next word */
};

/* An option chooses a view, sets a key, or both. A row with no name is a heading of the help. */
static const struct flag {
    char letter;
    const char *name;
    enum argument argument;
    const char *argument_name, *view, *key, *help;
} flags[] = {
    {.help = "Views of the kernel's own slabinfo (of several, the first one here wins):"},
    {'a', "aliases", NONE, NULL, "aliases", NULL, "names that were merged into one cache"},
    {'X', "Xtotals", NONE, NULL, "totals", "extended",
     "totals, and the top caches by size and loss"},
    {'T', "Totals", NONE, NULL, "totals", NULL, "totals over all caches"},
    {'n', "numa", NONE, NULL, "numa", NULL, "slabs on each node"},
    {'t', "tracking", NONE, NULL, "tracking", NULL, "who allocated and freed; with --users, frees"},
    {'v', "validate", NONE, NULL, "validate", NULL, "check redzones, poison and lists (see below)"},
    {'s', "shrink", NONE, NULL, "shrink", NULL, "make the running kernel free its empty slabs"},
    {'d', "debug", ATTACHED, "FZPUT", "debug", "flags",
     "set the running kernel's debugging; a is FZPU"},
    {'o', "ops", NONE, NULL, "ops", NULL, "cache operations, on kernels that list them"},
    {'l', "slabs", NONE, NULL, "caches", NULL, "a line for each cache (the default)"},
    {'r', "report", NONE, NULL, "report", NULL, "each cache in detail, with its fragmentation"},

    {.help = "More views:"},
    {0, "explain", NONE, NULL, "explain", NULL, "where memory is, and the suspects; start here"},
    {0, "info", NONE, NULL, "info", NULL, "a cache's sizes, flags and counts"},
    {0, "layout", NONE, NULL, "layout", NULL, "one slot drawn: redzones, payload, tracks"},
    {0, "lists", NONE, NULL, "lists", NULL, "each CPU's and each node's lists"},
    {0, "fullness", NONE, NULL, "slabs", NULL, "each slab of a cache, and how full it is"},
    {0, "slots", NEEDED, "ADDR", "slab", "address", "each slot of the slab at an address"},
    {0, "pages", NONE, NULL, "pages", NULL, "SLOB's pages, free blocks and fragmentation"},
    {0, "objects", ATTACHED, "live|free", "objects", "state", "an address a line"},
    {0, "whatis", NEEDED, "ADDR", "whatis", "address", "what lies at an address; - reads many"},
    {0, "hexdump", NEEDED, "ADDR", "hexdump", "address", "an object's words and their targets"},
    {0, "annotate", LOOSE, "FILE", "annotate", NULL, "explain each slab address in an oops"},
    {0, "users", NONE, NULL, "users", NULL, "live objects by stack, or by what they contain"},
    {0, "refs", NEEDED, "ADDR", "refs", "address", "what points into an object"},
    {0, "leaks", NONE, NULL, "leaks", NULL, "objects that nothing points to"},
    {0, "retained", NONE, NULL, "retained", NULL, "the tree of who holds how much"},
    {0, "record", NEEDED, "SECONDS", NULL, "record", "trace the running kernel: what stays live"},
    {0, "log", NONE, NULL, "log", NULL, "the kernel's log, from a dump"},
    {0, "context", NONE, NULL, "context", NULL, "release, uptime, the crash, earlier reports"},
    {0, "memory", NONE, NULL, "memory", NULL, "slab against RAM, and large kmalloc blocks"},
    {0, "dentries", NONE, NULL, "dentries", NULL, "dentries by directory and name pattern"},
    {0, "kernfs", NONE, NULL, "kernfs", NULL, "sysfs and cgroup files by directory"},
    {0, "packets", NONE, NULL, "packets", NULL, "sk_buffs by device, protocol and port"},
    {0, "dying", NONE, NULL, "dying", NULL, "removed cgroups, and what pins them"},
    {0, "memcg", NONE, NULL, "memcg", NULL, "objects and bytes by cgroup"},
    {0, "diff", LOOSE, "OLD", "diff", "old", "what grew since a dump or file, or within a log"},
    {0, "proc", NONE, NULL, "proc", NULL, "the format of /proc/slabinfo"},
    {0, "prometheus", NONE, NULL, "prometheus", NULL, "metrics for node_exporter"},

    {.help = "Order and choice of caches:"},
    {'S', "Size", NONE, NULL, NULL, "by-size", "largest first"},
    {'A', "activity", NONE, NULL, NULL, "by-activity", "most active first"},
    {'L', "Loss", NONE, NULL, NULL, "by-loss", "most lost bytes first, and show those"},
    {'P', "partial", NONE, NULL, NULL, "by-partial", "most partial slabs first"},
    {'N', "lines", NEEDED, "K", NULL, "limit", "only the first K"},
    {'e', "empty", NONE, NULL, NULL, "empty", "only empty caches"},
    {'z', "zero", NONE, NULL, NULL, "zero", "empty caches too"},
    {'U', "Unreclaim", NONE, NULL, NULL, "unreclaimable", "only unreclaimable caches"},
    {0, "cache", NEEDED, "NAME", NULL, "cache", "only the cache with this name, alias or address"},

    {.help = "Details:"},
    {0, "json", NONE, NULL, NULL, "format", "print one JSON document"},
    {0, "exact", NONE, NULL, NULL, "exact", "read the running kernel's memory, not its counters"},
    {0, "quick", NONE, NULL, NULL, "quick", "count from descriptors and CPU lists alone"},
    {0, "html", NONE, NULL, NULL, "html", "with --explain: one self-contained web page"},
    {0, "sample", NEEDED, "N", NULL, "sample", "the Nth sample of a log, not the last"},
    {'B', "Bytes", NONE, NULL, NULL, "bytes", "sizes in bytes"},
    {'D', "display-active", NONE, NULL, NULL, "activity", "columns of activity"},
    {'f', "first-alias", NONE, NULL, NULL, "first-alias",
     "call a merged cache by one of its names"},
    {'i', "inverted", NONE, NULL, NULL, "inverted", "with -a: a line for each name"},
    {'1', "1ref", NONE, NULL, NULL, "single", "with -a: caches with one name too"},
    {0, "type", NEEDED, "TYPE", NULL, "type", "with --objects: print them as this C type"},
    {0, "members", NEEDED, "A,B.C", NULL, "members", "with --type: only these members"},
    {0, "folded", NONE, NULL, NULL, "folded", "with --users: input for flame graphs"},
    {0, "suppressions", NEEDED, "FILE", NULL, "suppressions", "with --leaks: leaks to pass over"},
    {'h', "help", NONE, NULL, NULL, NULL, "print this help"},
    {'V', "version", NONE, NULL, NULL, NULL, "print the version"},
};

/* Abbreviations that newer options would have made ambiguous. */
static const struct option abbreviations[] = {
    {"h", NONE, NULL, 'h'},
    {"he", NONE, NULL, 'h'},
    {"co", NEEDED, NULL, SOURCE_CORE},
    {"de", ATTACHED, NULL, 'd'},
};

enum {
    FIRST_LONG = 0x100
};

static void print_flag(const struct flag *flag)
{
    static const char *const before[] = {[NEEDED] = " ", [ATTACHED] = "[=", [LOOSE] = " ["};
    int width = flag->letter ? printf("  -%c, ", flag->letter) : printf("      ");

    width += printf("--%s", flag->name);
    if (flag->argument != NONE)
        width += printf("%s%s%s", before[flag->argument], flag->argument_name,
                        flag->argument == NEEDED ? "" : "]");
    printf("%*s%s\n", width < 23 ? 24 - width : 2, "", flag->help);
}

static void print_help(void)
{
    printf("Usage: slabinfo [SOURCE] [VIEW] [REGEXP]\n"
           "Shows the slab caches of a Linux kernel or of a process on libkmem, live or dumped.\n"
           "REGEXP picks caches by name or alias. A dump or a saved file may also be named by\n"
           "itself, as in `slabinfo vmcore -v` or `slabinfo --diff OLD NEW`.\n\n%s",
           source_help);
    for (const struct flag *flag = flags; flag < flags + COUNT(flags); flag++) {
        if (flag->name)
            print_flag(flag);
        else
            printf("\n%s\n", flag->help);
    }
    puts("\nOn the running kernel, -v, -s and -d act by writing to /sys/kernel/slab, and -v\n"
         "reports to the kernel log; -v --exact checks through /proc/kcore instead.\n"
         "--core, --pid and --file never write.\n\n"
         "Exit status: 0 nothing found, 1 damage or leaks found, 2 could not do the job,\n"
         "3 nothing found but the source could not be read whole.");
}

void request_add(struct request *request, const char *key, const char *value)
{
    const char **options = reallocarray(request->options, request->count + 3, sizeof(*options));

    if (!options) {
        complain("out of memory");
        exit(SLABSCOPE_FAILED);
    }
    options[request->count++] = key;
    options[request->count++] = value;
    options[request->count] = NULL;
    request->options = options;
}

void request_drop(struct request *request, const char *key)
{
    size_t kept = 0;

    for (size_t i = 0; i < request->count; i += 2) {
        if (strcmp(request->options[i], key)) {
            request->options[kept++] = request->options[i];
            request->options[kept++] = request->options[i + 1];
        }
    }
    if (kept < request->count)
        request->options[request->count = kept] = NULL;
}

const char *request_value(const struct request *request, const char *key)
{
    for (size_t i = 0; i < request->count; i += 2)
        if (!strcmp(request->options[i], key))
            return request->options[i + 1];
    return NULL;
}

static bool is(const struct flag *flag, const char *name)
{
    return flag && !strcmp(flag->name, name);
}

/* The views that have a letter may be combined, as the kernel's tool allows. */
static const struct flag *choose_view(struct request *request, const struct flag *old,
                                      const struct flag *new)
{
    if (!old || old == new)
        return new;
    if (old->letter && new->letter)
        return old < new ? old : new;
    if ((is(old, "users") && is(new, "tracking")) || (is(old, "tracking") && is(new, "users"))) {
        request_add(request, "frees", "1");
        return old->letter ? new : old;
    }
    if ((is(old, "explain") && is(new, "diff")) || (is(old, "diff") && is(new, "explain")))
        return is(old, "explain") ? old : new;
    usage_error("--%s and --%s are two views: choose one", old->name, new->name);
}

static void take_flag(struct request *request, const struct flag *flag, const char *argument)
{
    if (is(flag, "help")) {
        print_help();
        exit(0);
    }
    if (is(flag, "version")) {
        printf("slabinfo from Slabscope %s\n", slabscope_version());
        exit(0);
    }
    if (is(flag, "annotate") || (is(flag, "whatis") && argument && !strcmp(argument, "-")))
        request->input = argument ? argument : "-";
    else if (is(flag, "json"))
        request_add(request, flag->key, "json");
    else if (flag->key && (argument || flag->argument == NONE))
        request_add(request, flag->key, argument ? argument : "1");
}

static void describe_flags(char *letters, struct option *options)
{
    static const struct option sources[] = {SOURCE_OPTIONS};

    for (size_t i = 0; i < COUNT(flags); i++) {
        const struct flag *flag = &flags[i];
        int argument = flag->argument == LOOSE ? ATTACHED : (int)flag->argument;

        if (!flag->name)
            continue;
        *options++ = (struct option){flag->name, argument, NULL, FIRST_LONG + (int)i};
        if (flag->letter)
            letters += sprintf(letters, "%c%.*s", flag->letter, argument, "::");
    }
    memcpy(mempcpy(options, sources, sizeof(sources)), abbreviations, sizeof(abbreviations));
}

static const struct flag *find_flag(int option)
{
    for (size_t i = 0; i < COUNT(flags); i++)
        if (option == flags[i].letter || option == FIRST_LONG + (int)i)
            return &flags[i];
    fputs("Try 'slabinfo --help'.\n", stderr);
    exit(SLABSCOPE_FAILED);
}

static bool is_operand(const char *word)
{
    return word && (word[0] != '-' || !word[1]);
}

static const char *default_view(const struct request *request)
{
    if (request_value(request, "html"))
        return "explain";
    if (request_value(request, "type"))
        return "objects";
    return request_value(request, "folded") ? "users" : "caches";
}

/* --explain and --diff take a recording as evidence; otherwise the recording is the view. */
static void choose_recording(struct request *request, const struct flag *view)
{
    if (!request_value(request, "record") || !strcmp(request->view, "explain") || is(view, "diff"))
        return;
    if (view && !is(view, "users"))
        usage_error("--%s and --record are two views: choose one", view->name);
    request->view = "record";
}

/* "--diff LOG" with no source, or with the same, ranks the growth within the log. */
static void settle_diff(struct request *request)
{
    const char *old = request_value(request, "old"), *name = request->source.name;

    if (old && name && !strcmp(name, old) && !strcmp(old, "-"))
        request_drop(request, "old");
    else if (old && (name ? !strcmp(name, old) : !request_value(request, "record")))
        request_add(request, "within", "1");
}

static void settle_writing(struct request *request)
{
    if (request->source.kind != SOURCE_KERNEL || request_value(request, "exact"))
        return;
    if (!strcmp(request->view, "validate"))
        request->view = "kernel-validate";
    else if (strcmp(request->view, "shrink") && strcmp(request->view, "debug"))
        return;
    refuse_slips(request);
}

/* "-refs" would be -r -e -f -s, and the last of those shrinks every cache. */
static const char *find_misspelt(char **argv)
{
    for (; *argv && strcmp(*argv, "--"); argv++)
        for (size_t i = 0; **argv == '-' && i < COUNT(flags); i++)
            if (flags[i].name && !strcmp(*argv + 1, flags[i].name))
                return *argv;
    return NULL;
}

void parse_request(struct request *request, int argc, char **argv)
{
    struct option options[COUNT(flags) + COUNT(abbreviations) + 8] = {0};
    char letters[3 * COUNT(flags) + 1] = "";
    const struct flag *view = NULL;
    int option;

    request->misspelt = find_misspelt(argv);
    describe_flags(letters, options);
    while ((option = getopt_long(argc, argv, letters, options, NULL)) != -1) {
        if (source_take_option(&request->source, option, optarg))
            continue;
        const struct flag *flag = find_flag(option);

        if (flag->argument == LOOSE && !optarg && is_operand(argv[optind]))
            optarg = argv[optind++];
        if (flag->view)
            view = choose_view(request, view, flag);
        take_flag(request, flag, optarg);
    }
    request->view = view ? view->view : default_view(request);
    choose_recording(request, view);
    take_operands(request, argc - optind, argv + optind);
    if (request_value(request, "html") && strcmp(request->view, "explain"))
        usage_error("--html goes with --explain");
    settle_diff(request);
    settle_writing(request);
}
