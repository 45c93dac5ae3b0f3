#!/bin/bash
# The guest kernel's first process. The host's files are its root, read-only.
export PATH=/usr/sbin:/usr/bin:/sbin:/bin HOME=/run OVS_DBDIR=/run PYTHONDONTWRITEBYTECODE=1
here=$(dirname "$0")
mount -t proc proc /proc
mount -t sysfs sysfs /sys
mkdir -p /dev/pts
mount -t devpts devpts /dev/pts
{
    modprobe -d "$here" -a ipv6 openvswitch mpls_gso veth sch_htb sch_netem
    mount -t tmpfs tmpfs /run
    cp "$here"/*.py /run # This folder is about to be covered.
    cd /run || exit
    mount -t tmpfs tmpfs /tmp
    mount -t tmpfs tmpfs /var/log
    mkdir /run/openvswitch /var/log/openvswitch
    ip link set lo up
    ip address add 192.0.2.2/24 dev vec0
    ip link set vec0 up
    ovsdb-tool create
    ovsdb-server --remote=punix:/run/openvswitch/db.sock --pidfile --detach -vconsole:off
    ovs-vswitchd --pidfile --detach --log-file -vconsole:off
    python3 -I -S shell_server.py
} 2>&1 | cat
echo o >/proc/sysrq-trigger
sleep 60
