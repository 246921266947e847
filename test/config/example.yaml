# Every section, as an operator would write it.
node: ipn:10.0
dataDir: ./data
redis: { url: 'redis://127.0.0.1:6379', prefix: gw-a }
admin:
  listen: 127.0.0.1:8080
  tokens:
    - { name: ops, role: admin, secret: { env: BIBEGW_TOKEN } }
links:
  inside: { type: udp, listen: '127.0.0.1:4556' }
  transit: { type: udp, listen: '127.0.0.1:4557' }
  lab: { type: ethernet, interface: eth1 }
neighbours:
  site: { link: inside, address: '127.0.0.1:5000' }
  carrier: { link: transit, address: '127.0.0.1:4558', mtu: 1400, rate: 50Mbit }
  rack: { link: lab, address: '02:00:00:00:00:02' }
keys:
  k1: { file: keys/k1.hex }
tunnels:
  to-b:
    peer: ipn:20.0
    local: ipn:10.0
    via: carrier
    dialect: bibect-05
    quota: 1GiB
    paused: false
    brm: { timeout: 2s, maxTimeout: 10m, window: 4096, signalDelay: 20ms }
    security: { bcb: { keys: [k1] } }
policy:
  - { name: out, from: inside, destination: 'ipn:30.*', to: to-b }
  - { name: in, from: to-b, destination: 'ipn:1.*', to: site }
