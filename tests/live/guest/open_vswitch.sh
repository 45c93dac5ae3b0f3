#!/bin/bash
# Runs in the guest, whose root is read-only: makes room for Open vSwitch and `mn`, and starts it.
set -e
mkdir -p /dev/pts
mount -t devpts devpts /dev/pts
mount -t tmpfs tmpfs /run
cp "$(dirname "$0")"/*.py /run # This folder may be about to be covered.
mount -t tmpfs tmpfs /tmp
mount -t tmpfs tmpfs /var/log
mkdir /run/openvswitch /var/log/openvswitch
export OVS_DBDIR=/run
ovsdb-tool create
ovsdb-server --remote=punix:/run/openvswitch/db.sock --pidfile --detach -vconsole:off
ovs-vsctl --no-wait init
# In a kernel's first 10 s, Open vSwitch 3.1 counts no cores, and a datapath that it makes then
# loses every packet for good. `mn` can start meanwhile, since adding a bridge waits for this.
(
    until (($(cut -d. -f1 /proc/uptime) >= 10)); do sleep 0.5; done
    ovs-vswitchd --pidfile --detach --log-file -vconsole:off
) </dev/null &>/dev/null &
