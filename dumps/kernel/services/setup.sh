#!/bin/sh
# Turns a bare guest into a small container host. The argument is the number of pods.
set -e
pods=$(seq 0 $(($1 - 1)))

while read -r module; do insmod "/modules/$module.ko"; done </modules/order

for kind in ext4 xfs btrfs; do
    until serial=$(grep -l "^$kind" /sys/class/nvme/*/serial) &&
        disk=$(basename "$(dirname "$serial")") && [ -b "/dev/${disk}n1" ]; do
        sleep 0.2
    done
    mkdir -p "/srv/$kind"
    mount -t "$kind" "/dev/${disk}n1" "/srv/$kind"
done
mkdir -p /run /var
mount -t tmpfs run /run
ln -s /run /var/run

mount -t cgroup2 cgroup2 /sys/fs/cgroup
cd /sys/fs/cgroup
mkdir system pods jobs
for parent in . system pods jobs; do
    echo +memory +pids +cpu +io >$parent/cgroup.subtree_control
done

{
    echo "link set lo up"
    echo "link add br0 type bridge"
    echo "address add 10.0.0.1/24 dev br0"
    echo "link set br0 up"
    for pod in $pods; do
        echo "netns add pod$pod"
        echo "link add veth$pod master br0 up type veth peer name eth0 netns pod$pod"
    done
} | /sbin/ip -batch -
for pod in $pods; do
    /sbin/ip -netns "pod$pod" -batch - <<END
link set lo up
address add 10.0.0.$((pod + 10))/24 dev eth0
link set eth0 up
route add default via 10.0.0.1
END
done

echo 1024 >/proc/sys/fs/inotify/max_user_instances
echo 65536 >/proc/sys/net/netfilter/nf_conntrack_max
echo 86400 >/proc/sys/net/netfilter/nf_conntrack_udp_timeout
/sbin/nft -f - <<END
table ip host {
    set blocked { type ipv4_addr; elements = { 192.0.2.1, 192.0.2.2, 198.51.100.7 } }
    chain input {
        type filter hook input priority 0
        ct state established,related counter accept
        ip saddr @blocked counter drop
    }
    chain leaving {
        type nat hook postrouting priority 100
        ip saddr 10.0.0.0/24 ip daddr != 10.0.0.0/24 masquerade
    }
}
END
