{{- if .Values.redis.enabled -}}
{{- $password := get (include "bibegw.secretFiles" . | fromYaml) "redis/password" -}}
apiVersion: v1
kind: Service
metadata:
  {{- include "bibegw.metadata" (list . "-redis" "redis") | nindent 2 }}
spec:
  selector:
    {{- include "bibegw.selector" (list . "redis") | nindent 4 }}
  ports:
    - { name: redis, port: 6379, targetPort: redis, protocol: TCP }
---
apiVersion: apps/v1
kind: StatefulSet
metadata:
  {{- include "bibegw.metadata" (list . "-redis" "redis") | nindent 2 }}
spec:
  serviceName: {{ include "bibegw.name" . }}-redis
  replicas: 1
  selector:
    matchLabels:
      {{- include "bibegw.selector" (list . "redis") | nindent 6 }}
  template:
    metadata:
      # No version label, so that an upgrade of the gateway leaves Redis running.
      labels:
        {{- include "bibegw.selector" (list . "redis") | nindent 8 }}
    spec:
      automountServiceAccountToken: false
      enableServiceLinks: false
      {{- range $key, $value := merge (pick .Values.redis "nodeSelector" "tolerations") (pick .Values "imagePullSecrets" "priorityClassName") }}
      {{- if $value }}
      {{- dict $key $value | toYaml | nindent 6 }}
      {{- end }}
      {{- end }}
      securityContext:
        {{- toYaml .Values.podSecurityContext | nindent 8 }}
      containers:
        - name: redis
          image: {{ quote .Values.redis.image }}
          command:
            - sh
            - -ec
            - >-
              password=`cat /etc/redis-secret/password`;
              exec redis-server --dir /data --requirepass "$password"
              --appendonly yes --appendfsync always --save ''
              --maxmemory {{ .Values.redis.maxMemory }} --maxmemory-policy noeviction
          ports:
            - { name: redis, containerPort: 6379, protocol: TCP }
          readinessProbe:
            exec:
              command: [sh, -c, 'REDISCLI_AUTH=`cat /etc/redis-secret/password` redis-cli ping | grep -q PONG']
            periodSeconds: 2
            timeoutSeconds: 5
          # The port is open while the log loads, however long that takes.
          livenessProbe:
            tcpSocket: { port: redis }
            failureThreshold: 6
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities:
              drop: [ALL]
          resources:
            {{- toYaml .Values.redis.resources | nindent 12 }}
          volumeMounts:
            - { name: data, mountPath: /data }
            - { name: secret, mountPath: /etc/redis-secret, readOnly: true }
      volumes:
        - name: secret
          secret:
            secretName: {{ quote $password.secret }}
            defaultMode: 288 # 0440, for fsGroup
            items: [{ key: {{ quote $password.key }}, path: password }]
  volumeClaimTemplates:
    - apiVersion: v1
      kind: PersistentVolumeClaim
      metadata:
        name: data
      spec:
        accessModes: [ReadWriteOnce]
        {{- with .Values.redis.storageClassName }}
        storageClassName: {{ quote . }}
        {{- end }}
        resources:
          requests:
            storage: {{ quote .Values.redis.storage }}
{{- end }}
