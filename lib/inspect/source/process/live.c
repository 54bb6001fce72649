/* A process on this machine. Reading does not stop it; only a hold does. */
#include <errno.h>
#include <fcntl.h>
#include <inttypes.h>
#include <sys/uio.h>
#include <unistd.h>

#include "source/process/process.h"
#include "source/process/procfs.h"
#include "source/process/tracer.h"

struct live {
    struct ss_source source;
    struct ss_process *process;
    struct ss_tracer tracer;
    pid_t reader; /* a thread that lives: the main one may end before the others */
};

static struct live *live_of(struct ss_source *source)
{
    return SS_CONTAINER(source, struct live, source);
}

static size_t read_memory(struct ss_source *source, uint64_t address, void *buffer, size_t size)
{
    struct iovec into = {buffer, size}, from = {(void *)(uintptr_t)address, size};
    ssize_t got = process_vm_readv(live_of(source)->reader, &into, 1, &from, 1, 0);

    return got < 0 ? 0 : got;
}

static bool ended(const struct live *live)
{
    return ss_fail(live->source.log, "%s has ended", live->process->title);
}

static bool choose_reader(struct live *live)
{
    int folder = live->tracer.folder;

    if (ss_task_status(folder, live->reader).has_memory)
        return true;

    DIR *tasks = ss_tasks_open(folder);
    bool found = false;

    for (pid_t tid; (tid = ss_tasks_next(tasks));)
        if (!found && (found = ss_task_status(folder, tid).has_memory))
            live->reader = tid;
    return found || ended(live);
}

static int yama_scope(void)
{
    FILE *file = fopen("/proc/sys/kernel/yama/ptrace_scope", "re");

    if (!file)
        return 0;

    int digit = fgetc(file);

    fclose(file);
    return digit >= '1' && digit <= '3' ? digit - '0' : 0;
}

static const char *why_denied(const struct live *live)
{
    static const char *const by_scope[] = {
        "it has privileges or is not dumpable, or a security policy forbids ptrace. Use sudo; in "
        "a container, add the capability SYS_PTRACE",
        "Yama (kernel.yama.ptrace_scope = 1) lets a user read only their own descendants. Use "
        "sudo, or start the program under GDB and use the `slab` commands",
        "Yama (kernel.yama.ptrace_scope = 2) lets only root read other processes. Use sudo",
        "Yama (kernel.yama.ptrace_scope = 3) lets nobody read other processes. Have it dump "
        "core, and use --core",
    };
    int scope = yama_scope();

    if (scope < 3 && geteuid() &&
        ss_task_status(live->tracer.folder, live->reader).uid != (long)geteuid())
        return "it belongs to another user. Run this as that user, or use sudo";
    return by_scope[scope];
}

static bool refuse(const struct live *live, int error)
{
    const char *title = live->process->title;

    if (error == ESRCH || error == ENOENT)
        return ended(live);
    if (error == EPERM || error == EACCES)
        return ss_fail(live->source.log, "permission denied to attach to %s: %s", title,
                       why_denied(live));
    return ss_fail(live->source.log, "cannot read %s: %s", title, strerror(error));
}

/* "7f3a40000000-7f3a40021000 rw-p 00000000 08:01 1234    /path" */
static bool add_line(struct ss_process *process, char *line)
{
    struct ss_mapping mapping = {0};
    char access[5];
    int path = 0;

    line[strcspn(line, "\n")] = '\0';
    if (sscanf(line, "%" SCNx64 "-%" SCNx64 " %4s %" SCNx64 " %*s %*s %n", &mapping.start,
               &mapping.end, access, &mapping.file_offset, &path) < 4 ||
        !path)
        return true;
    mapping.readable = access[0] == 'r';
    mapping.writable = access[1] == 'w';
    return ss_add_mapping(process, mapping, line + path);
}

static bool refresh(struct ss_process *process)
{
    struct live *live = live_of(process->source);

    if (!choose_reader(live))
        return false;

    FILE *maps = ss_task_open(live->tracer.folder, live->reader, "maps");
    char *line = NULL;
    size_t room = 0;
    bool ok = true;

    if (!maps)
        return refuse(live, errno);
    ss_clear_mappings(process);
    while (ok && getline(&line, &room, maps) > 0)
        ok = add_line(process, line);
    free(line);
    fclose(maps);
    ss_sort_mappings(process);
    return ok && (process->mappings.count || ended(live));
}

static bool hold(struct ss_source *source)
{
    struct live *live = live_of(source);

    ss_tracer_hold(&live->tracer);
    source->changing = *live->tracer.problem;
    if (source->changing)
        ss_note(source->log, SS_NOTE_IN_FLIGHT,
                "%s could not be stopped, and was read as it ran: %s", live->process->title,
                live->tracer.problem);
    return true;
}

static void release(struct ss_source *source)
{
    ss_tracer_release(&live_of(source)->tracer);
    source->changing = true;
}

static size_t list_threads(struct ss_source *source, const struct ss_thread **threads)
{
    *threads = live_of(source)->tracer.threads.at;
    return live_of(source)->tracer.threads.count;
}

static void destroy(struct ss_source *source)
{
    struct live *live = live_of(source);

    release(source);
    if (live->tracer.folder >= 0)
        close(live->tracer.folder);
    free(live);
}

static const struct ss_source_ops ops = {
    .read = read_memory,
    .hold = hold,
    .release = release,
    .threads = list_threads,
    .destroy = destroy,
};

static void read_name(struct live *live)
{
    struct ss_process *process = live->process;
    FILE *file = ss_task_open(live->tracer.folder, process->pid, "comm");

    if (file) {
        if (fgets(process->program, sizeof(process->program), file))
            process->program[strcspn(process->program, "\n")] = '\0';
        fclose(file);
    }
    snprintf(process->title, sizeof(process->title), "process %d (%s)", process->pid,
             process->program);
}

bool ss_process_attach(struct ss_process *process, struct ss_log *log, pid_t pid)
{
    const struct ss_arch *arch = ss_host_arch();

    if (!arch || !arch->process.has_libkmem)
        return ss_fail(log, "libkmem does not run on this machine, so no process has its heap");

    struct live *live = calloc(1, sizeof(*live));
    char path[32], byte;

    if (!live)
        return ss_no_memory(log);
    live->source = (struct ss_source){
        .ops = &ops,
        .log = log,
        .kind = "process",
        .arch = arch,
        .page_size = getpagesize(),
        .live = true,
        .changing = true,
        .concurrent = true,
    };
    live->process = process;
    live->reader = pid;
    *process = (struct ss_process){.source = &live->source, .pid = pid, .refresh = refresh};
    snprintf(path, sizeof(path), "/proc/%d", pid);
    live->tracer = (struct ss_tracer){
        .log = log, .arch = arch, .folder = open(path, O_RDONLY | O_DIRECTORY | O_CLOEXEC)};
    if (live->tracer.folder < 0 && errno == ENOENT)
        return ss_fail(log, "there is no process %d; `pgrep -a NAME` lists process ids", pid);
    if (live->tracer.folder < 0)
        return ss_fail(log, "cannot open %s: %s", path, strerror(errno));
    read_name(live);

    struct ss_task_status status = ss_task_status(live->tracer.folder, pid);

    if (status.alive && !status.has_memory)
        return ss_fail(log, "%s is a kernel thread, or is exiting; for the kernel, leave out --pid",
                       process->title);
    if (!refresh(process))
        return false;
    /* Yama lets the list of mappings be read, and only then refuses the memory. */
    return read_memory(&live->source, process->mappings.at->start, &byte, 1) || errno == EFAULT ||
           refuse(live, errno);
}
