{{/* The port of each UDP link, by name. */}}
{{- define "bibegw.udpPorts" -}}
{{- $ports := dict -}}
{{- range $name, $link := .Values.config.links -}}
  {{- if eq $link.type "udp" -}}
    {{- $listen := required (printf "config.links.%s needs listen" $name) $link.listen -}}
    {{- $_ := set $ports $name (splitList ":" $listen | last | atoi) -}}
  {{- end -}}
{{- end -}}
{{- toYaml $ports -}}
{{- end -}}

{{/* Not empty if there is an Ethernet link. */}}
{{- define "bibegw.ethernet" -}}
{{- range .Values.config.links }}{{ if eq .type "ethernet" }}yes{{ end }}{{ end -}}
{{- end -}}

{{/* Each file under /etc/bibegw-secrets, with the Secret and the key that it comes from. */}}
{{- define "bibegw.secretFiles" -}}
{{- $own := include "bibegw.name" . -}}
{{- $files := dict -}}
{{- range $name, $from := .Values.keys }}{{ $_ := set $files (print "keys/" $name) $from }}{{ end -}}
{{- range .Values.admin.tokens -}}
  {{- $_ := set $files (print "tokens/" .name) (pick . "secret" "key") -}}
{{- else -}}
  {{- $_ := set $files "tokens/admin" (dict "secret" $own "key" "admin-token") -}}
{{- end -}}
{{- if .Values.redis.password -}}
  {{- $_ := set $files "redis/password" .Values.redis.password -}}
{{- else if .Values.redis.enabled -}}
  {{- $_ := set $files "redis/password" (dict "secret" $own "key" "redis-password") -}}
{{- end -}}
{{- with .Values.redis.sentinelPassword }}{{ $_ := set $files "redis/sentinel-password" . }}{{ end -}}
{{- with .Values.admin.tls.secret -}}
  {{- $secret := . -}}
  {{- range ternary (list "tls.crt" "tls.key" "ca.crt") (list "tls.crt" "tls.key") $.Values.admin.tls.clientCertificates -}}
    {{- $_ := set $files (print "admin/" .) (dict "secret" $secret "key" .) -}}
  {{- end -}}
{{- end -}}
{{- toYaml $files -}}
{{- end -}}

{{/* The gateway's file: .Values.config, and what the chart fills in. */}}
{{- define "bibegw.config" -}}
{{- $at := "/etc/bibegw-secrets/" -}}
{{- $config := deepCopy .Values.config -}}
{{- $_ := set $config "dataDir" "/var/lib/bibegw" -}}

{{- $keys := dict -}}
{{- range $name, $from := .Values.keys }}{{ $_ := set $keys $name (dict "file" (print $at "keys/" $name)) }}{{ end -}}
{{- if $keys }}{{ $_ := set $config "keys" $keys }}{{ end -}}

{{- $tokens := list -}}
{{- range .Values.admin.tokens | default (list (dict "name" "admin" "role" "admin")) -}}
  {{- $tokens = append $tokens (dict "name" .name "role" .role "secret" (dict "file" (print $at "tokens/" .name))) -}}
{{- end -}}
{{- $admin := merge (dict "listen" (printf "0.0.0.0:%d" (int .Values.admin.port)) "tokens" $tokens) ($config.admin | default dict) -}}
{{- if .Values.admin.tls.secret -}}
  {{- $tls := dict "cert" (print $at "admin/tls.crt") "key" (print $at "admin/tls.key") -}}
  {{- if .Values.admin.tls.clientCertificates }}{{ $_ := set $tls "clientCa" (print $at "admin/ca.crt") }}{{ end -}}
  {{- $_ := set $admin "tls" $tls -}}
{{- end -}}
{{- $_ := set $config "admin" $admin -}}

{{- $redis := $config.redis | default dict -}}
{{- if .Values.redis.enabled -}}
  {{- $_ := set $redis "url" (printf "redis://%s-redis:6379" (include "bibegw.name" .)) -}}
{{- end -}}
{{- if or .Values.redis.enabled .Values.redis.password -}}
  {{- $_ := set $redis "password" (dict "file" (print $at "redis/password")) -}}
{{- end -}}
{{- if and .Values.redis.sentinelPassword $redis.sentinel -}}
  {{- $_ := set $redis.sentinel "password" (dict "file" (print $at "redis/sentinel-password")) -}}
{{- end -}}
{{- $_ := set $config "redis" $redis -}}
{{- toYaml $config -}}
{{- end -}}
