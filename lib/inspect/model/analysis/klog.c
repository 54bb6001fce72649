#include "model/analysis/klog.h"

#include <errno.h>
#include <inttypes.h>
#include <stdio.h>
#include <sys/klog.h>

#include "model/analysis/reader.h"

enum {
    MAX_RECORD = 8192,
    MAX_LINES = 1 << 22,
    MAX_TEXT_BITS = 31,
    MAX_COUNT_BITS = 26,
    MAX_LOST = 1 << 16,
    /* The top two bits of a descriptor's state_var; the others are its number. */
    STATE_SHIFT = 62,
    COMMITTED = 1,
    FINALIZED = 2,
    SYSLOG_READ_ALL = 3,
    SYSLOG_SIZE = 10,
};

static const char NO_LOG[] = "the kernel's log cannot be read";

struct reading {
    struct ss_klog *klog;
    struct ss_host *host;
    struct ss_field time, length, level, facility; /* of a record's header */
    struct ss_field count_bits, descs, infos, head, tail, size_bits, data;
    struct ss_field state, begin, next, sequence, record_length;
    uint64_t lost, bytes_left;
};

#define INTO(member) offsetof(struct reading, member)

static bool add_lines(struct ss_klog *klog, struct ss_klog_line like, const char *text, size_t size)
{
    const char *end = text + size;

    do {
        const char *stop = memchr(text, '\n', end - text) ?: end;
        struct ss_klog_line *line = ss_vec_add(&klog->lines);

        if (!line || !(like.text = strndup(text, stop - text)))
            return false;
        *line = like;
        text = stop + 1;
    } while (text < end && klog->lines.count < MAX_LINES);
    return true;
}

/* Fails only when memory runs out. */
static bool add_record(struct reading *reading, uint64_t header, uint64_t text_at, uint64_t room)
{
    struct ss_host *host = reading->host;
    struct ss_klog_line like = {.level = ss_peek(host, header, reading->level),
                                .from_user = ss_peek(host, header, reading->facility)};
    uint64_t size = ss_peek(host, header, reading->length);
    char text[MAX_RECORD];

    size = SS_MIN(size, room);
    if (!ss_read_field(host->source, header, reading->time, &like.nanoseconds) ||
        size > sizeof(text) || size > reading->bytes_left ||
        reading->klog->lines.count >= MAX_LINES ||
        (size && !ss_read(host->source, text_at, text, size))) {
        reading->lost++;
        return true;
    }
    reading->bytes_left -= size;
    return add_lines(reading->klog, like, text, size) || ss_no_memory(host->log);
}

struct text_ring {
    uint64_t data, bits;
};

static bool add_described(struct reading *reading, struct text_ring ring, uint64_t desc,
                          uint64_t info)
{
    uint64_t begin = ss_peek(reading->host, desc, reading->begin),
             next = ss_peek(reading->host, desc, reading->next), mask = (1ULL << ring.bits) - 1;

    /* An odd position stands for no text. */
    if (begin & 1)
        return add_record(reading, info, 0, 0);
    /* A block that would cross the end of the ring lies at its start. A word comes before its text.
     */
    if (begin >> ring.bits != (next - 1) >> ring.bits)
        begin = next & ~mask;
    return add_record(reading, info, ring.data + (begin & mask) + 8,
                      next - begin > 8 ? next - begin - 8 : 0);
}

static const struct ss_layout_row ring_rows[] = {
    {"printk_ringbuffer", "desc_ring.count_bits", INTO(count_bits)},
    {"printk_ringbuffer", "desc_ring.descs", INTO(descs)},
    {"printk_ringbuffer", "desc_ring.infos", INTO(infos)},
    {"printk_ringbuffer", "desc_ring.head_id.counter", INTO(head)},
    {"printk_ringbuffer", "desc_ring.tail_id.counter", INTO(tail)},
    {"printk_ringbuffer", "text_data_ring.size_bits", INTO(size_bits)},
    {"printk_ringbuffer", "text_data_ring.data", INTO(data)},
    {"prb_desc", "state_var.counter", INTO(state)},
    {"prb_desc", "text_blk_lpos.begin", INTO(begin)},
    {"prb_desc", "text_blk_lpos.next", INTO(next)},
    {"printk_info", "seq", INTO(sequence)},
    {"printk_info", "ts_nsec", INTO(time)},
    {"printk_info", "text_len", INTO(length)},
    {"printk_info", "level", INTO(level)},
    {"printk_info", "facility", INTO(facility)},
};

static bool read_ring(struct reading *reading, uint64_t prb)
{
    struct ss_host *host = reading->host;

    if (!ss_fill_layout(host, reading, ring_rows, SS_COUNT(ring_rows), NO_LOG))
        return false;

    const uint64_t ids = (1ULL << STATE_SHIFT) - 1, bits = ss_peek(host, prb, reading->count_bits);
    struct text_ring ring = {ss_follow(host, prb, reading->data),
                             ss_peek(host, prb, reading->size_bits)};
    uint64_t descs = ss_follow(host, prb, reading->descs),
             desc_size = ss_any_sizeof(host->types, "prb_desc"),
             infos = ss_follow(host, prb, reading->infos),
             info_size = ss_any_sizeof(host->types, "printk_info"),
             id = ss_peek(host, prb, reading->tail),
             count = ((ss_peek(host, prb, reading->head) - id) & ids) + 1;

    if (!ring.data || ring.bits > MAX_TEXT_BITS || bits > MAX_COUNT_BITS || count > 1ULL << bits)
        return ss_fail(host->log, "%s: its ring buffer is missing or damaged", NO_LOG);
    reading->bytes_left = 1ULL << ring.bits;
    for (; count-- && reading->lost < MAX_LOST; id = (id + 1) & ids) {
        uint64_t index = id & ((1ULL << bits) - 1), desc = descs + index * desc_size,
                 info = infos + index * info_size, state;

        if (!ss_read_field(host->source, desc, reading->state, &state) || (state & ids) != id) {
            reading->lost += !host->source->changing;
        } else if (state >> STATE_SHIFT == COMMITTED || state >> STATE_SHIFT == FINALIZED) {
            if (!reading->klog->lines.count)
                reading->klog->overwritten = ss_peek(host, info, reading->sequence);
            if (!add_described(reading, ring, desc, info))
                return false;
        }
    }
    return true;
}

/* Before Linux 5.10: records one after the other, where an empty one leads back to the start. */
static bool read_records(struct reading *reading)
{
    struct ss_host *host = reading->host;
    /* Renamed in Linux 3.11. */
    const char *type = ss_any_type(host->types, "printk_log") ? "printk_log" : "log";
    const struct ss_layout_row rows[] = {
        {type, "ts_nsec", INTO(time)},      {type, "len", INTO(record_length)},
        {type, "text_len", INTO(length)},   {type, "level", INTO(level)},
        {type, "facility", INTO(facility)},
    };
    uint64_t buffer = ss_pointer_at(host, ss_global(host, "log_buf"));
    uint64_t header = ss_any_sizeof(host->types, type), walked = 0;
    uint32_t size, at, end;

    if (!buffer || !ss_read32(host->source, ss_global(host, "log_buf_len"), &size) ||
        !ss_read32(host->source, ss_global(host, "log_first_idx"), &at) ||
        !ss_read32(host->source, ss_global(host, "log_next_idx"), &end))
        return ss_fail(host->log, "%s: neither prb nor log_buf is found; name vmlinux with --exe",
                       NO_LOG);
    if (!ss_fill_layout(host, reading, rows, SS_COUNT(rows), NO_LOG))
        return false;
    reading->bytes_left = size;
    reading->klog->overwritten = at;
    while (at != end && reading->lost < MAX_LOST) {
        uint64_t length = at < size ? ss_peek(host, buffer + at, reading->record_length) : 0;

        if ((walked += length) > size || (length ? length < header : !at || at < end)) {
            reading->lost++;
            break;
        }
        if (length && !add_record(reading, buffer + at, buffer + at + header, length - header))
            return false;
        at = length ? at + length : 0;
    }
    return true;
}

bool ss_klog_read(struct ss_klog *klog, struct ss_host *host)
{
    struct reading reading = {klog, host};
    uint64_t prb = ss_global(host, "prb");

    if (!(prb ? read_ring(&reading, ss_pointer_at(host, prb)) : read_records(&reading)))
        return false;
    if (reading.lost)
        ss_note(host->log, SS_NOTE_UNREADABLE, "part of the kernel's log is missing or damaged");
    return true;
}

/* "<6>[   12.345678] text", where the time may be missing. */
static bool add_printed(struct ss_klog *klog, char *text)
{
    struct ss_klog_line like = {0};
    unsigned long priority = *text == '<' ? strtoul(text + 1, &text, 10) : 0;
    char *end;

    text += *text == '>';
    like.level = priority & 7;
    like.from_user = priority >> 3;
    if (*text == '[') {
        uint64_t seconds = strtoull(text + 1, &end, 10),
                 micro = *end == '.' ? strtoull(end + 1, &end, 10) : 0;

        if (*end == ']') {
            like.nanoseconds = (seconds * 1000000 + micro) * 1000;
            text = end + 1;
        }
        /* With CONFIG_PRINTK_CALLER the thread follows in brackets of its own. */
        if (text > end && *text == '[' && (end = strchr(text, ']')))
            text = end + 1;
        text += *text == ' ';
    }
    return add_lines(klog, like, text, strlen(text));
}

bool ss_klog_read_running(struct ss_klog *klog, struct ss_log *log)
{
    int size = klogctl(SYSLOG_SIZE, NULL, 0);
    /* The prefixes of the lines need room too. */
    int room = size > 0 && size < 1 << 29 ? 3 * size : INT32_MAX - 1;
    char *text = size < 0 ? NULL : malloc((size_t)room + 1), *rest;

    if (!text || (size = klogctl(SYSLOG_READ_ALL, text, room)) < 0) {
        ss_set_error(log, "%s: %s%s", NO_LOG, strerror(errno),
                     errno == EPERM ? "; run as root" : "");
        free(text);
        return false;
    }

    bool added = true;

    text[size] = '\0';
    for (char *line = strtok_r(text, "\n", &rest); added && line;
         line = strtok_r(NULL, "\n", &rest))
        added = add_printed(klog, line);
    free(text);
    return added || ss_no_memory(log);
}

void ss_klog_deinit(struct ss_klog *klog)
{
    ss_vec_each(line, &klog->lines)
        free(line->text);
    ss_vec_free(&klog->lines);
}
