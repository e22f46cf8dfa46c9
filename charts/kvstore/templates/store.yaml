apiVersion: kvstore.dev/v1alpha1
kind: KVStore
metadata:
  {{- include "store.metadata" . | nindent 2 }}
spec:
  {{- toYaml .Values.spec | nindent 2 }}
