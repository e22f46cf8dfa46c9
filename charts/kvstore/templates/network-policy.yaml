{{- with .Values.networkPolicy }}
{{- if .enabled }}
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata:
  {{- include "store.metadata" $ | nindent 2 }}
spec:
  podSelector:
    matchLabels:
      kvstore.dev/store: {{ include "store.name" $ | quote }}
  policyTypes: [Ingress]
  ingress:
    - ports: [{ port: grpc }, { port: peer }]
      from:
        - podSelector:
            matchLabels:
              kvstore.dev/store: {{ include "store.name" $ | quote }}
        - namespaceSelector:
            matchLabels:
              kubernetes.io/metadata.name: {{ .operatorNamespace | quote }}
          podSelector:
            matchLabels:
              app.kubernetes.io/name: kvstore-operator
    - ports: [{ port: grpc }, { port: http }]
      from: {{ toJson .clientsFrom }}
    - ports: [{ port: metrics }]
      from: {{ toJson .metricsFrom }}
{{- end }}
{{- end }}
