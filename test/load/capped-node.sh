#!/bin/sh
# Stands in for Node.js when `kvstore up` starts a node, and first joins the control group that has the node's name.
set -e
for argument; do
  case $argument in --name=*) echo $$ > "$KVSTORE_LOAD_GROUPS/${argument#--name=}/cgroup.procs" ;; esac
done
exec "$KVSTORE_LOAD_NODE" "$@"
