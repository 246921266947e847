# Gateway B of docker-compose.yml. Each link listens on a name that exists on one network only.
node: ipn:20.0
dataDir: /var/lib/bibegw
redis:
  url: redis://redis-b:6379
  password: { file: /secrets/redis-b/password }
admin:
  listen: 0.0.0.0:8080 # within the container; the host publishes it on loopback

links:
  inside: { type: udp, listen: 'inside-b:4556' }
  transit: { type: udp, listen: 'transit-b:4557' }
neighbours:
  site: { link: inside, address: 'site-b:5000', rate: 50Mbit }
  carrier: { link: transit, address: 'transit-a:4557', mtu: 1400 }

keys:
  k1: { file: /secrets/tunnel/k1.hex }
tunnels:
  to-a: { peer: ipn:10.0, via: carrier, security: { bcb: { keys: [k1] } } }

policy:
  - { name: out, from: inside, destination: 'ipn:1.*', to: to-a }
  - { name: in, from: to-a, destination: 'ipn:30.*', to: site }
