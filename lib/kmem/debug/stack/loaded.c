/* The table is hashed, and an entry is claimed by one compare-and-swap of its key. */
#include "loaded.h"

#include <string.h>
#include <sys/syscall.h>
#include <unistd.h>

#include "image.h"
#include "map_once.h"

#define MULTIPLIER 0x9e3779b97f4a7c15

void *loaded_images;

static uint64_t key_of(const struct dl_find_object *object)
{
    struct build_id id = image_build_id(object->dlfo_map_start);
    uint64_t key = 0;

    if (id.length >= sizeof(key))
        memcpy(&key, id.bytes, sizeof(key));
    else
        for (const char *at = object->dlfo_link_map->l_name; *at; at++)
            key = (key + *at) * MULTIPLIER;
    return (key + (uintptr_t)object->dlfo_map_start) * MULTIPLIER | 1;
}

/* The loader keeps a name as dlopen got it, and a reader has another working directory. */
static void copy_path(char *path, size_t size, const char *name)
{
    size_t length = strlen(name) + 1;
    int saved = errno;

    if (length > size) {
        name += length - size;
        length = size;
    }

    long folder = *name == '/' ? 0 : syscall(SYS_getcwd, path, size - length);

    if (folder > 0)
        path[folder - 1] = '/';
    memcpy(path + (folder > 0 ? folder : 0), name, length);
    errno = saved;
}

static void fill_in(struct loaded_image *image, const struct dl_find_object *object)
{
    struct build_id id = image_build_id(object->dlfo_map_start);

    image->start = (uintptr_t)object->dlfo_map_start;
    image->end = (uintptr_t)object->dlfo_map_end;
    image->bias = object->dlfo_link_map->l_addr;
    if (id.length && id.length <= sizeof(image->id)) {
        image->id_length = id.length;
        memcpy(image->id, id.bytes, id.length);
    }
    copy_path(image->path, sizeof(image->path), object->dlfo_link_map->l_name);
}

uintptr_t loaded_image_tag(const struct dl_find_object *object)
{
    struct loaded_image *images =
        map_once(&loaded_images, MAX_LOADED_IMAGES * sizeof(*images), MADV_NOHUGEPAGE);
    uint64_t key = key_of(object);

    for (unsigned tries = 0; images && tries < MAX_LOADED_IMAGES; tries++) {
        uintptr_t index = ((key >> 40) + tries) % MAX_LOADED_IMAGES;
        uint64_t found = __atomic_load_n(&images[index].key, __ATOMIC_RELAXED);

        if (!found && __atomic_compare_exchange_n(&images[index].key, &found, key, false,
                                                  __ATOMIC_RELAXED, __ATOMIC_RELAXED))
            fill_in(&images[index], object);
        if (!found || found == key)
            return (index + 1) << IMAGE_TAG_SHIFT;
    }
    return (uintptr_t)(MAX_LOADED_IMAGES + 1) << IMAGE_TAG_SHIFT;
}

const struct loaded_image *loaded_image_of(uintptr_t frame)
{
    const struct loaded_image *images = __atomic_load_n(&loaded_images, __ATOMIC_ACQUIRE);
    uintptr_t index = (frame >> IMAGE_TAG_SHIFT) - 1;

    return images && index < MAX_LOADED_IMAGES && images[index].key ? &images[index] : NULL;
}

bool loaded_image_is(const struct loaded_image *image, const struct dl_find_object *object)
{
    return image->key == key_of(object);
}
