/* What programs may ask of /dev/pear. */
#ifndef PEAR_IOCTL_H
#define PEAR_IOCTL_H

#include <linux/ioctl.h>
#include <linux/types.h>

#define PEAR_PORT 7777
#define PEAR_VERSION 2
#define PEAR_PAYLOAD 160

struct pear_command {
    __u32 opcode;
    __u32 length;
    __u64 handle; /* set by the driver: the object that the command made or used */
};

#define PEAR_SUBMIT _IOWR('p', 1, struct pear_command)
#define PEAR_CONFIGURE _IOWR('p', 2, struct pear_command)
#define PEAR_ACCOUNT _IOWR('p', 3, struct pear_command)
#define PEAR_RESET _IOWR('p', 4, struct pear_command)
#define PEAR_KEEPALIVE _IOWR('p', 5, struct pear_command)

#endif
