#!/bin/sh
# The first process of new network, mount and process namespaces. When it ends, so does every container.
# $1 is the test's folder.
set -e
ip link set lo up
mount -t tmpfs tmpfs /run
# Podman's DNS server does not start without a syslog.
ln -s "$1/syslog" /run/syslog
podman system service --time=0 "unix://$1/podman.sock" &
# Podman leaves the timing of health checks to systemd, which does not run here.
while sleep 5; do
  for container in $(podman ps --quiet); do
    podman healthcheck run "$container" >/dev/null || true
  done
done
