/* The programs of a small container host, in one binary. Each command prints its truth as JSON. */
#ifndef SERVICES_H
#define SERVICES_H

#include <err.h>
#include <fcntl.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

#include "../pear/pear_ioctl.h"

#define CHECK(call) checked((long)(call), #call)
#define HOST "10.0.0.1"

enum {
    HELD_PORT = 8080,  /* TCP: accepted, and never read */
    BRIEF_PORT = 8081, /* TCP: accepted, and closed */
    QUEUE_PORT = 5353  /* UDP: never read */
};

int checked(long result, const char *call);

/* The result lasts for the next seven calls. */
__attribute__((format(printf, 1, 2))) const char *text(const char *format, ...);

void write_file(const char *path, size_t size);
void join_cgroup(const char *path);
void join_network(int pod);
int bound_socket(int type, const char *address, int port);
int connected_socket(int type, const char *address, int port);
uint64_t ask_pear(int device, unsigned long code, uint32_t opcode, uint32_t length);

/* Runs `work` in a process of its own, in a cgroup that is removed afterwards. */
void run_job(const char *cgroup, void (*work)(int), int number);
void write_job_log(int number);

void make_files(int count);
void start_pods(int count);
void churn(int kind);

void lose_requests(int count);
void grow_history(int count);
void send_bad_packets(int count);
void miss_files(int count);
void run_logging_jobs(int count);
void run_accounted_jobs(int count);
void write_after_free(int connections);

#endif
