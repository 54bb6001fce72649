/* The recorder behind events.h: recorder.c loads and attaches it, and tables.c reads it. */
#ifndef SS_SOURCE_EVENTS_RECORDER_H
#define SS_SOURCE_EVENTS_RECORDER_H

#include "base/table.h"
#include "source/events/events.h"

struct bpf_link;
struct bpf_object;
struct bpf_program;
struct btf;

struct ss_events {
    struct ss_log *log;
    struct bpf_object *object;
    SS_VEC(struct bpf_link *) links;
    int objects_fd, sites_fd, control_fd, counts_fd;
    struct ss_bpf_settings settings;
    struct ss_bpf_control control;
    uint64_t started;
    unsigned function_probes; /* attached */

    struct ss_table sites;
    uint64_t sites_drained;
};

bool ss_write_control(struct ss_events *events);

/* Whether this kernel has a program's tracepoint or function. Notes the form of its arguments. */
bool ss_fit_program(const struct btf *btf, const struct bpf_program *program,
                    struct ss_bpf_settings *settings);
bool ss_is_function_probe(const struct bpf_program *program);

#endif
