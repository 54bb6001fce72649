/*
 * A library opened with RTLD_DEEPBIND finds libc's malloc before ours, and so does dlsym on a
 * handle of libc. Its free would then be given our blocks, by strdup for one, and crash. Changing
 * the values in libc's symbol table, in this process's private copy, makes every lookup end here.
 */
#include "rebind.h"

#include <dlfcn.h>
#include <gnu/libc-version.h>
#include <string.h>
#include <sys/mman.h>
#include <unistd.h>

#include "../kmem/base.h"

#define MAX_CHANGES 48

struct table {
    const struct link_map *map;
    Elf64_Sym *symbols;
    const char *names;
    const uint32_t *buckets, *chains; /* of the GNU hash table; chains by symbol number */
    uint32_t bucket_count;
};

struct change {
    Elf64_Sym *symbol;
    uintptr_t value;
};

/* The loader adds the base to these entries, except where the section is read-only. */
const void *dynamic_address(const struct link_map *map, Elf64_Sxword tag)
{
    for (const Elf64_Dyn *entry = map->l_ld; entry && entry->d_tag; entry++)
        if (entry->d_tag == tag)
            return (void *)(entry->d_un.d_ptr +
                            (entry->d_un.d_ptr < map->l_addr ? map->l_addr : 0));
    return NULL;
}

static bool open_table(struct table *table, const struct link_map *map)
{
    const uint32_t *hash = dynamic_address(map, DT_GNU_HASH);

    if (!hash)
        return false;
    *table = (struct table){
        .map = map,
        .symbols = (Elf64_Sym *)dynamic_address(map, DT_SYMTAB),
        .names = dynamic_address(map, DT_STRTAB),
        .buckets = hash + 4 + 2 * hash[2],
        .chains = hash + 4 + 2 * hash[2] + hash[0] - hash[1],
        .bucket_count = hash[0],
    };
    return table->symbols && table->names;
}

/* Steps along a hash chain. Symbol 0 is no symbol. */
static uint32_t next_in_chain(const struct table *table, uint32_t index)
{
    return table->chains[index] & 1 ? 0 : index + 1;
}

/* A name may be there in several versions. */
static size_t find_changes(const struct table *libc, const char *name, uintptr_t address,
                           struct change *changes, size_t count)
{
    uint32_t hash = 5381;

    for (const char *at = name; *at; at++)
        hash = hash * 33 + (unsigned char)*at;
    for (uint32_t i = libc->buckets[hash % libc->bucket_count]; i; i = next_in_chain(libc, i))
        if (count < MAX_CHANGES && ELF64_ST_TYPE(libc->symbols[i].st_info) == STT_FUNC &&
            !strcmp(libc->names + libc->symbols[i].st_name, name))
            changes[count++] = (struct change){&libc->symbols[i], address - libc->map->l_addr};
    return count;
}

static int protection_at(const struct dl_find_object *object, const void *address)
{
    const Elf64_Ehdr *header = object->dlfo_map_start;
    const Elf64_Phdr *segment = (const void *)((const char *)header + header->e_phoff);
    uintptr_t offset = (uintptr_t)address - object->dlfo_link_map->l_addr;

    for (unsigned int left = header->e_phnum; left; left--, segment++)
        if (segment->p_type == PT_LOAD && offset - segment->p_vaddr < segment->p_memsz)
            return PROT_READ | (segment->p_flags & PF_W ? PROT_WRITE : 0) |
                   (segment->p_flags & PF_X ? PROT_EXEC : 0);
    return PROT_READ;
}

static void apply(const struct change *changes, size_t count, int protection)
{
    uintptr_t low = UINTPTR_MAX, high = 0;

    for (size_t i = 0; i < count; i++) {
        low = min_size(low, (uintptr_t)changes[i].symbol & -(uintptr_t)getpagesize());
        high = max_size(high, (uintptr_t)(changes[i].symbol + 1));
    }
    if (!count || mprotect((void *)low, high - low, protection | PROT_WRITE))
        return;
    for (size_t i = 0; i < count; i++)
        changes[i].symbol->st_value = changes[i].value;
    mprotect((void *)low, high - low, protection);
}

void rebind_libc(void)
{
    static struct change changes[MAX_CHANGES];
    struct dl_find_object libc_object, own_object;
    struct table libc, own;
    size_t count = 0;

    if (_dl_find_object((void *)gnu_get_libc_version(), &libc_object) ||
        _dl_find_object(changes, &own_object) || !open_table(&libc, libc_object.dlfo_link_map) ||
        !open_table(&own, own_object.dlfo_link_map))
        return;
    /* All that this library exports replaces something of libc's. */
    for (uint32_t bucket = 0; bucket < own.bucket_count; bucket++)
        for (uint32_t i = own.buckets[bucket]; i; i = next_in_chain(&own, i))
            if (own.symbols[i].st_shndx != SHN_UNDEF)
                count = find_changes(&libc, own.names + own.symbols[i].st_name,
                                     own.map->l_addr + own.symbols[i].st_value, changes, count);
    apply(changes, count, protection_at(&libc_object, libc.symbols));
}
