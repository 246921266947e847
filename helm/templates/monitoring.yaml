{{- if .Values.serviceMonitor.enabled }}
---
apiVersion: monitoring.coreos.com/v1
kind: ServiceMonitor
metadata:
  {{- include "bibegw.metadata" (list . "" "monitoring") | nindent 2 }}
    {{- with .Values.serviceMonitor.labels }}
    {{- toYaml . | nindent 4 }}
    {{- end }}
spec:
  selector:
    matchLabels:
      {{- include "bibegw.selector" (list . "admin") | nindent 6 }}
  endpoints:
    - port: admin
      interval: {{ .Values.serviceMonitor.interval }}
      scheme: {{ if .Values.admin.tls.secret }}https{{ else }}http{{ end }}
      {{- with .Values.serviceMonitor.tlsConfig }}
      tlsConfig:
        {{- toYaml . | nindent 8 }}
      {{- end }}
      relabelings:
        - { action: replace, targetLabel: job, replacement: {{ include "bibegw.job" . | quote }} }
{{- end }}
{{- if .Values.prometheusRule.enabled }}
{{- $rules := .Files.Get "files/alerts.yml" | replace `job=~"bibegw.*"` (printf "job=%q" (include "bibegw.job" .)) | fromYaml }}
---
apiVersion: monitoring.coreos.com/v1
kind: PrometheusRule
metadata:
  {{- include "bibegw.metadata" (list . "" "monitoring") | nindent 2 }}
    {{- with .Values.prometheusRule.labels }}
    {{- toYaml . | nindent 4 }}
    {{- end }}
spec:
  groups:
    {{- required "files/alerts.yml must be a symbolic link into monitoring/" $rules.groups | toYaml | nindent 4 }}
{{- end }}
{{- if .Values.dashboard.enabled }}
{{- $dashboard := .Files.Get "files/dashboard.json" | fromJson }}
{{- $_ := required "files/dashboard.json must be a symbolic link into monitoring/" $dashboard.panels }}
---
apiVersion: v1
kind: ConfigMap
metadata:
  {{- include "bibegw.metadata" (list . "-dashboard" "monitoring") | nindent 2 }}
    {{- with .Values.dashboard.labels }}
    {{- toYaml . | nindent 4 }}
    {{- end }}
data:
  bibegw.json: {{ toJson $dashboard | quote }}
{{- end }}
