# Gateway A of docker-compose.yml. Each link listens on a name that exists on one network only.
node: ipn:10.0
dataDir: /var/lib/bibegw
redis:
  url: redis://redis-a:6379
  password: { file: /secrets/redis-a/password }
admin:
  listen: 0.0.0.0:8080 # within the container; the host publishes it on loopback

links:
  inside: { type: udp, listen: 'inside-a:4556' }
  transit: { type: udp, listen: 'transit-a:4557' }
neighbours:
  site: { link: inside, address: 'site-a:5000', rate: 50Mbit }
  carrier: { link: transit, address: 'transit-b:4557', mtu: 1400 }

keys:
  k1: { file: /secrets/tunnel/k1.hex }
tunnels:
  to-b: { peer: ipn:20.0, via: carrier, security: { bcb: { keys: [k1] } } }

policy:
  - { name: out, from: inside, destination: 'ipn:30.*', to: to-b }
  - { name: in, from: to-b, destination: 'ipn:1.*', to: site }
