# Prometheus alerting rules. Each has a section in docs/runbooks.md.
- alert: KVStoreNotReady
  expr: max by (namespace, store) (kvstore_operator_store_condition{condition="Ready", reason!="Hibernating"}) == 0
  for: 5m
  labels: { severity: critical }
  annotations:
    summary: 'Store {{ $labels.namespace }}/{{ $labels.store }} is not ready.'
- alert: KVStoreShardHasNoMaster
  expr: sum by (namespace, store, shard) (kvstore_node_master) == 0
  for: 1m
  labels: { severity: critical }
  annotations:
    summary: 'Shard {{ $labels.shard }} of {{ $labels.namespace }}/{{ $labels.store }} has no master, and takes no writes.'
- alert: KVStoreDegraded
  expr: max by (namespace, store) (kvstore_operator_store_condition{condition="Degraded"}) == 1
  for: 15m
  labels: { severity: warning }
  annotations:
    summary: 'Store {{ $labels.namespace }}/{{ $labels.store }} has been degraded for 15 minutes.'
- alert: KVStoreChangeStuck
  expr: max by (namespace, store) (kvstore_operator_store_condition{condition="Progressing"}) == 1
  for: 6h
  labels: { severity: warning }
  annotations:
    summary: 'A change to {{ $labels.namespace }}/{{ $labels.store }} has been under way for 6 hours.'
- alert: KVStoreFrequentElections
  expr: max by (namespace, store, shard) (delta(kvstore_node_epoch[30m])) > 10
  for: 5m
  labels: { severity: warning }
  annotations:
    summary: 'Shard {{ $labels.shard }} of {{ $labels.namespace }}/{{ $labels.store }} keeps changing master.'
- alert: KVStoreReplicaLagging
  expr: max by (namespace, store, follower) (kvstore_replication_lag_groups) > 10000
  for: 10m
  labels: { severity: warning }
  annotations:
    summary: 'Replica {{ $labels.namespace }}/{{ $labels.follower }} is {{ $value }} commits behind its master.'
- alert: KVStoreNodeDamaged
  expr: kvstore_node_damaged == 1
  for: 1m
  labels: { severity: warning }
  annotations:
    summary: 'The data of {{ $labels.namespace }}/{{ $labels.pod }} failed a check.'
- alert: KVStoreDiskStalled
  expr: kvstore_disk_stall_seconds > 1
  for: 2m
  labels: { severity: warning }
  annotations:
    summary: 'Writes to the disk of {{ $labels.namespace }}/{{ $labels.pod }} take more than a second.'
- alert: KVStoreDiskFilling
  expr: kvstore_disk_free_bytes / kvstore_disk_total_bytes < 0.2
  for: 10m
  labels: { severity: warning }
  annotations:
    summary: 'The volume of {{ $labels.namespace }}/{{ $labels.pod }} has {{ $value | humanizePercentage }} free.'
- alert: KVStoreWritesRefused
  expr: sum by (namespace, store, shard, code) (rate(kvstore_writes_refused_total[2m])) > 0
  for: 10m
  labels: { severity: critical }
  annotations:
    summary: 'Shard {{ $labels.shard }} of {{ $labels.namespace }}/{{ $labels.store }} refuses writes with {{ $labels.code }}.'
- alert: KVStoreNotBackedUp
  expr: max by (namespace, store) (kvstore_operator_store_condition{condition="BackedUp", reason="BackupFailing"}) == 0
  for: 15m
  labels: { severity: critical }
  annotations:
    summary: 'Backups of {{ $labels.namespace }}/{{ $labels.store }}, or the archiving of its log, keep failing.'
- alert: KVStoreTableReplicaBehind
  expr: >-
    max by (namespace, store, table, region) (kvstore_table_replica_lag_seconds) > 300
    or max by (namespace, store, table, region) (kvstore_table_replica_problem) == 1
  for: 10m
  labels: { severity: warning }
  annotations:
    summary: 'Changes to {{ $labels.table }} in {{ $labels.namespace }}/{{ $labels.store }} do not reach region {{ $labels.region }}.'
- alert: KVStoreOperatorDown
  expr: absent(kvstore_operator_leader == 1)
  for: 2m
  labels: { severity: critical }
  annotations:
    summary: No operator replica is leading, so no shard can fail over.
- alert: KVStoreOperatorCallsFailing
  expr: sum by (kind, code) (rate(kvstore_operator_api_requests_total{code!~"2..|404|409", kind!="Node"}[5m])) > 0
  for: 15m
  labels: { severity: warning }
  annotations:
    summary: 'Calls by the operator about {{ $labels.kind }} objects keep failing with status {{ $labels.code }}.'
