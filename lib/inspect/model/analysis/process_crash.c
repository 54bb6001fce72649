/* libdwfl unwinds, on the files that were matched by build id and on memory as the source has it.
 */
#include "model/analysis/process_crash.h"

#include <elfutils/libdwfl.h>
#include <signal.h>

#include "model/process/process_host.h"
#include "source/arch.h"

struct unwinding {
    struct process_host *process;
    struct ss_process_crash *crash;
};

static pid_t next_thread(Dwfl *session, void *arg, void **thread)
{
    bool first = !*thread;

    (void)session;
    *thread = arg;
    return first;
}

static bool read_word(Dwfl *session, Dwarf_Addr address, Dwarf_Word *word, void *arg)
{
    (void)session;
    return ss_read64(((struct unwinding *)arg)->process->host.source, address, word);
}

static bool set_registers(Dwfl_Thread *to, void *arg)
{
    const struct unwinding *unwinding = arg;
    const struct ss_arch *arch = unwinding->process->host.source->arch;
    const struct ss_thread *thread = unwinding->crash->thread;
    struct ss_frame numbers = arch->process.dwarf;

    dwfl_thread_state_register_pc(to, thread->pc);
    return dwfl_thread_state_registers(to, (int)numbers.sp, 1, &thread->sp) &&
           dwfl_thread_state_registers(to, (int)numbers.fp, 1,
                                       &thread->registers[arch->registers.fp]) &&
           (!numbers.link || dwfl_thread_state_registers(to, (int)numbers.link, 1,
                                                         &thread->registers[arch->registers.link]));
}

static int add_frame(Dwfl_Frame *frame, void *arg)
{
    struct ss_process_crash *crash = arg;
    Dwarf_Addr pc;

    if (!dwfl_frame_pc(frame, &pc, NULL) || !pc)
        return DWARF_CB_ABORT;
    crash->frames[crash->depth++] = pc;
    return crash->depth < SS_MAX_FRAMES ? DWARF_CB_OK : DWARF_CB_ABORT;
}

/* The files' own .eh_frame will do, so nothing is downloaded for this. */
static int no_debug_file(Dwfl_Module *module, void **user, const char *name, Dwarf_Addr base,
                         const char *file, const char *link, GElf_Word checksum, char **found)
{
    (void)module, (void)user, (void)name, (void)base, (void)file, (void)link, (void)checksum;
    *found = NULL;
    return -1;
}

static void unwind(struct unwinding *unwinding)
{
    static const Dwfl_Callbacks files = {.find_debuginfo = no_debug_file};
    static const Dwfl_Thread_Callbacks threads = {.next_thread = next_thread,
                                                  .memory_read = read_word,
                                                  .set_initial_registers = set_registers};
    struct ss_modules *modules = &unwinding->process->modules;
    Dwfl *session = dwfl_begin(&files);

    if (!session)
        return;
    ss_vec_each(place, &modules->loaded) {
        struct ss_binary *binary = ss_module_binary(modules, place->module);

        if (binary)
            dwfl_report_elf(session, "", ss_binary_path(binary), -1, place->module->bias, true);
    }
    if (!dwfl_report_end(session, NULL, NULL) &&
        dwfl_attach_state(session, NULL, 1, &threads, unwinding))
        dwfl_getthread_frames(session, 1, add_frame, unwinding->crash);
    dwfl_end(session);
}

bool ss_find_process_crash(struct ss_host *host, struct ss_process_crash *crash)
{
    const struct ss_process *process = &process_host_of(host)->process;
    int signal = process->signal;

    *crash = (struct ss_process_crash){.signal = signal,
                                       .deliberate = signal == SIGQUIT,
                                       .has_address = process->has_fault_address,
                                       .address = process->fault_address,
                                       .program = process->program};
    /* A debugger that takes a core writes the signal with which it stopped the process. */
    if (!signal || signal == SIGSTOP || signal == SIGTRAP || signal == SIGINT ||
        !ss_threads(host->source, &crash->thread))
        return false;
    if (host->source->arch->process.dwarf.sp)
        unwind(&(struct unwinding){process_host_of(host), crash});
    if (!crash->depth)
        crash->frames[crash->depth++] = crash->thread->pc;
    return true;
}
