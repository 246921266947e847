# One release is one node. ci/ has whole examples, and docs/deployment.md the background.

image:
  repository: bibe-gateway # build the Dockerfile, and push it to a registry of yours
  tag: '' # the chart's appVersion
  pullPolicy: IfNotPresent
imagePullSecrets: []
fullnameOverride: ''

# All are active, and share the node ID and the Redis.
replicaCount: 1

# The gateway's file, as in docs/configuration.md. UDP links listen on 0.0.0.0 or [::]. The chart fills in
# dataDir, keys, admin.listen, admin.tokens, admin.tls and the passwords under redis.
config:
  node: ipn:10.0

# A secret is named as { secret: NAME OF A SECRET, key: KEY IN IT }.
# BPSec keys: k1: { secret: tunnel-keys, key: k1.hex }
keys: {}

# More files beside the configuration, by name: interceptor modules, or a CA certificate.
files: {}

admin:
  port: 8080
  # - { name: ops, role: admin, secret: gateway-tokens, key: ops }
  # With none, one is generated and kept across upgrades.
  tokens: []
  tls:
    secret: '' # of type kubernetes.io/tls
    clientCertificates: false # require them, from the authority in its ca.crt
  service:
    type: ClusterIP
    annotations: {}

# Each UDP link gets a Service, by default a ClusterIP on the link's port. By link name:
#   transit: { type: LoadBalancer, port: 4556, loadBalancerSourceRanges: [192.0.2.0/24] }
# Also: annotations, nodePort, loadBalancerIP, ipFamilyPolicy, and externalTrafficPolicy, whose default
# of Local keeps the sender's address for the link's `allow`.
services: {}

redis:
  # The chart's own single, durable server. For an outside one, set false, and config.redis.url,
  # config.redis.sentinel or config.redis.cluster.
  enabled: true
  password: {} # a secret; for the chart's own server, one is generated otherwise
  sentinelPassword: {}
  image: redis:7.4-bookworm
  # Above the sum of the quotas, and half the memory limit, since a rewrite of the log forks.
  maxMemory: 2gb
  storage: 10Gi
  storageClassName: ''
  resources:
    requests: { cpu: 100m, memory: 512Mi }
    limits: { memory: 4Gi }
  nodeSelector: {}
  tolerations: []

# Ethernet links need one of these two, and get the capability NET_RAW.
hostNetwork: false
multusNetworks: '' # the value of k8s.v1.cni.cncf.io/networks, such as lab@eth1

# A pod gets no traffic until /readyz has passed once. From then on this path decides. With /healthz it
# stays in its Services while Redis is away, and buffers and counts what arrives. With /readyz it leaves
# them, which helps only if other replicas still have Redis.
readinessPath: /healthz

# A stopping pod goes on receiving for this long, while the Services forget it. Then it drains for up to 8 s.
preStopSeconds: 5
terminationGracePeriodSeconds: 30

resources:
  requests: { cpu: 250m, memory: 256Mi }
  limits: { memory: 1Gi }

podSecurityContext:
  runAsNonRoot: true
  runAsUser: 1000
  runAsGroup: 1000
  fsGroup: 1000
  fsGroupChangePolicy: OnRootMismatch
  seccompProfile: { type: RuntimeDefault }

# Made when there is more than one replica.
podDisruptionBudget:
  enabled: true
  maxUnavailable: 1

networkPolicy:
  enabled: false
  # Lists of NetworkPolicy peers. By link name; a link that is not listed is open to all.
  linksFrom: {}
  adminFrom: [{ podSelector: {} }] # the release's namespace; add that of Prometheus
  # Who may reach the chart's Redis besides the gateways. With hostNetwork, the nodes' addresses.
  redisFrom: []
  # Egress rules for the neighbours and an outside Redis. With none, egress is open.
  egress: []

serviceMonitor:
  enabled: false
  labels: {}
  interval: 15s
  tlsConfig: {} # with admin.tls
prometheusRule:
  enabled: false # needs serviceMonitor, which names the job
  labels: {}
dashboard:
  enabled: false # one shows every release
  labels: { grafana_dashboard: '1' }

podAnnotations: {}
podLabels: {}
nodeSelector: {}
tolerations: []
affinity: {} # by default, replicas prefer different nodes
priorityClassName: ''
extraEnv: []
extraVolumes: []
extraVolumeMounts: []
