{{- /* These are templates because Helm never upgrades what lies in a chart's crds directory. */}}
{{- if .Values.crds.install }}
{{- range $path, $_ := .Files.Glob "definitions/*.yaml" }}
{{- $definition := $.Files.Get $path | fromYaml }}
{{- /* Deleting a definition would delete every store. */}}
{{- $_ := set $definition.metadata "annotations" (dict "helm.sh/resource-policy" "keep") }}
{{- $_ := set $definition.metadata "labels" (include "operator.labels" $ | fromYaml) }}
---
{{ toYaml $definition }}
{{- end }}
{{- end }}
