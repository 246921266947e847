{{- $wanted := list -}}
{{- if not .Values.admin.tokens }}{{ $wanted = append $wanted "admin-token" }}{{ end -}}
{{- if and .Values.redis.enabled (not .Values.redis.password) }}{{ $wanted = append $wanted "redis-password" }}{{ end -}}
{{- if $wanted -}}
{{- $kept := (lookup "v1" "Secret" .Release.Namespace (include "bibegw.name" .)).data | default dict -}}
apiVersion: v1
kind: Secret
metadata:
  {{- include "bibegw.metadata" (list . "" "gateway") | nindent 2 }}
type: Opaque
data:
  {{- range $wanted }}
  {{ . }}: {{ get $kept . | default (randAlphaNum 48 | b64enc) | quote }}
  {{- end }}
{{- end }}
