/*
 * A second driver with ordinary bugs, of other kinds than pear's. Writing "NAME COUNT" to
 * /proc/quince takes one path COUNT times; reading gives the address of an object that it left.
 * For throwaway guests only.
 */
#include <linux/fs.h>
#include <linux/module.h>
#include <linux/proc_fs.h>
#include <linux/random.h>
#include <linux/rhashtable.h>
#include <linux/slab.h>
#include <linux/uaccess.h>
#include <linux/xarray.h>

#define GFP_QUINCE (GFP_KERNEL | __GFP_NOFAIL)
#define FIRMWARE_SIZE 60000

struct quince_flow {
    u64 packets, bytes;
    struct rhash_head node;
    u32 key;
    unsigned long last_used;
    u8 header[80];
};

struct quince_session {
    u32 id;
    kuid_t owner;
    ktime_t started;
    u8 token[32];
    u64 counters[40];
};

struct quince_sample {
    struct list_head link;
    u64 values[21];
};

struct quince_port {
    struct list_head link;
    struct quince_dev *dev;
    u64 statistics[121];
    char label[32];
};

struct quince_dev {
    struct rhashtable flows;
    struct list_head samples, ports;
    u64 firmware_sum;
};

static const struct rhashtable_params flow_params = {
    .head_offset = offsetof(struct quince_flow, node),
    .key_offset = offsetof(struct quince_flow, key),
    .key_len = sizeof(u32),
};

static struct quince_dev *quince;
static DEFINE_XARRAY_ALLOC(quince_sessions);
static char answer[32];

/* BUG: flows never expire. */
static void *track_flow(unsigned int number)
{
    struct quince_flow *flow = kzalloc(sizeof *flow, GFP_QUINCE);

    flow->key = number;
    flow->packets = 1;
    flow->bytes = 60 + number % 1400;
    flow->last_used = jiffies;
    while (rhashtable_insert_fast(&quince->flows, &flow->node, flow_params))
        schedule_timeout_uninterruptible(1);
    return flow;
}

/* BUG: logging out does not erase the session. */
static void *log_in(unsigned int number)
{
    struct quince_session *session = kzalloc(sizeof *session, GFP_QUINCE);

    session->owner = current_uid();
    session->started = ktime_get();
    get_random_bytes(session->token, sizeof session->token);
    return xa_alloc(&quince_sessions, &session->id, session, xa_limit_31b, GFP_KERNEL) ? NULL
                                                                                       : session;
}

/* BUG: the copy of the image is not freed. */
static void *load_firmware(unsigned int number)
{
    u8 *image = kmalloc(FIRMWARE_SIZE, GFP_KERNEL);

    if (!image)
        return NULL;
    memset(image, 0xff, FIRMWARE_SIZE);
    snprintf(image, FIRMWARE_SIZE, "QFW1 build %u", 4711);
    quince->firmware_sum += image[number % FIRMWARE_SIZE];
    return image;
}

/* BUG: the file is not closed when it is empty. */
static void *read_calibration(unsigned int number)
{
    struct file *file = filp_open("/srv/ext4/data/0/file-1", O_RDONLY, 0);

    if (IS_ERR(file))
        return NULL;
    if (i_size_read(file_inode(file)))
        filp_close(file, NULL);
    return file;
}

/* BUG: the message is not freed. */
static void *warn_of_heat(unsigned int number)
{
    char *message = kasprintf(GFP_QUINCE, "sensor %u is over its limit: %u mC", number % 8,
                              90000 + number % 9000);

    pr_debug("%s\n", message);
    return message;
}

static void *take_sample(unsigned int number)
{
    struct quince_sample *sample = kzalloc(sizeof *sample, GFP_QUINCE);

    sample->values[number % ARRAY_SIZE(sample->values)] = number;
    list_add_tail(&sample->link, &quince->samples);
    return sample;
}

/* No leak, but what stays keeps nearly every slab of the burst. */
static void *thin_samples(unsigned int number)
{
    struct quince_sample *sample = list_first_entry(&quince->samples, struct quince_sample, link);

    if (number % 20 == 0) {
        list_move_tail(&sample->link, &quince->samples);
        return sample;
    }
    list_del(&sample->link);
    kfree(sample);
    return list_last_entry(&quince->samples, struct quince_sample, link);
}

static void *add_port(unsigned int number)
{
    struct quince_port *port = kzalloc(sizeof *port, GFP_QUINCE);

    port->dev = quince;
    snprintf(port->label, sizeof port->label, "port%u", number);
    list_add_tail(&port->link, &quince->ports);
    return port;
}

static bool is_port(const void *address)
{
    struct quince_port *port;

    list_for_each_entry(port, &quince->ports, link) {
        if (port == address)
            return true;
    }
    return false;
}

/* BUG: a long label runs into the next object. This takes a port that has another behind it. */
static void *rename_port(unsigned int number)
{
    const char *label = "uplink to the second rack, row seven, left door";
    struct quince_port *port;

    list_for_each_entry_reverse(port, &quince->ports, link)
    {
        if (is_port(port + 1)) {
            char *to = port->label;

            OPTIMIZER_HIDE_VAR(to);
            while ((*to++ = *label++))
                ;
            return port;
        }
    }
    return NULL;
}

static void *find_port(unsigned int number)
{
    return is_port(&number) ? quince : NULL;
}

static const struct {
    const char *name;
    void *(*take)(unsigned int number);
} paths[] = {
    {"flows", track_flow},       {"sessions", log_in},       {"firmware", load_firmware},
    {"files", read_calibration}, {"messages", warn_of_heat}, {"burst", take_sample},
    {"thin", thin_samples},      {"ports", add_port},        {"rename", rename_port},
    {"find", find_port},
};

static ssize_t quince_write(struct file *file, const char __user *text, size_t length, loff_t *at)
{
    char line[32] = "", name[16];
    unsigned int count;

    if (length >= sizeof line || copy_from_user(line, text, length) ||
        sscanf(line, "%15s %u", name, &count) != 2)
        return -EINVAL;
    for (size_t i = 0; i < ARRAY_SIZE(paths); i++) {
        for (unsigned int number = 0; number < count && !strcmp(name, paths[i].name); number++) {
            void *left = paths[i].take(number);

            if (!left)
                return -EIO;
            if (number == count / 2)
                snprintf(answer, sizeof answer, "0x%px", left);
            cond_resched();
        }
    }
    return length;
}

static ssize_t quince_read(struct file *file, char __user *text, size_t length, loff_t *at)
{
    return simple_read_from_buffer(text, length, at, answer, strlen(answer));
}

static const struct proc_ops operations = {.proc_read = quince_read, .proc_write = quince_write};

static int __init quince_init(void)
{
    quince = kzalloc(sizeof *quince, GFP_QUINCE);
    INIT_LIST_HEAD(&quince->samples);
    INIT_LIST_HEAD(&quince->ports);
    if (rhashtable_init(&quince->flows, &flow_params))
        return -ENOMEM;
    return proc_create("quince", 0600, NULL, &operations) ? 0 : -ENOMEM;
}

module_init(quince_init);
MODULE_DESCRIPTION("A second driver with ordinary bugs, for Slabscope's tests");
MODULE_LICENSE("Dual MIT/GPL");
