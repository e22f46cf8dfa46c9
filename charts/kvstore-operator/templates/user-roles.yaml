{{- if .Values.rbac.aggregate }}
apiVersion: rbac.authorization.k8s.io/v1
kind: ClusterRole
metadata:
  name: {{ include "operator.clusterName" . }}-view
  labels:
    {{- include "operator.labels" . | nindent 4 }}
    rbac.authorization.k8s.io/aggregate-to-view: 'true'
rules:
  # Not kvsystemrequests, whose statements may hold passwords.
  - apiGroups: [kvstore.dev]
    resources: [kvstores, kvshards, kvtables, kvbackups]
    verbs: [get, list, watch]
---
apiVersion: rbac.authorization.k8s.io/v1
kind: ClusterRole
metadata:
  name: {{ include "operator.clusterName" . }}-edit
  labels:
    {{- include "operator.labels" . | nindent 4 }}
    rbac.authorization.k8s.io/aggregate-to-edit: 'true'
rules:
  # Not kvshards, which only the operator may write.
  - apiGroups: [kvstore.dev]
    resources: [kvstores, kvtables, kvsystemrequests, kvbackups]
    verbs: [get, list, watch, create, update, patch, delete, deletecollection]
{{- end }}
