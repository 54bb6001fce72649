#include "pear.h"

#include <linux/debugfs.h>
#include <linux/fs.h>
#include <linux/module.h>
#include <linux/random.h>
#include <linux/seq_file.h>
#include <linux/uaccess.h>

static struct pear_dev *pear_device;

static int pear_open(struct inode *inode, struct file *file)
{
    struct pear_dev *dev = pear_device;
    struct pear_conn *conn = kzalloc(sizeof *conn, GFP_KERNEL);

    if (!conn)
        return -ENOMEM;
    conn->dev = dev;
    conn->opened = ktime_get();
    snprintf(conn->peer, sizeof conn->peer, "%s/%d", current->comm, current->pid);
    get_random_bytes(conn->key, sizeof conn->key);
    mutex_lock(&dev->lock);
    conn->id = dev->next_id++;
    list_add_tail(&conn->link, &dev->conns);
    mutex_unlock(&dev->lock);
    file->private_data = conn;
    return 0;
}

static void pear_drop(struct file *file)
{
    struct pear_conn *conn = file->private_data;

    file->private_data = NULL;
    list_del(&conn->link);
    kfree(conn->pending);
    kfree(conn);
}

static int pear_release(struct inode *inode, struct file *file)
{
    struct pear_dev *dev = pear_device;

    mutex_lock(&dev->lock);
    if (dev->last_conn == file->private_data)
        dev->last_conn = NULL;
    if (file->private_data)
        pear_drop(file);
    mutex_unlock(&dev->lock);
    return 0;
}

static int pear_dispatch(struct file *file, unsigned int code, struct pear_command *command)
{
    struct pear_conn *conn = file->private_data;

    if (!conn)
        return -ENOTCONN;
    switch (code) {
    case PEAR_SUBMIT:
        conn->dev->last_conn = conn;
        return pear_submit(conn, command);
    case PEAR_CONFIGURE:
        return pear_configure(conn, command);
    case PEAR_ACCOUNT:
        return pear_account(conn, command);
    case PEAR_RESET:
        /* BUG: last_conn is not cleared, so the next keepalive writes to freed memory. */
        command->handle = (unsigned long)conn;
        pear_drop(file);
        return 0;
    case PEAR_KEEPALIVE:
        if (conn->dev->last_conn)
            conn->dev->last_conn->last_seen = ktime_get();
        return 0;
    }
    return -ENOTTY;
}

static long pear_ioctl(struct file *file, unsigned int code, unsigned long argument)
{
    struct pear_command command;
    int status;

    if (copy_from_user(&command, (void __user *)argument, sizeof command))
        return -EFAULT;
    mutex_lock(&pear_device->lock);
    status = pear_dispatch(file, code, &command);
    mutex_unlock(&pear_device->lock);
    return copy_to_user((void __user *)argument, &command, sizeof command) ? -EFAULT : status;
}

static const struct file_operations pear_fops = {
    .owner = THIS_MODULE,
    .open = pear_open,
    .release = pear_release,
    .unlocked_ioctl = pear_ioctl,
};

static int pear_stats_show(struct seq_file *out, void *unused)
{
    struct pear_dev *dev = out->private;

    seq_printf(out, "device 0x%px\npackets %ld\nbad_packets %ld\n", dev,
               atomic_long_read(&dev->packets), atomic_long_read(&dev->bad_packets));
    return 0;
}
DEFINE_SHOW_ATTRIBUTE(pear_stats);

static int __init pear_init(void)
{
    struct pear_dev *dev = kzalloc(sizeof *dev, GFP_KERNEL | __GFP_NOFAIL);

    strscpy(dev->name, "pear", sizeof dev->name);
    mutex_init(&dev->lock);
    INIT_LIST_HEAD(&dev->conns);
    INIT_LIST_HEAD(&dev->accounts);
    dev->queues = kcalloc(PEAR_QUEUES, sizeof *dev->queues, GFP_KERNEL | __GFP_NOFAIL);
    for (u32 i = 0; i < PEAR_QUEUES; i++) {
        dev->queues[i].dev = dev;
        dev->queues[i].index = i;
        dev->queues[i].ring = kcalloc(256, sizeof(u64), GFP_KERNEL | __GFP_NOFAIL);
    }
    dev->misc.minor = MISC_DYNAMIC_MINOR;
    dev->misc.name = dev->name;
    dev->misc.fops = &pear_fops;
    pear_device = dev;
    debugfs_create_file("pear", 0400, NULL, dev, &pear_stats_fops);
    return misc_register(&dev->misc) ?: pear_listen(dev);
}

module_init(pear_init);
MODULE_DESCRIPTION("A driver with ordinary bugs, for Slabscope's tests");
MODULE_LICENSE("Dual MIT/GPL");
