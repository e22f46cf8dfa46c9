{{- define "operator.storeRules" -}}
- apiGroups: [kvstore.dev]
  resources: [kvstores, kvtables]
  # patch is for finalizers.
  verbs: [list, watch, patch]
- apiGroups: [kvstore.dev]
  resources: [kvsystemrequests]
  verbs: [list, watch]
- apiGroups: [kvstore.dev]
  resources: [kvbackups]
  # For those that a schedule makes.
  verbs: [list, watch, create, delete]
- apiGroups: [kvstore.dev]
  resources: [kvshards]
  verbs: [list, watch, create, update, delete]
- apiGroups: [kvstore.dev]
  resources: [kvstores/status, kvtables/status, kvsystemrequests/status, kvbackups/status]
  verbs: [update]
- apiGroups: [apps]
  resources: [statefulsets]
  verbs: [get, list, watch, create, patch, delete]
- apiGroups: [policy]
  resources: [poddisruptionbudgets]
  # delete is for clusters that let only those who may delete an object change its owners.
  verbs: [get, list, watch, create, patch, delete]
- apiGroups: ['']
  resources: [services]
  verbs: [get, list, watch, create, patch]
- apiGroups: ['']
  resources: [secrets]
  # By name only: certificates, admin Secrets, and the passwords of system requests.
  verbs: [get, create, update]
- apiGroups: ['']
  resources: [pods]
  verbs: [list, watch, delete]
- apiGroups: ['']
  resources: [persistentvolumeclaims]
  verbs: [list, watch, patch, delete]
- apiGroups: ['']
  resources: [events]
  verbs: [create, patch]
{{- end }}

{{/* A role and its binding to the operator. Takes root, name, rules, and a namespace unless it is cluster-wide. */}}
{{- define "operator.grant" }}
{{- $kind := ternary "Role" "ClusterRole" (hasKey . "namespace") }}
{{- $metadata := merge (pick . "name" "namespace") (dict "labels" (include "operator.labels" .root | fromYaml)) }}
---
apiVersion: rbac.authorization.k8s.io/v1
kind: {{ $kind }}
metadata:
  {{- toYaml $metadata | nindent 2 }}
rules:
  {{- .rules | nindent 2 }}
---
apiVersion: rbac.authorization.k8s.io/v1
kind: {{ $kind }}Binding
metadata:
  {{- toYaml $metadata | nindent 2 }}
roleRef:
  apiGroup: rbac.authorization.k8s.io
  kind: {{ $kind }}
  name: {{ .name }}
subjects:
  - kind: ServiceAccount
    name: {{ include "operator.name" .root }}
    namespace: {{ .root.Release.Namespace | quote }}
{{- end }}

{{- define "operator.leaseRules" -}}
- apiGroups: [coordination.k8s.io]
  resources: [leases]
  verbs: [create]
- apiGroups: [coordination.k8s.io]
  resources: [leases]
  resourceNames: [{{ include "operator.name" . }}]
  verbs: [get, update]
{{- end }}

{{- define "operator.nodeRules" -}}
- apiGroups: ['']
  resources: [nodes]
  verbs: [get]
{{- end }}

{{- $name := include "operator.clusterName" . -}}
apiVersion: v1
kind: ServiceAccount
metadata:
  {{- include "operator.metadata" (list . dict) | nindent 2 }}
{{- include "operator.grant" (dict "root" . "name" (print $name "-lease") "namespace" .Release.Namespace "rules" (include "operator.leaseRules" .)) }}
{{- range .Values.watchNamespaces }}
{{- include "operator.grant" (dict "root" $ "name" $name "namespace" . "rules" (include "operator.storeRules" $)) }}
{{- else }}
{{- include "operator.grant" (dict "root" . "name" $name "rules" (include "operator.storeRules" .)) }}
{{- end }}
{{- if .Values.rbac.readNodes }}
{{- include "operator.grant" (dict "root" . "name" (print $name "-nodes") "rules" (include "operator.nodeRules" .)) }}
{{- end }}
