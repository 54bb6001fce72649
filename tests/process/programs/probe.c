/*
 * Reaches the readers below the public API.
 *   probe types FILE [UNIT]  answers "size S", "member S M", "extent S M", "enumerator E" and
 *                            "symbol S" from standard input, through libdw
 *   probe lines FILE         answers hexadecimal addresses with "function file:line" for each frame
 *   probe facts PID          prints libkmem's description of itself in the form of those answers
 *   probe read CORE ADDRESS  prints the string at an address
 *   probe threads PID|CORE   prints each thread's id, stack pointer and thread pointer
 */
#include <inttypes.h>
#include <stdio.h>

#include "knowledge/dwarf/dwarf_types.h"
#include "model/process/process_host.h"

static struct ss_log messages;

static void *or_exit(void *result)
{
    if (!result) {
        fprintf(stderr, "%s\n", messages.error);
        exit(2);
    }
    return result;
}

static void answer(struct ss_binary *binary, struct ss_types *types, const char *kind,
                   const char *name, const char *member)
{
    struct ss_field field = member ? ss_field(types, name, member) : (struct ss_field){0};
    bool is_extent = !strcmp(kind, "extent");
    uint64_t address;
    int64_t value;

    if (!strcmp(kind, "size"))
        printf("%" PRIu64, ss_sizeof(types, name));
    else if (!strcmp(kind, "enumerator") && ss_enumerator(types, name, &value))
        printf("%" PRId64, value);
    else if (!strcmp(kind, "symbol") && ss_binary_address_of(binary, name, &address))
        printf("%" PRIu64, address);
    else if (field.exists)
        printf("%u %u", 8 * field.offset + field.shift,
               is_extent && !field.bits ? 8 * field.size : field.bits);
    puts("");
}

static void ask_types(char **args)
{
    struct ss_dwarf_scope scope = {.binary = or_exit(ss_binary_open(&messages, args[0])),
                                   .main_units = args[1] ? (const char *const *)args + 1 : NULL};
    struct ss_types *types = or_exit(ss_dwarf_types(&scope));
    char line[512], kind[16], name[200], member[200];

    while (fgets(line, sizeof(line), stdin)) {
        int words = sscanf(line, "%15s %199s %199s", kind, name, member);

        printf("%.*s = ", (int)strcspn(line, "\n"), line);
        answer(scope.binary, types, kind, name, words == 3 ? member : NULL);
    }
}

static void ask_lines(char **args)
{
    struct ss_binary *binary = or_exit(ss_binary_open(&messages, args[0]));
    struct ss_line frames[SS_MAX_FRAMES];
    char line[64];

    while (fgets(line, sizeof(line), stdin)) {
        size_t count = ss_binary_lines_at(binary, strtoull(line, NULL, 16), frames, SS_MAX_FRAMES);

        for (const struct ss_line *frame = frames; frame < frames + count; frame++)
            printf("%s %s:%u;", frame->function, basename(frame->file ?: ""), frame->line);
        puts("");
    }
}

static struct ss_host *open_host(const char *target)
{
    pid_t pid = strtol(target, NULL, 10);

    return or_exit(pid ? ss_process_open_pid(&messages, pid, NULL)
                       : ss_process_open_core(&messages, target, NULL));
}

static void print_facts(char **args)
{
    struct process_host *self = process_host_of(open_host(args[0]));
    uint64_t bias = ss_module_around(&self->modules, self->description.address)->bias;

    for (size_t i = 0; i < self->description.count; i++) {
        const struct ss_fact *fact = &self->description.facts[i];
        int dot = strcspn(fact->name, ".");

        if (fact->kind == SS_FACT_STRUCT)
            printf("size %s = %" PRIu64 "\n", fact->name, fact->value);
        else if (fact->kind == SS_FACT_MEMBER)
            printf("extent %.*s %s = %" PRIu64 " %u\n", dot, fact->name, fact->name + dot + 1,
                   fact->value, fact->width);
        else if (fact->kind == SS_FACT_ENUMERATOR)
            printf("enumerator %s = %" PRIu64 "\n", fact->name, fact->value);
        else
            printf("symbol %s = %" PRIu64 "\n", fact->name, fact->value - bias);
    }
}

static void print_string(char **args)
{
    char text[100];

    if (!ss_read_string(open_host(args[0])->source, strtoull(args[1], NULL, 16), text,
                        sizeof(text)))
        strcpy(text, "(missing)");
    puts(text);
}

static void print_threads(char **args)
{
    struct ss_source *source = open_host(args[0])->source;
    const struct ss_thread *threads;

    if (source->ops->hold)
        source->ops->hold(source);
    for (size_t left = ss_threads(source, &threads); left--; threads++)
        printf("%" PRId64 " %" PRIu64 " %" PRIu64 "\n", threads->id, threads->sp,
               threads->thread_pointer);
}

int main(int argc, char **argv)
{
    static const struct {
        const char *name;
        void (*run)(char **args);
    } commands[] = {
        {"types", ask_types},   {"lines", ask_lines},       {"facts", print_facts},
        {"read", print_string}, {"threads", print_threads},
    };

    ss_log_init(&messages);
    for (size_t i = 0; argc > 2 && i < SS_COUNT(commands); i++)
        if (!strcmp(argv[1], commands[i].name)) {
            commands[i].run(argv + 2);
            return 0;
        }
    return 2;
}
