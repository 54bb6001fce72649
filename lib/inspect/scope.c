/* The handle: opening a source, and starting and ending a reading of it. */
#include "scope.h"

#include "answers/census/census.h"
#include "source/identify.h"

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
    ss_census_close(scope);
    ss_heap_destroy(scope->heap);
    if (scope->host)
        scope->host->ops->destroy(scope->host);
    ss_log_deinit(&scope->log);
    free(scope->debug_file);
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

static bool begin_open(struct slabscope *scope)
{
    ss_log_begin(&scope->log);
    return !(scope->host || scope->counters) ||
           ss_fail(&scope->log, "this handle has a source already; make a new one");
}

static bool end_open(struct slabscope *scope, bool opened)
{
    if (opened)
        ss_log_keep(&scope->log);
    ss_log_end(&scope->log);
    return opened;
}

bool slabscope_open_kernel(struct slabscope *scope)
{
    if (!begin_open(scope))
        return false;
    scope->running_kernel = ss_counters_open_running(scope);
    return end_open(scope, scope->running_kernel);
}

bool slabscope_open_file(struct slabscope *scope, const char *path)
{
    return begin_open(scope) && end_open(scope, ss_counters_open_file(scope, path));
}

bool slabscope_open_pid(struct slabscope *scope, pid_t pid)
{
    return begin_open(scope) &&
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
    return begin_open(scope) &&
           end_open(scope, take_host(scope, open_dump(&scope->log, path, scope->debug_file)));
}

bool slabscope_open_debugger(struct slabscope *scope, const struct slabscope_debugger *debugger)
{
    if (!begin_open(scope))
        return false;
    if (debugger->size < offsetof(struct slabscope_debugger, mapping_count) + sizeof(size_t) ||
        !debugger->read || !debugger->arch)
        return ss_fail(&scope->log, "struct slabscope_debugger needs its size, arch and read");
    return end_open(scope, take_host(scope, (debugger->kernel ? ss_kernel_open_debugger
                                                              : ss_process_open_debugger)(
                                                &scope->log, debugger, scope->debug_file)));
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
