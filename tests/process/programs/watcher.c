/*
 * watcher PID: keeps one handle on a process, as slabtop does. For each line of input it prints
 * "ok" or the error: "watch" and "exact" take a reading, and "hold" keeps the process stopped
 * from its "held" until the next line.
 */
#include <slabscope/inspect.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

static bool linger(void *arg, uint64_t address, enum slabscope_state state)
{
    (void)address;
    (void)state;
    puts("held");
    return !fgets(arg, 16, stdin);
}

int main(int argc, char **argv)
{
    struct slabscope *scope = slabscope_new();
    bool ok = argc == 2 && slabscope_open_pid(scope, strtol(argv[1], NULL, 10));
    char line[16];

    setlinebuf(stdout);
    while (puts(ok ? "ok" : slabscope_error(scope)) >= 0 && fgets(line, sizeof(line), stdin)) {
        if (!strcmp(line, "hold\n"))
            ok = slabscope_each_object(scope, "conn", linger, line);
        else
            ok = slabscope_refresh(scope,
                                   strcmp(line, "exact\n") ? SLABSCOPE_WATCH : SLABSCOPE_EXACT);
    }
    slabscope_free(scope);
    return 0;
}
