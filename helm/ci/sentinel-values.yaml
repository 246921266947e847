# An outside Redis under Sentinel, an API with TLS, an interceptor, and no generated secret.
replicaCount: 3
config:
  node: dtn://gw-a/
  redis:
    sentinel: { name: main, nodes: ['sentinel-0.redis:26379', 'sentinel-1.redis:26379'] }
    username: bibegw
    waitForReplicas: 1
  admin: { maxBodySize: 4MiB }
  links:
    Transit_v6: { type: udp, listen: '[::]:4556' }
  neighbours:
    carrier: { link: Transit_v6, address: '[2001:db8::20]:4556' }
  tunnels:
    to-b: { peer: 'dtn://gw-b/', via: carrier, security: { bib: { keys: [new, old] } } }
  interceptors: [{ module: guard.js }]
  policy: [{ from: to-b, to: carrier }]
files:
  guard.js: |
    module.exports = () => ({ name: 'guard', afterDecapsulation: () => ({ action: 'pass' }) });
keys:
  new: { secret: tunnel-keys, key: '2031' }
  old: { secret: tunnel-keys, key: '2030' }
admin:
  port: 8443
  tokens:
    - { name: ops, role: admin, secret: gateway-tokens, key: ops }
    - { name: desk, role: viewer, secret: gateway-tokens, key: desk }
  tls: { secret: gateway-tls, clientCertificates: true }
redis:
  enabled: false
  password: { secret: redis-users, key: bibegw }
  sentinelPassword: { secret: redis-users, key: sentinel }
services:
  Transit_v6: { type: NodePort, nodePort: 30556, ipFamilyPolicy: PreferDualStack }
serviceMonitor:
  enabled: true
  tlsConfig: { serverName: gw-a.example, ca: { secret: { name: gateway-tls, key: ca.crt } } }
readinessPath: /readyz
