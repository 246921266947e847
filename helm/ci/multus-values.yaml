# An Ethernet link on a Multus network named lab, with an outside Redis.
multusNetworks: lab@eth1
config:
  node: ipn:10.0
  redis: { url: 'rediss://redis.example:6379' }
  links:
    lab: { type: ethernet, interface: eth1 }
  neighbours:
    rack: { link: lab, address: '02:00:00:00:00:02' }
  policy: [{ from: lab, destination: 'ipn:30.*', to: rack }]
redis:
  enabled: false
  password: { secret: redis, key: password }
# A private authority for the certificate of Redis, and where the pod runs.
extraEnv: [{ name: NODE_EXTRA_CA_CERTS, value: /etc/redis-ca/ca.crt }]
extraVolumes: [{ name: redis-ca, configMap: { name: redis-ca } }]
extraVolumeMounts: [{ name: redis-ca, mountPath: /etc/redis-ca, readOnly: true }]
imagePullSecrets: [{ name: registry }]
priorityClassName: gateways
podLabels: { domain: lab }
podAnnotations: { cluster-autoscaler.kubernetes.io/safe-to-evict: 'true' }
affinity:
  nodeAffinity:
    requiredDuringSchedulingIgnoredDuringExecution:
      nodeSelectorTerms: [{ matchExpressions: [{ key: lab-port, operator: Exists }] }]
