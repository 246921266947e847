{{- $policy := .Values.networkPolicy -}}
{{- if $policy.enabled -}}
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata:
  {{- include "bibegw.metadata" (list . "" "gateway") | nindent 2 }}
spec:
  podSelector:
    matchLabels:
      {{- include "bibegw.selector" (list . "gateway") | nindent 6 }}
  policyTypes: [Ingress{{ if $policy.egress }}, Egress{{ end }}]
  ingress:
    {{- /* An empty "from" would admit everyone. */}}
    {{- with $policy.adminFrom }}
    - ports: [{ port: {{ $.Values.admin.port }}, protocol: TCP }]
      from:
        {{- toYaml . | nindent 8 }}
    {{- end }}
    {{- range $link, $port := include "bibegw.udpPorts" . | fromYaml }}
    - ports: [{ port: {{ $port }}, protocol: UDP }]
      {{- with get $policy.linksFrom $link }}
      from:
        {{- toYaml . | nindent 8 }}
      {{- end }}
    {{- end }}
  {{- if $policy.egress }}
  egress:
    - ports: [{ port: 53, protocol: UDP }, { port: 53, protocol: TCP }]
    {{- if .Values.redis.enabled }}
    - ports: [{ port: 6379, protocol: TCP }]
      to:
        - podSelector:
            matchLabels:
              {{- include "bibegw.selector" (list . "redis") | nindent 14 }}
    {{- end }}
    {{- toYaml $policy.egress | nindent 4 }}
  {{- end }}
{{- if .Values.redis.enabled }}
---
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata:
  {{- include "bibegw.metadata" (list . "-redis" "redis") | nindent 2 }}
spec:
  podSelector:
    matchLabels:
      {{- include "bibegw.selector" (list . "redis") | nindent 6 }}
  policyTypes: [Ingress, Egress]
  ingress:
    - ports: [{ port: 6379, protocol: TCP }]
      from:
        - podSelector:
            matchLabels:
              {{- include "bibegw.selector" (list . "gateway") | nindent 14 }}
        {{- with $policy.redisFrom }}
        {{- toYaml . | nindent 8 }}
        {{- end }}
{{- end }}
{{- end }}
