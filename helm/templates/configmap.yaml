{{- include "bibegw.checks" . -}}
apiVersion: v1
kind: ConfigMap
metadata:
  {{- include "bibegw.metadata" (list . "" "gateway") | nindent 2 }}
data:
  gateway.yaml: |
    {{- include "bibegw.config" . | nindent 4 }}
  {{- with .Values.files }}
  {{- toYaml . | nindent 2 }}
  {{- end }}
