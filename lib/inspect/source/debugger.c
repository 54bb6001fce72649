/* A debugger's read is slow, and over a remote link very slow, so pages are kept. */
#include "source/debugger.h"

#include "source/registers.h"

enum {
    PAGE = 4096,
    CACHED_PAGES = 2048,
    /* A read of this size gains nothing from the cache. */
    DIRECT_READ = 2 * PAGE,
};

struct cached_page {
    uint64_t key; /* the page's number plus one */
    size_t size;  /* how much of it was readable */
    uint8_t bytes[PAGE];
};

struct debugged {
    struct ss_source source;
    const struct slabscope_debugger *debugger;
    struct ss_thread *threads;
    struct cached_page pages[CACHED_PAGES];
};

static struct debugged *debugged_of(struct ss_source *source)
{
    return SS_CONTAINER(source, struct debugged, source);
}

static size_t ask(struct debugged *self, uint64_t address, void *buffer, size_t size)
{
    size_t got = self->debugger->read(self->debugger->arg, address, buffer, size);

    return SS_MIN(got, size);
}

static const struct cached_page *page_around(struct debugged *self, uint64_t address)
{
    uint64_t number = address / PAGE;
    struct cached_page *page = &self->pages[number % CACHED_PAGES];

    if (page->key != number + 1) {
        page->size = ask(self, number * PAGE, page->bytes, PAGE);
        page->key = number + 1;
    }
    return page;
}

static size_t read_memory(struct ss_source *source, uint64_t address, void *buffer, size_t size)
{
    struct debugged *self = debugged_of(source);
    size_t done = size >= DIRECT_READ ? ask(self, address, buffer, size) : 0;

    while (done < size) {
        const struct cached_page *page = page_around(self, address + done);
        size_t offset = (address + done) % PAGE;

        /* A debugger may have only a section's part of a page. */
        if (offset >= page->size)
            return done + ask(self, address + done, (char *)buffer + done, size - done);

        size_t step = SS_MIN(size - done, page->size - offset);

        memcpy((char *)buffer + done, page->bytes + offset, step);
        done += step;
    }
    return done;
}

/* The target may have run since the last reading. */
static bool hold(struct ss_source *source)
{
    struct debugged *self = debugged_of(source);

    for (size_t i = 0; i < CACHED_PAGES; i++)
        if (self->pages[i].key)
            self->pages[i].key = 0;
    free(self->threads);
    self->threads = NULL;
    return true;
}

static void release(struct ss_source *source)
{
    (void)source;
}

static void load_thread(struct debugged *self, size_t index, struct ss_thread *thread)
{
    const struct slabscope_debugger *debugger = self->debugger;

    ss_thread_init(thread, self->source.arch, debugger->thread_ids[index]);
    for (size_t i = 0; debugger->read_register && i < thread->register_count; i++)
        if (!debugger->read_register(debugger->arg, index, thread->register_names[i],
                                     &thread->registers[i]))
            thread->registers[i] = 0;
    ss_thread_settle(thread, self->source.arch);
}

static size_t list_threads(struct ss_source *source, const struct ss_thread **threads)
{
    struct debugged *self = debugged_of(source);
    size_t count = self->debugger->thread_count;

    if (!self->threads && count) {
        self->threads = calloc(count, sizeof(*self->threads));
        for (size_t i = 0; self->threads && i < count; i++)
            load_thread(self, i, &self->threads[i]);
    }
    *threads = self->threads;
    return self->threads ? count : 0;
}

static void destroy(struct ss_source *source)
{
    free(debugged_of(source)->threads);
    free(debugged_of(source));
}

static const struct ss_source_ops ops = {
    .read = read_memory,
    .hold = hold,
    .release = release,
    .threads = list_threads,
    .destroy = destroy,
};

struct ss_source *ss_debugger_source(struct ss_log *log, const struct slabscope_debugger *debugger)
{
    const char *name = debugger->arch ? debugger->arch : "";
    const struct ss_arch *arch = ss_arch_named(name);

    if (!arch) {
        ss_set_error(log, "the target is %s; only %s are supported", name, ss_list_archs().text);
        return NULL;
    }

    struct debugged *self = calloc(1, sizeof(*self));

    if (!self) {
        (void)ss_no_memory(log);
        return NULL;
    }
    self->debugger = debugger;
    self->source = (struct ss_source){
        .ops = &ops,
        .log = log,
        .kind = "debugger",
        .arch = arch,
        .page_size = PAGE,
        .swapped = ss_is_swapped(arch),
        .live = true,
    };
    return &self->source;
}
