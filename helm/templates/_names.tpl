{{/* Short enough for "-redis" and a StatefulSet's revision hash within a label's 63 characters. */}}
{{- define "bibegw.name" -}}
{{- $own := ternary .Release.Name (printf "%s-bibegw" .Release.Name) (contains "bibe" .Release.Name) -}}
{{- .Values.fullnameOverride | default $own | replace "." "-" | trunc 46 | trimSuffix "-" -}}
{{- end -}}

{{/* A link's name may have what a Service's may not. Such a name gets a digest, so that two never meet. */}}
{{- define "bibegw.linkService" -}}
{{- $wanted := printf "%s-udp-%s" (include "bibegw.name" .root) .link -}}
{{- $fit := regexReplaceAll "[^a-z0-9]+" (lower $wanted) "-" | trunc 63 | trimSuffix "-" -}}
{{- ternary $fit (printf "%s-%s" (trunc 56 $fit | trimSuffix "-") (sha256sum $wanted | trunc 6)) (eq $fit $wanted) -}}
{{- end -}}

{{/* The Prometheus job: one for each node, and of the form that the alert rules match. */}}
{{- define "bibegw.job" -}}
bibegw/{{ .Release.Namespace }}/{{ include "bibegw.name" . }}
{{- end -}}

{{/* Takes a list of the root and the component. */}}
{{- define "bibegw.selector" -}}
app.kubernetes.io/name: {{ (first .).Chart.Name }}
app.kubernetes.io/instance: {{ (first .).Release.Name | quote }}
app.kubernetes.io/component: {{ last . }}
{{- end -}}

{{/* Takes a list of the root, the end of the name, and the component. Ends within the labels. */}}
{{- define "bibegw.metadata" -}}
{{- $root := first . -}}
name: {{ include "bibegw.name" $root }}{{ index . 1 }}
{{ include "bibegw.placement" (list $root (last .)) }}
{{- end -}}

{{- define "bibegw.placement" -}}
{{- $root := first . -}}
namespace: {{ $root.Release.Namespace | quote }}
labels:
  {{- include "bibegw.selector" . | nindent 2 }}
  app.kubernetes.io/version: {{ $root.Chart.AppVersion | quote }}
  app.kubernetes.io/managed-by: {{ $root.Release.Service }}
  helm.sh/chart: {{ $root.Chart.Name }}-{{ $root.Chart.Version | replace "+" "_" }}
{{- end -}}
