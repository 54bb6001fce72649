/* Sorts the live objects of a reading into groups, by cache and stack. */
#include "answers/owners/object.h"
#include "answers/record/recording.h"

struct stack {
    uint64_t frames[SS_BPF_FRAMES + 1];
    size_t depth;
};

static uint64_t hash_text(const char *text)
{
    uint64_t hash = 1;

    while (*text)
        hash = ss_hash(hash, (unsigned char)*text++);
    return hash;
}

/* Above the caller are the tracer's and the allocator's own frames. */
static void trim_stack(const struct ss_event_site *site, uint64_t caller, struct stack *stack)
{
    size_t first = 0;

    while (first < site->depth && site->frames[first] != caller)
        first++;
    stack->frames[0] = caller;
    stack->depth = 1;
    for (size_t i = first < site->depth ? first + 1 : 0; i < site->depth; i++)
        stack->frames[stack->depth++] = site->frames[i];
}

/* With no walker and no cache in the event, only the sizes tell. */
static const char *guess_cache(const struct ss_event_filter *filter,
                               const struct ss_bpf_object *noted, char *buffer, size_t size)
{
    bool by_kmalloc = noted->flags & SS_BPF_BY_KMALLOC;
    const char *name = NULL;
    size_t matches = 0;

    ss_vec_each(cache, &filter->caches) {
        if (cache->size != noted->size || cache->kmalloc != by_kmalloc)
            continue;
        if (!matches++ || (!strncmp(cache->name, "kmalloc-", 8) &&
                           (strncmp(name, "kmalloc-", 8) || strlen(cache->name) < strlen(name))))
            name = cache->name;
    }
    if (by_kmalloc || matches == 1)
        return name ? name : SS_LARGE_NAME;
    snprintf(buffer, size, "(a cache of %u-byte objects)", noted->requested);
    return buffer;
}

static json_t *module_of(struct ss_symbols *symbols, const struct stack *stack)
{
    struct ss_symbol symbol;

    for (size_t i = 0; i < stack->depth; i++)
        if (ss_symbol_at(symbols, stack->frames[i] - 1, &symbol) && symbol.module &&
            strcmp(symbol.module, "bpf"))
            return ss_json_text(symbol.module);
    return json_null();
}

/* From Linux 5.8, a page fault enters through the same section, and is the task's own doing. */
static bool is_interrupt(struct ss_symbols *symbols, const struct ss_event_site *site)
{
    struct ss_symbol entry;

    return site->cut && !(ss_symbol_at(symbols, site->frames[site->depth - 1] - 1, &entry) &&
                          entry.name && strstr(entry.name, "exc_"));
}

/* Names are taken over from the reading before, so a module may be unloaded meanwhile. */
static void name_group(const struct ss_recording *recording, struct ss_record_group *group,
                       const char *cache, const struct stack *stack)
{
    const struct ss_record_group *past = ss_table_find(&recording->last.groups, group->key);

    group->cache = ss_json_text(cache);
    group->stack = past ? json_incref(past->stack)
                        : ss_json_stack(recording->host, stack->frames, stack->depth);
    group->summary =
        past ? json_incref(past->summary) : ss_json_symbol(recording->host, stack->frames[0]);
    if (!group->summary)
        group->summary = ss_json_address(stack->frames[0]);
    group->module = past ? json_incref(past->module) : module_of(recording->host->symbols, stack);
}

static void add_pid(struct ss_record_group *group, uint32_t pid)
{
    size_t known = SS_MIN(group->pid_count, SS_COUNT(group->pids));

    for (size_t i = 0; i < known; i++)
        if (group->pids[i] == pid)
            return;
    if (known < SS_COUNT(group->pids))
        group->pids[known] = pid;
    group->pid_count = known + 1;
}

static void count_in(struct ss_record_group *group, const struct ss_allocation *allocation,
                     uint64_t time)
{
    const struct ss_bpf_object *noted = &allocation->noted;
    uint64_t weight = allocation->weight, age = time - noted->when;
    uint32_t capacity = group->walked                      ? group->walked->object_size
                        : noted->flags & SS_BPF_BY_KMALLOC ? noted->size
                                                           : noted->requested;
    bool first = !group->samples++, unreferenced = allocation->marks & SS_UNREFERENCED;

    if (first || unreferenced > group->example_unreferenced ||
        (unreferenced == group->example_unreferenced && age > group->oldest)) {
        group->example = allocation->address;
        group->example_unreferenced = unreferenced;
    }
    group->objects += weight;
    group->bytes += weight * SS_MIN(noted->requested, capacity);
    group->waste += weight * (capacity - SS_MIN(noted->requested, capacity));
    group->unreferenced += unreferenced ? weight : 0;
    group->youngest = first ? age : SS_MIN(group->youngest, age);
    group->oldest = SS_MAX(group->oldest, age);
    group->total_age += (double)weight * (double)age;
    add_pid(group, group->in_interrupt ? 0 : noted->pid);
}

static struct ss_record_share *add_share(struct ss_record_reading *reading, size_t group,
                                         enum ss_share_kind kind, uint64_t identity,
                                         const struct ss_allocation *allocation)
{
    struct ss_record_share *share =
        ss_table_get(&reading->shares, (struct ss_key){group * 4 + kind, identity});

    if (share) {
        *share = (struct ss_record_share){
            share->key, group, kind, share->objects + allocation->weight, allocation->noted.cgroup};
        memcpy(share->task, allocation->noted.task, sizeof(share->task));
    }
    return share;
}

static bool add_shares(struct ss_record_reading *reading, struct ss_record_group *group,
                       const struct ss_allocation *allocation, const struct ss_event_site *site)
{
    const struct ss_bpf_object *noted = &allocation->noted;
    size_t index = group - (struct ss_record_group *)ss_table_at(&reading->groups, 0);
    const struct ss_record_share *of_site =
        add_share(reading, index, SS_SHARE_SITE, noted->site, allocation);

    if (of_site && of_site->objects == allocation->weight)
        group->allocations += site->allocations;
    if (!of_site || group->in_interrupt)
        return of_site;
    return (!*noted->task ||
            add_share(reading, index, SS_SHARE_TASK, hash_text(noted->task), allocation)) &&
           (!noted->cgroup ||
            add_share(reading, index, SS_SHARE_CGROUP, noted->cgroup, allocation));
}

static bool add(const struct ss_recording *recording, struct ss_record_reading *reading,
                const struct ss_allocation *allocation)
{
    const struct ss_cache *cache =
        reading->heap ? ss_walked_cache(reading->heap, allocation->address) : NULL;
    struct ss_event_site site = {.cache = ""};
    struct stack stack;
    char guess[48];

    ss_events_site(recording->events, allocation, &site);
    if (recording->own_pid && allocation->noted.pid == recording->own_pid &&
        !is_interrupt(recording->host->symbols, &site))
        return true;
    trim_stack(&site, allocation->noted.caller, &stack);

    const char *name =
        reading->heap ? ss_cache_label(cache)
        : *site.cache ? site.cache
                      : guess_cache(&recording->filter, &allocation->noted, guess, sizeof(guess));
    struct ss_key key = {hash_text(name)};

    for (size_t i = 0; i < stack.depth; i++)
        key.low = ss_hash(key.low, stack.frames[i]);

    struct ss_record_group *group = ss_table_get(&reading->groups, key);

    if (!group)
        return false;
    if (!group->samples) {
        group->walked = cache;
        group->in_interrupt = is_interrupt(recording->host->symbols, &site);
        name_group(recording, group, name, &stack);
    }
    count_in(group, allocation, reading->time);
    reading->largest_weight = SS_MAX(reading->largest_weight, allocation->weight);
    return add_shares(reading, group, allocation, &site);
}

bool ss_group_allocations(struct ss_recording *recording, struct ss_record_reading *reading)
{
    struct ss_log *log = recording->query->log;

    reading->groups.item_size = sizeof(struct ss_record_group);
    reading->shares.item_size = sizeof(struct ss_record_share);
    reading->largest_weight = 1;
    for (size_t i = 0; i < reading->list.count; i++) {
        if (!add(recording, reading, &reading->list.at[i]))
            return ss_no_memory(log);
        if (i % 1024 == 0 && !ss_progress(log, "naming stacks", i, reading->list.count))
            return false;
    }
    return true;
}

void ss_reading_deinit(struct ss_record_reading *reading)
{
    for (size_t i = 0; i < reading->groups.count; i++) {
        struct ss_record_group *group = ss_table_at(&reading->groups, i);

        json_decref(group->cache);
        json_decref(group->stack);
        json_decref(group->summary);
        json_decref(group->module);
    }
    ss_table_deinit(&reading->groups);
    ss_table_deinit(&reading->shares);
    ss_vec_free(&reading->list);
}
