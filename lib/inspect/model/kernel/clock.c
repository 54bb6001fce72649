/* Jiffies, and HZ: that is a macro, but the clock source that counts jiffies gives it away. */
#include "knowledge/kernel/variables.h"
#include "model/kernel/kernel.h"

static const char READER[] = "jiffies_read";

struct search {
    const struct ss_image *image;
    uint64_t reader, found;
};

/* They start just below 2^32. */
static bool is_jiffies(void *arg, uint64_t address)
{
    uint64_t value;

    return ss_read64(arg, address, &value) && value >> 31 && !(value >> 44);
}

static bool find_pointer(void *arg, const struct ss_paged_range *range)
{
    struct search *search = arg;
    uint64_t words[512];

    for (uint64_t done = 0; range->writable && done < range->bytes; done += sizeof(words)) {
        if (!ss_read_words(search->image->source, range->address + done, words, SS_COUNT(words)))
            break;
        for (size_t i = 0; i < SS_COUNT(words); i++)
            if (words[i] == search->reader) {
                search->found = range->address + done + 8 * i;
                return false;
            }
    }
    return true;
}

static uint64_t find_clock_source(const struct ss_image *image)
{
    struct search search = {image};

    if (ss_address_of(image->symbols, "clocksource_jiffies", &search.found))
        return search.found;
    if (image->machine && ss_address_of(image->symbols, READER, &search.reader))
        ss_each_mapping(&image->machine->paging, image->text, image->text + SS_MAX_IMAGE - 1,
                        find_pointer, &search);
    return search.found ? search.found - ss_field(image->types, "clocksource", "read").offset : 0;
}

static uint64_t read_hz(const struct ss_image *image)
{
    uint64_t clock = find_clock_source(image), mult, shift;

    if (!ss_read_field(image->source, clock, ss_field(image->types, "clocksource", "mult"),
                       &mult) ||
        !ss_read_field(image->source, clock, ss_field(image->types, "clocksource", "shift"),
                       &shift) ||
        shift >= 32)
        return 0;

    uint64_t nanoseconds = mult >> shift;

    return nanoseconds ? (1000000000 + nanoseconds / 2) / nanoseconds : 0;
}

bool ss_kernel_clock(struct ss_host *host, uint64_t *now, uint64_t *per_second)
{
    struct ss_kernel *kernel = ss_kernel_of(host);

    pthread_mutex_lock(&kernel->lock);
    if (!kernel->jiffies) {
        kernel->jiffies =
            ss_find_variable(&kernel->image, "jiffies_64", READER, is_jiffies, host->source);
        kernel->hz = read_hz(&kernel->image);
    }
    pthread_mutex_unlock(&kernel->lock);
    *per_second = kernel->hz;
    return kernel->jiffies && ss_read64(host->source, kernel->jiffies, now);
}
