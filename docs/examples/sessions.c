/* A server whose memory grows. It serves as many requests as each line of input says. */
#include <stdio.h>
#include <stdlib.h>

struct session {
    struct session *older;
    unsigned id;
    char user[84];
};

static struct session *sessions;
static char *replies[64];

static void session_open(unsigned id)
{
    struct session *session = malloc(sizeof(*session));

    *session = (struct session){.older = sessions, .id = id};
    snprintf(session->user, sizeof(session->user), "user%u", id % 7);
    sessions = session;
}

static void session_close(void)
{
    struct session *session = sessions;

    sessions = session->older;
    free(session);
}

static void serve(unsigned id)
{
    session_open(id);
    free(replies[id % 64]);
    replies[id % 64] = malloc(300);
    if (id % 10 == 0)
        return; /* a timeout */
    session_close();
}

int main(void)
{
    char line[32];
    unsigned id = 0;

    while (fgets(line, sizeof(line), stdin)) {
        for (long count = strtol(line, NULL, 10); count > 0; count--)
            serve(id++);
        printf("served %u\n", id);
        fflush(stdout);
    }
    return 0;
}
