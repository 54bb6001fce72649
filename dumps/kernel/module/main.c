#include "plant.h"

#include <linux/fs.h>
#include <linux/module.h>
#include <linux/proc_fs.h>
#include <linux/uaccess.h>

enum {
    REPORT_SIZE = 256 << 10
};

static const struct {
    const char *name;
    void (*plant)(void);
} scenes[] = {
    {"counts", plant_counts},
    {"sweep", plant_sweep},
    {"byte-faults", plant_byte_faults},
    {"kmalloc-fault", plant_kmalloc_fault},
    {"structure-faults", plant_structure_faults},
    {"owners", plant_owners},
    {"churn", plant_churn},
};

static char *report;
static size_t report_length;

void plant_print(const char *format, ...)
{
    va_list args;

    va_start(args, format);
    report_length += vscnprintf(report + report_length, REPORT_SIZE - report_length, format, args);
    va_end(args);
}

struct kmem_cache *plant_cache(const char *name, unsigned int size, unsigned int align,
                               slab_flags_t flags, void (*ctor)(void *))
{
    return kmem_cache_create(name, size, align, flags | SLAB_PANIC, ctor);
}

void **plant_table(size_t entries)
{
    void **table = vzalloc(entries * sizeof *table);

    if (!table)
        panic("plant: out of memory");
    return table;
}

void plant_construct(void *object)
{
    *(char *)object = 'c';
}

static ssize_t run_scene(struct file *file, const char __user *text, size_t length, loff_t *at)
{
    char name[32] = "";

    if (length >= sizeof name || copy_from_user(name, text, length))
        return -EINVAL;
    for (size_t i = 0; i < ARRAY_SIZE(scenes); i++) {
        if (sysfs_streq(name, scenes[i].name)) {
            report_length = 0;
            scenes[i].plant();
            return length;
        }
    }
    return -ENOENT;
}

static ssize_t read_report(struct file *file, char __user *text, size_t length, loff_t *at)
{
    return simple_read_from_buffer(text, length, at, report, report_length);
}

static const struct proc_ops operations = {.proc_read = read_report, .proc_write = run_scene};

static int __init plant_init(void)
{
    report = vzalloc(REPORT_SIZE);
    return report && proc_create("plant", 0600, NULL, &operations) ? 0 : -ENOMEM;
}

module_init(plant_init);
MODULE_DESCRIPTION("Plants known slab states for Slabscope's tests");
MODULE_LICENSE("Dual MIT/GPL");
