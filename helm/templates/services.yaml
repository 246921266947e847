apiVersion: v1
kind: Service
metadata:
  {{- include "bibegw.metadata" (list . "-admin" "admin") | nindent 2 }}
  {{- with .Values.admin.service.annotations }}
  annotations:
    {{- toYaml . | nindent 4 }}
  {{- end }}
spec:
  type: {{ .Values.admin.service.type }}
  selector:
    {{- include "bibegw.selector" (list . "gateway") | nindent 4 }}
  ports:
    - { name: admin, port: {{ .Values.admin.port }}, targetPort: admin, protocol: TCP }
{{- range $link, $port := include "bibegw.udpPorts" . | fromYaml }}
{{- $service := get $.Values.services $link | default dict }}
{{- $type := $service.type | default "ClusterIP" }}
---
apiVersion: v1
kind: Service
metadata:
  name: {{ include "bibegw.linkService" (dict "root" $ "link" $link) }}
  {{- include "bibegw.placement" (list $ "link") | nindent 2 }}
  {{- with $service.annotations }}
  annotations:
    {{- toYaml . | nindent 4 }}
  {{- end }}
spec:
  type: {{ $type }}
  {{- if ne $type "ClusterIP" }}
  externalTrafficPolicy: {{ $service.externalTrafficPolicy | default "Local" }}
  {{- end }}
  {{- with pick $service "loadBalancerIP" "loadBalancerSourceRanges" "ipFamilyPolicy" }}
  {{- toYaml . | nindent 2 }}
  {{- end }}
  selector:
    {{- include "bibegw.selector" (list $ "gateway") | nindent 4 }}
  ports:
    - name: bundles
      protocol: UDP
      port: {{ $service.port | default $port }}
      targetPort: {{ $port }}
      {{- with $service.nodePort }}
      nodePort: {{ . }}
      {{- end }}
{{- end }}
