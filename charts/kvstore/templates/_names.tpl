{{- define "store.name" -}}
{{ .Values.name | default .Release.Name }}
{{- end }}

{{- define "store.metadata" -}}
name: {{ include "store.name" . | quote }}
namespace: {{ .Release.Namespace | quote }}
labels:
  app.kubernetes.io/name: {{ .Chart.Name }}
  app.kubernetes.io/instance: {{ .Release.Name | quote }}
  app.kubernetes.io/managed-by: {{ .Release.Service }}
{{- end }}
