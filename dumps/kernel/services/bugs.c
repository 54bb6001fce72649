/* What the host does on a bad day: each command drives one bug. */
#include "services.h"

#include <inttypes.h>
#include <sys/socket.h>
#include <sys/stat.h>

#define SESSIONS "/srv/ext4/sessions"

static void repeat(unsigned long code, uint32_t length, int count)
{
    int pear = CHECK(open("/dev/pear", O_RDWR));
    uint64_t example = 0;

    for (int i = 0; i < count; i++) {
        uint64_t handle = ask_pear(pear, code, i % 7, length + i % 32);

        if (i == count / 2)
            example = handle;
    }
    printf("{\"objects\": %d, \"example\": \"%#" PRIx64 "\"}", count, example);
}

void lose_requests(int count)
{
    repeat(PEAR_SUBMIT, PEAR_PAYLOAD + 1, count);
}

void grow_history(int count)
{
    repeat(PEAR_CONFIGURE, 0, count);
}

void send_bad_packets(int count)
{
    static const char message[512] = {PEAR_VERSION - 1};
    int control;

    join_network(1);
    control = connected_socket(SOCK_DGRAM, HOST, PEAR_PORT);
    for (int i = 0; i < count; i++)
        CHECK(write(control, message, sizeof message));
    printf("{\"objects\": %d, \"port\": %d, \"payload\": %zu}", count, PEAR_PORT, sizeof message);
}

void miss_files(int count)
{
    char name[] = "sess_00000000";
    int folder;

    join_cgroup("/system/web");
    CHECK(mkdir(SESSIONS, 0755));
    folder = CHECK(open(SESSIONS, O_RDONLY));
    for (int i = 0; i < count; i++) {
        /* An odd factor gives each number a name of its own. */
        uint32_t id = (uint32_t)i * 2654435761U;

        for (int digit = 0; digit < 8; digit++)
            name[5 + digit] = "0123456789abcdef"[id >> 4 * digit & 15];
        faccessat(folder, name, F_OK, AT_EACCESS);
    }
    printf("{\"objects\": %d, \"directory\": \"" SESSIONS "\", \"cgroup\": \"/system/web\", "
           "\"example\": \"%s\"}",
           count, name);
}

void run_logging_jobs(int count)
{
    for (int i = 0; i < count; i++)
        run_job(text("/jobs/batch-%d", i), write_job_log, i);
    printf("{\"objects\": %d, \"prefix\": \"/jobs/batch-\", \"directory\": \"/srv/xfs/logs\"}",
           count);
}

static void open_account(int number)
{
    uint64_t css = ask_pear(CHECK(open("/dev/pear", O_RDWR)), PEAR_ACCOUNT, 0, 1 << 20);

    printf("%s\"%#" PRIx64 "\"", number ? ", " : "", css);
}

void run_accounted_jobs(int count)
{
    printf("{\"objects\": %d, \"prefix\": \"/jobs/render-\", \"css\": [", count);
    for (int i = 0; i < count; i++)
        run_job(text("/jobs/render-%d", i), open_account, i);
    printf("]}");
}

/* The other connections stay open, so the victim's slab stays in use. */
void write_after_free(int connections)
{
    int shrink = CHECK(open("/sys/kernel/slab/kmalloc-512/shrink", O_WRONLY));
    int first = CHECK(open("/dev/pear", O_RDWR));
    uint64_t victim;

    for (int i = 1; i < connections; i++)
        CHECK(open("/dev/pear", O_RDWR));
    if (CHECK(fork())) {
        ask_pear(first + connections / 2, PEAR_SUBMIT, 1, 64);
        victim = ask_pear(first + connections / 2, PEAR_RESET, 0, 0);
        /* As time would: an object in a sheaf (Linux 6.18) has no free pointer to overwrite. */
        CHECK(write(shrink, "1", 1));
        ask_pear(first, PEAR_KEEPALIVE, 0, 0);
        printf("{\"victim\": \"%#" PRIx64 "\"}", victim);
        return;
    }
    pause();
}
