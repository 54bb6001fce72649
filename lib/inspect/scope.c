/* The handle: opening a source, and starting and ending a reading of it. */
#include "scope.h"

#include <elf.h>
#include <errno.h>
#include <fcntl.h>
#include <stdio.h>
#include <sys/stat.h>
#include <unistd.h>

#include "source/identify.h"
#include "source/text/stream.h"

const char *slabscope_version(void)
{
    return SLABSCOPE_VERSION;
}

struct slabscope *slabscope_new(void)
{
    struct slabscope *scope = calloc(1, sizeof(*scope));

    if (scope)
        ss_log_init(&scope->log);
    return scope;
}

void slabscope_free(struct slabscope *scope)
{
    if (!scope)
        return;
    ss_scope_release(scope);
    ss_census_destroy(scope->census);
    ss_counters_destroy(scope->counters);
    ss_heap_destroy(scope->heap);
    if (scope->host)
        scope->host->ops->destroy(scope->host);
    ss_log_deinit(&scope->log);
    free(scope->debug_file);
    free(scope->name);
    free(scope->words);
    free(scope);
}

const char *slabscope_error(const struct slabscope *scope)
{
    return scope->log.error;
}

const char *slabscope_note(const struct slabscope *scope, size_t index)
{
    return index < scope->log.notes.count ? scope->log.notes.at[index].text : NULL;
}

bool slabscope_complete(const struct slabscope *scope)
{
    return !scope->log.incomplete;
}

void slabscope_set_progress(struct slabscope *scope, slabscope_progress_fn *progress, void *arg)
{
    scope->log.progress = progress;
    scope->log.progress_arg = arg;
}

const char *slabscope_progress_line(struct slabscope *scope)
{
    return ss_pace_line(&scope->log.pace);
}

void slabscope_cancel(struct slabscope *scope)
{
    scope->log.cancelled = true;
}

bool slabscope_set_debug_file(struct slabscope *scope, const char *path)
{
    free(scope->debug_file);
    scope->debug_file = path ? strdup(path) : NULL;
    return scope->debug_file || !path || ss_no_memory(&scope->log);
}

bool slabscope_is_live(const struct slabscope *scope)
{
    return scope->running_kernel || (scope->host && scope->host->source->live);
}

static bool take_host(struct slabscope *scope, struct ss_host *host)
{
    if (!host)
        return false;
    scope->heap = ss_heap_create(host);
    if (!scope->heap) {
        host->ops->destroy(host);
        return false;
    }
    scope->host = host;
    ss_log_keep(&scope->log);
    return true;
}

static void print_quoted(FILE *out, const char *option, const char *word)
{
    static const char plain[] =
        "abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ0123456789_-+.,/:@%=";
    const char *quote = *word && !word[strspn(word, plain)] ? "" : "'";

    fprintf(out, "%s%s %s", ftell(out) ? " " : "", option, quote);
    for (; *word; word++)
        fprintf(out, *word == '\'' ? "%c\\''" : "%c", *word);
    fputs(quote, out);
}

/* `option` and `word` are how slabinfo names the source; they may be NULL. */
static bool begin_open(struct slabscope *scope, const char *name, const char *option,
                       const char *word)
{
    size_t size;

    ss_log_begin(&scope->log);
    if (scope->host || scope->counters)
        return ss_fail(&scope->log, "this handle has a source already; make a new one");
    free(scope->name);
    free(scope->words);
    scope->words = NULL;
    scope->name = strdup(strcmp(name, "-") ? name : "standard input");

    FILE *words = open_memstream(&scope->words, &size);

    if (words && option)
        print_quoted(words, option, word);
    if (words && scope->debug_file)
        print_quoted(words, "--vmlinux", scope->debug_file);
    return (words && !fclose(words) && scope->name) || ss_no_memory(&scope->log);
}

static bool end_open(struct slabscope *scope, bool opened)
{
    if (opened)
        ss_log_keep(&scope->log);
    ss_log_end(&scope->log);
    return opened;
}

/* Only a regular file is looked into: a pipe can be read just once. Returns the bytes read. */
static size_t read_head(const char *path, char *head, size_t size)
{
    struct stat status;
    int fd =
        stat(path, &status) || !S_ISREG(status.st_mode) ? -1 : open(path, O_RDONLY | O_CLOEXEC);
    ssize_t got = fd < 0 ? 0 : read(fd, head, size);

    if (fd >= 0)
        close(fd);
    return SS_MAX(got, 0);
}

/* The counters need no debug info, so a wrong file would go unnoticed, and with it a wrong source.
 */
static bool check_debug_file(struct slabscope *scope)
{
    char head[512] = "";
    const char *path = scope->debug_file;
    size_t size = path ? read_head(path, head, sizeof(head)) : 0;
    int type = head[EI_NIDENT] | head[EI_NIDENT + 1]; /* in either byte order */

    if (!path || (size > SELFMAG && !memcmp(head, ELFMAG, SELFMAG) && type && type != ET_CORE))
        return true;
    if (ss_starts_dump(head, size))
        return ss_fail(&scope->log, "%s is a dump, not debug info; give it to --core", path);
    if (access(path, R_OK))
        return ss_fail(&scope->log, "cannot open %s: %s", path, strerror(errno));
    return ss_is_packed(head, size) || !memcmp(head, "\x9f\xeb", 2) ||
           !memcmp(head, "\xeb\x9f", 2) ||
           ss_fail(&scope->log, "%s is not a vmlinux; give a dump to --core and text to --file",
                   path);
}

bool slabscope_open_kernel(struct slabscope *scope)
{
    if (!begin_open(scope, "the running kernel", NULL, NULL))
        return false;
    scope->counters = check_debug_file(scope) ? ss_open_running_counters(&scope->log) : NULL;
    scope->running_kernel = scope->counters;
    return end_open(scope, scope->counters);
}

bool slabscope_open_file(struct slabscope *scope, const char *path)
{
    if (!begin_open(scope, path, "--file", path))
        return false;
    scope->counters = ss_open_saved_counters(&scope->log, path);
    return end_open(scope, scope->counters);
}

bool slabscope_open_path(struct slabscope *scope, const char *path)
{
    char head[512];
    size_t size = strcmp(path, "-") ? read_head(path, head, sizeof(head)) : 0;

    return (ss_starts_dump(head, size) ? slabscope_open_core : slabscope_open_file)(scope, path);
}

bool slabscope_open_pid(struct slabscope *scope, pid_t pid)
{
    char name[32];

    snprintf(name, sizeof(name), "process %d", (int)pid);
    return begin_open(scope, name, "--pid", strchr(name, ' ') + 1) &&
           end_open(scope,
                    take_host(scope, ss_process_open_pid(&scope->log, pid, scope->debug_file)));
}

static struct ss_host *open_dump(struct ss_log *log, const char *path, const char *debug_file)
{
    switch (ss_identify_dump(log, path)) {
    case SS_DUMP_PROCESS:
        return ss_process_open_core(log, path, debug_file);
    case SS_DUMP_KERNEL:
        return ss_kernel_open_dump(log, path, debug_file);
    case SS_DUMP_KCORE:
        return ss_kernel_open_running(log, debug_file);
    default:
        return NULL;
    }
}

bool slabscope_open_core(struct slabscope *scope, const char *path)
{
    return begin_open(scope, path, "--core", path) &&
           end_open(scope, take_host(scope, open_dump(&scope->log, path, scope->debug_file)));
}

bool slabscope_open_debugger(struct slabscope *scope, const struct slabscope_debugger *debugger)
{
    if (!begin_open(scope, "the debugger's target", NULL, NULL))
        return false;
    free(scope->words);
    scope->words = NULL;
    if (debugger->size < offsetof(struct slabscope_debugger, mapping_count) + sizeof(size_t) ||
        !debugger->read || !debugger->arch)
        return ss_fail(&scope->log, "struct slabscope_debugger needs its size, arch and read");
    return end_open(scope, take_host(scope, (debugger->kernel ? ss_kernel_open_debugger
                                                              : ss_process_open_debugger)(
                                                &scope->log, debugger, scope->debug_file)));
}

size_t slabscope_sample_count(const struct slabscope *scope)
{
    return scope->counters ? scope->counters->samples : 1;
}

bool slabscope_select_sample(struct slabscope *scope, size_t index)
{
    if (index >= slabscope_sample_count(scope))
        return ss_fail(&scope->log, "the source has no sample with index %zu", index);
    if (scope->counters)
        scope->counters->sample = index;
    return true;
}

int64_t slabscope_sample_time(const struct slabscope *scope, size_t index)
{
    struct ss_counters *counters = scope->counters;

    return counters && index < counters->samples ? counters->ops->time(counters, index) : 0;
}

size_t ss_scope_sample(const struct slabscope *scope)
{
    return scope->counters ? scope->counters->sample : 0;
}

static bool find_objects(struct slabscope *scope)
{
    struct ss_log *log = &scope->log;

    if (scope->host)
        return true;
    if (scope->running_kernel)
        return take_host(scope, ss_kernel_open_running(log, scope->debug_file));
    if (scope->counters)
        return ss_fail(log, "this source has counters only, and this view needs the objects "
                            "themselves; read a dump with --core or a process with --pid");
    return ss_fail(log, "no source is open");
}

struct ss_heap *ss_scope_read(struct slabscope *scope, bool hold)
{
    if (!find_objects(scope))
        return NULL;

    struct ss_source *source = scope->host->source;

    if (hold && !scope->held && source->ops->hold) {
        scope->held = source->ops->hold(source);
        if (!scope->held)
            return NULL;
    }
    if (scope->loaded && !source->live) {
        ss_vec_each(cache, &scope->heap->caches)
            cache->selected = true;
        return scope->heap;
    }
    scope->loaded = ss_heap_load(scope->heap);
    if (!scope->loaded) {
        ss_scope_release(scope);
        return NULL;
    }
    if (!source->live)
        ss_log_keep(&scope->log);
    return scope->heap;
}

void ss_scope_release(struct slabscope *scope)
{
    if (scope->held)
        scope->host->source->ops->release(scope->host->source);
    scope->held = false;
}
