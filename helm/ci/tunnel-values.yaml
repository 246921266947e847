# Two replicas on the chart's own Redis, with one tunnel, closed off and monitored.
replicaCount: 2
config:
  node: ipn:10.0
  links:
    inside: { type: udp, listen: '0.0.0.0:4556' }
    transit: { type: udp, listen: '0.0.0.0:4557', allow: [192.0.2.20] }
  neighbours:
    site: { link: inside, address: 'dtn-node.site.svc:4556', rate: 50Mbit }
    carrier: { link: transit, address: '192.0.2.20:4557', mtu: 1400 }
  tunnels:
    to-b: { peer: 'ipn:20.0', via: carrier, duplicateMemory: 5000000, security: { bcb: { keys: [k1] } } }
  policy:
    - { name: out, from: inside, destination: 'ipn:30.*', to: to-b }
    - { name: in, from: to-b, destination: 'ipn:1.*', to: site }
keys:
  k1: { secret: tunnel-keys, key: k1.hex }
services:
  transit: { type: LoadBalancer, loadBalancerSourceRanges: [192.0.2.20/32] }
networkPolicy:
  enabled: true
  linksFrom:
    inside: [{ namespaceSelector: { matchLabels: { kubernetes.io/metadata.name: site } } }]
  adminFrom: [{ namespaceSelector: { matchLabels: { kubernetes.io/metadata.name: monitoring } } }]
  egress: [{ ports: [{ protocol: UDP, port: 4556, endPort: 4557 }] }]
serviceMonitor: { enabled: true, labels: { release: prometheus } }
prometheusRule: { enabled: true, labels: { release: prometheus } }
dashboard: { enabled: true }
