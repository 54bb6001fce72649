/*
 * A module that plants known states in the slab allocator of a throwaway guest. Writing the name of
 * a scene to /proc/plant runs it; reading then gives what was planted, one JSON object a line.
 */
#ifndef PLANT_H
#define PLANT_H

#include <linux/mm.h>
#include <linux/slab.h>
#include <linux/vmalloc.h>
#include <linux/workqueue.h>

/* Keeps a cache apart from others. From Linux 7.0 the older flag also turns sheaves off. */
#ifdef SLAB_NO_MERGE
#define UNMERGED SLAB_NO_MERGE
#else
#define UNMERGED SLAB_NOLEAKTRACE
#endif

#define GUARDED (SLAB_RED_ZONE | SLAB_POISON | SLAB_STORE_USER)
#define GFP_PLANT (GFP_KERNEL | __GFP_NOFAIL)

/* Adds {members} to the list `section` of the truth. */
#define record(section, members, ...) plant_print("[\"" section "\", {" members "}]\n", __VA_ARGS__)
#define TEXT(key) "\"" key "\": \"%s\""
#define NUMBER(key) "\"" key "\": %ld"
#define ADDRESS(key) "\"" key "\": \"0x%px\""
#define AND ", "

__printf(1, 2) void plant_print(const char *format, ...);

/* These two panic on failure: a half planted scene is of no use. */
struct kmem_cache *plant_cache(const char *name, unsigned int size, unsigned int align,
                               slab_flags_t flags, void (*ctor)(void *));
void **plant_table(size_t entries);

void plant_construct(void *object);

void plant_counts(void);
void plant_sweep(void);
void plant_byte_faults(void);
void plant_kmalloc_fault(void);
void plant_structure_faults(void);
void plant_owners(void);
void plant_churn(void);

#endif
