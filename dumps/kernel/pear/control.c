/* Takes the accelerator's control messages out of the network stack. */
#include "pear.h"

#include <linux/ip.h>
#include <linux/netfilter.h>
#include <linux/netfilter_ipv4.h>
#include <linux/udp.h>
#include <net/ip.h>

struct pear_message {
    struct udphdr udp;
    u8 version;
};

static unsigned int pear_receive(void *private, struct sk_buff *skb,
                                 const struct nf_hook_state *state)
{
    struct pear_dev *dev = private;
    struct pear_message copy;
    const struct pear_message *message;

    if (ip_hdr(skb)->protocol != IPPROTO_UDP)
        return NF_ACCEPT;
    message = skb_header_pointer(skb, ip_hdrlen(skb), sizeof copy, &copy);
    if (!message || message->udp.dest != htons(PEAR_PORT))
        return NF_ACCEPT;
    if (message->version != PEAR_VERSION) {
        /* BUG: a stolen packet is ours to free. */
        atomic_long_inc(&dev->bad_packets);
        return NF_STOLEN;
    }
    atomic_long_inc(&dev->packets);
    consume_skb(skb);
    return NF_STOLEN;
}

static struct nf_hook_ops pear_hook = {
    .hook = pear_receive,
    .pf = NFPROTO_IPV4,
    .hooknum = NF_INET_LOCAL_IN,
    .priority = NF_IP_PRI_LAST,
};

int pear_listen(struct pear_dev *dev)
{
    pear_hook.priv = dev;
    return nf_register_net_hook(&init_net, &pear_hook);
}
