# The image of the operator, and of every store that names none. Build and push it as docs/kubernetes.md says.
image:
  repository: kvstore
  # The chart's appVersion when empty.
  tag: ''
  pullPolicy: IfNotPresent
imagePullSecrets: []

# One replica leads. The others stand by, since a shard cannot fail over while no operator runs.
replicas: 2
# The namespaces whose stores it runs. Empty for all.
watchNamespaces: []
logLevel: info

crds:
  # Installs and upgrades the custom resource definitions. Uninstalling always keeps them.
  # Turn it off in a second release on the same cluster.
  install: true

rbac:
  # Lets the operator read the zone label of nodes, to spread masters over zones. It needs a ClusterRole.
  readNodes: true
  # Lets the built-in view, edit and admin roles use the custom resources.
  aggregate: true

resources:
  requests:
    cpu: 100m
    memory: 128Mi
  limits:
    memory: 512Mi

podLabels: {}
podAnnotations: {}
nodeSelector: {}
tolerations: []
# When empty, replicas prefer different machines.
affinity: {}
priorityClassName: ''

monitoring:
  # Scrapes the operator and the nodes of every store. Needs the Prometheus operator.
  podMonitor:
    enabled: false
    interval: 30s
    labels: {}
  # The alerts of docs/runbooks.md. Needs the Prometheus operator.
  rules:
    enabled: false
    labels: {}
    # Where you publish docs/runbooks.md. Each alert then links to its section.
    runbookUrl: ''
  # A ConfigMap for Grafana's dashboard sidecar.
  dashboard:
    enabled: false
    labels:
      grafana_dashboard: '1'

# Closes the operator's pods to everything but scrapes of their metrics.
networkPolicy:
  enabled: false
  # NetworkPolicy peers that may scrape. Empty for any.
  metricsFrom: []
