{{- $ethernet := include "bibegw.ethernet" . -}}
{{- $scheme := ternary "HTTPS" "HTTP" (not (empty .Values.admin.tls.secret)) -}}
apiVersion: apps/v1
kind: Deployment
metadata:
  {{- include "bibegw.metadata" (list . "" "gateway") | nindent 2 }}
spec:
  replicas: {{ .Values.replicaCount }}
  strategy:
    type: RollingUpdate
    {{- if or .Values.hostNetwork .Values.multusNetworks }}
    # The old pod has the node's ports, or an address that the new one needs.
    rollingUpdate: { maxSurge: 0, maxUnavailable: 1 }
    {{- else }}
    rollingUpdate: { maxSurge: 1, maxUnavailable: 0 }
    {{- end }}
  selector:
    matchLabels:
      {{- include "bibegw.selector" (list . "gateway") | nindent 6 }}
  template:
    metadata:
      labels:
        {{- merge (include "bibegw.selector" (list . "gateway") | fromYaml) .Values.podLabels | toYaml | nindent 8 }}
      annotations:
        checksum/config: {{ print (include "bibegw.config" .) (toYaml .Values.files) | sha256sum | quote }}
        {{- with .Values.multusNetworks }}
        k8s.v1.cni.cncf.io/networks: {{ quote . }}
        {{- end }}
        {{- with .Values.podAnnotations }}
        {{- toYaml . | nindent 8 }}
        {{- end }}
    spec:
      automountServiceAccountToken: false
      enableServiceLinks: false
      terminationGracePeriodSeconds: {{ .Values.terminationGracePeriodSeconds }}
      {{- if .Values.hostNetwork }}
      hostNetwork: true
      dnsPolicy: ClusterFirstWithHostNet
      {{- end }}
      {{- range $key, $value := pick .Values "imagePullSecrets" "nodeSelector" "tolerations" "affinity" "priorityClassName" }}
      {{- if $value }}
      {{- dict $key $value | toYaml | nindent 6 }}
      {{- end }}
      {{- end }}
      {{- if not .Values.affinity }}
      affinity:
        podAntiAffinity:
          preferredDuringSchedulingIgnoredDuringExecution:
            - weight: 100
              podAffinityTerm:
                topologyKey: kubernetes.io/hostname
                labelSelector:
                  matchLabels:
                    {{- include "bibegw.selector" (list . "gateway") | nindent 20 }}
      {{- end }}
      securityContext:
        {{- toYaml .Values.podSecurityContext | nindent 8 }}
      containers:
        - name: gateway
          image: "{{ .Values.image.repository }}:{{ .Values.image.tag | default .Chart.AppVersion }}"
          imagePullPolicy: {{ .Values.image.pullPolicy }}
          args: [run, --config, /etc/bibegw/gateway.yaml]
          {{- with .Values.extraEnv }}
          env:
            {{- toYaml . | nindent 12 }}
          {{- end }}
          ports:
            - { name: admin, containerPort: {{ .Values.admin.port }}, protocol: TCP }
            {{- range include "bibegw.udpPorts" . | fromYaml | values | uniq | sortAlpha }}
            - { containerPort: {{ . }}, protocol: UDP }
            {{- end }}
          # An hour, since Redis may be loading a long log.
          startupProbe:
            httpGet: { path: /readyz, port: admin, scheme: {{ $scheme }} }
            periodSeconds: 2
            timeoutSeconds: 2
            failureThreshold: 1800
          readinessProbe:
            httpGet: { path: {{ .Values.readinessPath }}, port: admin, scheme: {{ $scheme }} }
            periodSeconds: 5
            timeoutSeconds: 3
          livenessProbe:
            httpGet: { path: /healthz, port: admin, scheme: {{ $scheme }} }
            timeoutSeconds: 5
            failureThreshold: 6
          lifecycle:
            preStop:
              exec:
                command: [sleep, {{ quote .Values.preStopSeconds }}]
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities:
              drop: [ALL]
              {{- if $ethernet }}
              add: [NET_RAW]
              {{- end }}
          resources:
            {{- toYaml .Values.resources | nindent 12 }}
          volumeMounts:
            - { name: config, mountPath: /etc/bibegw, readOnly: true }
            - { name: secrets, mountPath: /etc/bibegw-secrets, readOnly: true }
            - { name: data, mountPath: /var/lib/bibegw }
            {{- with .Values.extraVolumeMounts }}
            {{- toYaml . | nindent 12 }}
            {{- end }}
      volumes:
        - name: config
          configMap:
            name: {{ include "bibegw.name" . }}
        - name: secrets
          projected:
            defaultMode: 288 # 0440, for fsGroup
            sources:
              {{- range $path, $from := include "bibegw.secretFiles" . | fromYaml }}
              - secret:
                  name: {{ quote $from.secret }}
                  items: [{ key: {{ quote $from.key }}, path: {{ quote $path }} }]
              {{- end }}
        # Only a copy of the overlay. Bundles are in Redis.
        - name: data
          emptyDir: {}
        {{- with .Values.extraVolumes }}
        {{- toYaml . | nindent 8 }}
        {{- end }}
