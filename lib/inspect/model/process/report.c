#include "model/process/report.h"

#include "model/process/process_host.h"

static struct ss_field field_of(const struct ss_host *host, const char *member)
{
    return ss_field(host->types, "kmem_fatal_report", member);
}

/* `text` is zeroed, and keeps its last byte so. */
static void read_text(const struct ss_host *host, uint64_t record, const char *member, char *text,
                      size_t size)
{
    struct ss_field field = field_of(host, member);

    if (!ss_read(host->source, record + field.offset, text, SS_MIN(field.size, size - 1)))
        *text = '\0';
}

bool ss_process_fatal_report(struct ss_host *host, struct ss_fatal_report *report)
{
    const struct process_host *self = process_host_of(host);
    uint64_t record = ss_described_symbol(&self->description, "kmem_fatal_report");

    if (!record || !ss_kmem_member(self, record, field_of(host, "complete")))
        return false;
    *report = (struct ss_fatal_report){
        .object = ss_kmem_member(self, record, field_of(host, "object")),
        .size = ss_kmem_member(self, record, field_of(host, "size")),
        .address = ss_kmem_member(self, record, field_of(host, "address")),
        .length = ss_kmem_member(self, record, field_of(host, "length")),
    };
    read_text(host, record, "kind", report->kind, sizeof(report->kind));
    read_text(host, record, "cache", report->cache, sizeof(report->cache));
    read_text(host, record, "text", report->text, sizeof(report->text));
    ss_kmem_whole_track(self, record + field_of(host, "alloc").offset, &report->alloc);
    ss_kmem_whole_track(self, record + field_of(host, "free").offset, &report->free);
    ss_kmem_whole_track(self, record + field_of(host, "found").offset, &report->found);
    return *report->kind;
}
