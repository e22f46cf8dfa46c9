# The name of the KVStore and of its Service. The release's name when empty.
name: ''

# The KVStore's spec. docs/resources.md lists every field.
spec:
  shards: 1
  replicationFactor: 3
  storage:
    size: 10Gi
    # With Delete, uninstalling this chart deletes the data.
    whenDeleted: Retain
  # backup:
  #   destination: s3://BUCKET/PREFIX
  #   secret: NAME
  #   schedule: 0 3 * * *
  #   retention:
  #     age: 14d

# Opens the peer port to the store's own pods and the operator alone.
networkPolicy:
  enabled: false
  operatorNamespace: kvstore-system
  # NetworkPolicy peers that may use the store, among them stores that hold replicas of its tables. Empty for any.
  clientsFrom:
    - podSelector: {}
  # NetworkPolicy peers that may scrape its metrics. Empty for any.
  metricsFrom: []
