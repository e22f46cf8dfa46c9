{{- with .Values.monitoring.podMonitor }}
{{- if .enabled }}
apiVersion: monitoring.coreos.com/v1
kind: PodMonitor
metadata:
  {{- include "operator.metadata" (list $ .labels) | nindent 2 }}
spec:
  selector:
    matchLabels:
      {{- include "operator.selector" $ | nindent 6 }}
  podMetricsEndpoints:
    - port: metrics
      interval: {{ .interval }}
      # A store's metrics keep the store's namespace, not the operator's.
      honorLabels: true
---
apiVersion: monitoring.coreos.com/v1
kind: PodMonitor
metadata:
  {{- $metadata := include "operator.metadata" (list $ .labels) | fromYaml }}
  {{- set $metadata "name" (print $metadata.name "-nodes") | toYaml | nindent 2 }}
spec:
  namespaceSelector:
    {{- if $.Values.watchNamespaces }}
    matchNames: {{ toJson $.Values.watchNamespaces }}
    {{- else }}
    any: true
    {{- end }}
  selector:
    matchLabels:
      app.kubernetes.io/managed-by: kvstore-operator
  podMetricsEndpoints:
    - port: metrics
      interval: {{ .interval }}
      relabelings:
        - sourceLabels: [__meta_kubernetes_pod_label_kvstore_dev_store]
          targetLabel: store
{{- end }}
{{- end }}
{{- with .Values.monitoring.rules }}
{{- if .enabled }}
{{- $alerts := $.Files.Get "monitoring/alerts.yaml" | fromYamlArray }}
{{- with $url := .runbookUrl }}
{{- range $alerts }}
{{- $_ := set .annotations "runbook_url" (printf "%s#%s" $url (lower .alert)) }}
{{- end }}
{{- end }}
---
apiVersion: monitoring.coreos.com/v1
kind: PrometheusRule
metadata:
  {{- include "operator.metadata" (list $ .labels) | nindent 2 }}
spec:
  groups:
    - name: kvstore
      rules:
        {{- toYaml $alerts | nindent 8 }}
{{- end }}
{{- end }}
{{- with .Values.monitoring.dashboard }}
{{- if .enabled }}
---
apiVersion: v1
kind: ConfigMap
metadata:
  {{- include "operator.metadata" (list $ .labels) | nindent 2 }}
data:
  kvstore.json: {{ $.Files.Get "monitoring/dashboard.json" | quote }}
{{- end }}
{{- end }}
