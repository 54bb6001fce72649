/*
 * The unwinder. Reading .eh_frame costs hundreds of nanoseconds a frame, so the rule for each
 * return address is kept in a table that all threads share. An entry is two words, written and
 * read without a lock: the key depends on the rule, so a torn entry is just a miss.
 *
 * After dlclose another library may come to lie at the same address. The key of a rule therefore
 * includes the build id of any object that can be unloaded. Such an object without a build id is
 * not cached.
 */
#include "unwind.h"

#include <dlfcn.h>
#include <string.h>

#include "eh_frame.h"
#include "image.h"
#include "loaded.h"
#include "readable.h"

#define CACHE_ENTRIES (1U << 14)
#define MAX_OWN_FRAMES 24

static struct cached_rule {
    uint64_t key;
    uint64_t rule;
} rule_cache[CACHE_ENTRIES] __attribute__((aligned(64)));

/* What a walk keeps besides the registers. */
struct walk {
    uintptr_t stack_end;
    uintptr_t link; /* the link register, known only in a frame that a signal interrupted */
    /* The unloadable object that was met last. */
    uintptr_t image_start, image_end, image_tag;
    uint64_t image_salt;
    const void *eh_frame;

    uintptr_t first_sp, fp_source; /* the second is where fp was last loaded from, or 0 */
    struct footprints *footprints;
};

/* A trace ends when the weights of its frames add up to `room`. */
static struct {
    int room, weight;
} depth = {MAX_STACK_DEPTH, FRAME_WEIGHT};

void unwind_set_depth(unsigned frames)
{
    depth.room = (int)frames;
    depth.weight = 1;
}

/* The trace depends on more than the stack: on a register, or on what is loaded or readable. */
static inline void spoil_footprints(struct walk *walk)
{
    walk->footprints->count = MAX_FOOTPRINTS + 1;
}

static inline void leave_footprint(struct walk *walk, uintptr_t address)
{
    struct footprints *footprints = walk->footprints;
    uintptr_t offset = address - walk->first_sp;

    if (footprints->count < MAX_FOOTPRINTS && !(offset & ~(UINT16_MAX * 8UL)))
        footprints->offsets[footprints->count++] = offset / 8;
    else
        spoil_footprints(walk);
}

static inline uint64_t key_of(uintptr_t pc, uint64_t salt, union frame_rule rule)
{
    return (pc ^ salt) + rule.word * 0x9e3779b97f4a7c15;
}

/* Two addresses that compete for an entry share it and its neighbour. */
static inline struct cached_rule *entry_of(uintptr_t pc, unsigned way)
{
    return &rule_cache[(pc ^ way) % CACHE_ENTRIES];
}

static inline bool cache_get(uintptr_t pc, unsigned way, uint64_t salt, union frame_rule *rule)
{
    struct cached_rule *entry = entry_of(pc, way);

    rule->word = __atomic_load_n(&entry->rule, __ATOMIC_RELAXED);
    return __atomic_load_n(&entry->key, __ATOMIC_RELAXED) == key_of(pc, salt, *rule);
}

static bool cache_search(uintptr_t pc, uint64_t salt, union frame_rule *rule)
{
    return cache_get(pc, 0, salt, rule) || cache_get(pc, 1, salt, rule);
}

static void entry_set(struct cached_rule *entry, uint64_t key, uint64_t rule)
{
    __atomic_store_n(&entry->key, key, __ATOMIC_RELAXED);
    __atomic_store_n(&entry->rule, rule, __ATOMIC_RELAXED);
}

static void cache_put(uintptr_t pc, uint64_t salt, union frame_rule rule)
{
    struct cached_rule *entry = entry_of(pc, 0);
    uint64_t old_key = __atomic_load_n(&entry->key, __ATOMIC_RELAXED);

    if (old_key)
        entry_set(entry_of(pc, 1), old_key, __atomic_load_n(&entry->rule, __ATOMIC_RELAXED));
    entry_set(entry, key_of(pc, salt, rule), rule.word);
}

static uint64_t salt_of(const void *image)
{
    struct build_id id = image_build_id(image);
    uint64_t salt = 0;

    if (id.length >= sizeof(salt))
        memcpy(&salt, id.bytes, sizeof(salt));
    return salt ? salt + (uintptr_t)image : 0;
}

static union frame_rule read_rule(const void *eh_frame_header, uintptr_t pc)
{
    size_t length = sizeof(SIGRETURN_CODE) - 1;

    if (pc && is_readable(pc, length) && memcmp((const void *)pc, SIGRETURN_CODE, length) == 0)
        return (union frame_rule){.offset_and_kind = FRAME_SIGNAL};
    return eh_frame_rule(eh_frame_header, pc - 1);
}

static inline bool in_last_image(const struct walk *walk, uintptr_t pc)
{
    return pc > walk->image_start && pc <= walk->image_end;
}

/* For code in the unloadable object that the walk met last. */
static union frame_rule salted_rule(const struct walk *walk, uintptr_t pc)
{
    union frame_rule rule;

    if (walk->image_salt && cache_search(pc, walk->image_salt, &rule))
        return rule;
    rule = read_rule(walk->eh_frame, pc);
    if (walk->image_salt)
        cache_put(pc, walk->image_salt, rule);
    return rule;
}

static __attribute__((noinline)) union frame_rule find_rule(struct walk *walk, uintptr_t pc)
{
    struct dl_find_object image;
    union frame_rule rule;

    if (in_last_image(walk, pc))
        return salted_rule(walk, pc);
    if (cache_get(pc, 1, 0, &rule))
        return rule;
    if (_dl_find_object((void *)(pc - 1), &image) != 0) {
        spoil_footprints(walk);
        return read_rule(NULL, pc);
    }

    uint64_t salt = salt_of(image.dlfo_map_start);
    bool cached = salt && cache_search(pc, salt, &rule);

    if (!cached && image_is_permanent(image.dlfo_link_map)) {
        rule = read_rule(image.dlfo_eh_frame, pc);
        cache_put(pc, 0, rule);
        return rule;
    }
    spoil_footprints(walk);
    walk->image_start = (uintptr_t)image.dlfo_map_start;
    walk->image_end = (uintptr_t)image.dlfo_map_end;
    walk->image_tag = loaded_image_tag(&image);
    walk->image_salt = salt;
    walk->eh_frame = image.dlfo_eh_frame;
    return cached ? rule : salted_rule(walk, pc);
}

/* Whether [start, end) lies in the readable stack above `sp`. */
static inline bool on_stack(struct walk *walk, uintptr_t sp, uintptr_t start, uintptr_t end)
{
    if (__builtin_expect(start < sp || end < start, 0))
        return false;
    if (__builtin_expect(end > walk->stack_end, 0))
        walk->stack_end = readable_stack_end(sp, end);
    return end <= walk->stack_end;
}

static inline uintptr_t stack_word(uintptr_t address)
{
    return *(const uintptr_t *)address;
}

/* Steps to the caller, whose stack pointer is `cfa`. A pc of 0 ends the walk. */
static inline struct frame_registers pop_frame(struct walk *walk, struct frame_registers frame,
                                               uintptr_t cfa, union frame_rule rule)
{
    uintptr_t return_at = cfa + rule.return_slot * 8L;
    uintptr_t fp_at = rule.fp_slot ? cfa + rule.fp_slot * 8L : return_at;

    if (!on_stack(walk, frame.sp, fp_at < return_at ? fp_at : return_at, cfa)) {
        spoil_footprints(walk);
        return (struct frame_registers){0};
    }
    leave_footprint(walk, return_at);
    walk->fp_source = rule.fp_slot ? fp_at : walk->fp_source;

    /* Loaded either way: whether a function saves fp is not worth a mispredicted branch. */
    uintptr_t saved_fp = stack_word(fp_at);

    __asm__("" : "+r"(saved_fp));
    return (struct frame_registers){plain_return_address(stack_word(return_at)), cfa,
                                    rule.fp_slot ? saved_fp : frame.fp};
}

/* One is added so that the interrupted instruction reads like any return address. */
static struct frame_registers interrupted_frame(const mcontext_t *machine)
{
    return (struct frame_registers){CONTEXT_PC(machine) + 1, CONTEXT_SP(machine),
                                    CONTEXT_FP(machine)};
}

static struct frame_registers pop_signal_frame(struct walk *walk, uintptr_t sp)
{
    const mcontext_t *machine = &((const ucontext_t *)(sp + SIGNAL_CONTEXT_OFFSET))->uc_mcontext;

    if (!on_stack(walk, sp, (uintptr_t)machine, (uintptr_t)(machine + 1)) ||
        !is_readable(CONTEXT_SP(machine), 8))
        return (struct frame_registers){0};
    walk->stack_end = 0; /* the handler may have run on a stack of its own */
    walk->link = CONTEXT_LINK(machine);
    return interrupted_frame(machine);
}

static __attribute__((noinline)) struct frame_registers
pop_rare_frame(struct walk *walk, struct frame_registers frame, union frame_rule rule)
{
    intptr_t offset = rule.offset_and_kind & ~FRAME_KIND_MASK;
    uintptr_t link = walk->link;

    if ((rule.offset_and_kind & FRAME_KIND_MASK) != FRAME_LAST)
        spoil_footprints(walk);
    switch (rule.offset_and_kind & FRAME_KIND_MASK) {
    case FRAME_SIGNAL:
        return pop_signal_frame(walk, frame.sp);
    case FRAME_LEAF:
        walk->link = 0;
        return (struct frame_registers){plain_return_address(link), frame.sp + offset, frame.fp};
    case FRAME_REALIGNED:
        if (offset > 0 || !on_stack(walk, frame.sp, frame.fp + offset, frame.fp + 8))
            break;
        uintptr_t cfa = stack_word(frame.fp + offset);

        frame.fp = stack_word(frame.fp);
        return pop_frame(walk, frame, cfa, rule);
    default:
        break;
    }
    return (struct frame_registers){0};
}

/* Also gives `pc` as a trace stores it. */
static inline __attribute__((always_inline)) union frame_rule
rule_at(struct walk *walk, uintptr_t pc, uintptr_t *entry)
{
    union frame_rule rule;

    *entry = pc;
    if (__builtin_expect(cache_get(pc, 0, 0, &rule), 1))
        return rule;
    rule = find_rule(walk, pc);
    if (in_last_image(walk, pc))
        *entry |= walk->image_tag;
    return rule;
}

static inline __attribute__((always_inline)) struct frame_registers
step(struct walk *walk, struct frame_registers frame, union frame_rule rule)
{
    if (__builtin_expect((rule.offset_and_kind & FRAME_KIND_MASK) > FRAME_FROM_FP, 0))
        return pop_rare_frame(walk, frame, rule);

    if (!(rule.offset_and_kind & FRAME_FROM_FP))
        return pop_frame(walk, frame, frame.sp + rule.offset_and_kind, rule);
    leave_footprint(walk, walk->fp_source);
    return pop_frame(walk, frame, frame.fp - FRAME_FROM_FP + rule.offset_and_kind, rule);
}

static inline __attribute__((always_inline)) void
record(struct walk *walk, struct frame_registers frame, struct stack_trace *trace)
{
    uintptr_t *entry = trace->entries;

    for (int room = depth.room, weight = depth.weight; frame.pc;) {
        union frame_rule rule = rule_at(walk, frame.pc, entry++);

        room -= (rule.offset_and_kind & FRAME_KIND_MASK) == FRAME_FROM_FP ? 1 : weight;
        if (room <= 0)
            break;
        frame = step(walk, frame, rule);
    }
    trace->size = entry - trace->entries;
}

static inline bool is_own_code(uintptr_t pc)
{
    extern const char __ehdr_start[] __attribute__((visibility("hidden")));

    /* Code lies between the ELF header and the data. */
    return pc > (uintptr_t)__ehdr_start && pc < (uintptr_t)rule_cache;
}

void unwind_with_footprints(const struct frame_registers *start, uintptr_t caller,
                            struct stack_trace *trace, struct footprints *footprints)
{
    struct frame_registers frame = *start;
    struct walk walk = {.first_sp = start->sp, .footprints = footprints};

    footprints->count = 0;
    for (unsigned own = 0; frame.pc && (caller ? frame.pc != caller : is_own_code(frame.pc)); own++)
        frame = own < MAX_OWN_FRAMES ? step(&walk, frame, rule_at(&walk, frame.pc, trace->entries))
                                     : (struct frame_registers){0};
    record(&walk, frame, trace);
    if (!trace->size) {
        rule_at(&walk, caller, trace->entries);
        trace->size = 1;
        spoil_footprints(&walk);
    }
}

void unwind_stack(const struct frame_registers *start, uintptr_t caller, struct stack_trace *trace)
{
    unwind_with_footprints(start, caller, trace, &(struct footprints){0});
}

void unwind_interrupted(const mcontext_t *machine, struct stack_trace *trace)
{
    struct walk walk = {.link = CONTEXT_LINK(machine), .footprints = &(struct footprints){0}};

    record(&walk, interrupted_frame(machine), trace);
}
