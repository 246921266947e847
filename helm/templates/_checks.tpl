{{/* Refuses values that would install, and then lose or miss traffic. */}}
{{- define "bibegw.checks" -}}
{{- $v := .Values -}}
{{- $admin := $v.config.admin | default dict -}}
{{- $redis := $v.config.redis | default dict -}}
{{- $ports := include "bibegw.udpPorts" . | fromYaml -}}

{{- if or $v.config.dataDir $v.config.keys $admin.listen $admin.tokens $admin.tls -}}
  {{- fail "The chart fills in dataDir, keys, admin.listen, admin.tokens and admin.tls. Take them out of config, and use the values keys and admin." -}}
{{- end -}}
{{- $outside := or $redis.url $redis.sentinel $redis.cluster -}}
{{- if and $v.redis.enabled $outside -}}
  {{- fail "config.redis names an outside server, so set redis.enabled to false." -}}
{{- else if not (or $v.redis.enabled $outside) -}}
  {{- fail "Without redis.enabled, config.redis needs url, sentinel or cluster. A private Redis would lose its bundles with the pod." -}}
{{- end -}}
{{- range $name, $port := $ports -}}
  {{- if and (not $v.hostNetwork) (regexMatch "^(127\\.|localhost:|\\[::1\\])" (get $v.config.links $name).listen) -}}
    {{- fail (printf "config.links.%s listens on loopback, which no Service reaches. Use 0.0.0.0:%v." $name $port) -}}
  {{- end -}}
{{- end -}}
{{- range concat (keys $v.services) (keys $v.networkPolicy.linksFrom) -}}
  {{- if not (hasKey $ports .) -}}
    {{- fail (printf "services or networkPolicy.linksFrom names %s, which is no UDP link in config.links." .) -}}
  {{- end -}}
{{- end -}}
{{- if and (include "bibegw.ethernet" .) (not $v.hostNetwork) (not $v.multusNetworks) -}}
  {{- fail "An Ethernet link needs hostNetwork or multusNetworks." -}}
{{- end -}}
{{- if and $v.hostNetwork $v.redis.enabled $v.networkPolicy.enabled (not $v.networkPolicy.redisFrom) -}}
  {{- fail "With hostNetwork the gateways reach Redis from the nodes' addresses. List those in networkPolicy.redisFrom." -}}
{{- end -}}
{{- if lt (int $v.terminationGracePeriodSeconds) (add $v.preStopSeconds 10) -}}
  {{- fail "terminationGracePeriodSeconds must be at least preStopSeconds plus 10, or the drain is cut short." -}}
{{- end -}}
{{- if and $v.admin.tls.clientCertificates (not $v.admin.tls.secret) -}}
  {{- fail "admin.tls.clientCertificates needs admin.tls.secret." -}}
{{- end -}}
{{- if and $v.prometheusRule.enabled (not $v.serviceMonitor.enabled) -}}
  {{- fail "prometheusRule needs serviceMonitor, which names the job that the rules match." -}}
{{- end -}}
{{- end -}}
