# One gateway on this machine, as `npm start` runs it. For a matching pair with a key, run `bibegw init`.
# In a clone, `bibegw` is `node dist/main.js`. While it runs, try:
#
#   bibegw recv --listen 127.0.0.1:5000
#   bibegw send --to 127.0.0.1:4556 --destination ipn:1.2 --text hello    # comes out at recv
#   bibegw send --to 127.0.0.1:4556 --destination ipn:30.1 --text hello   # is held until a peer accepts it
#   bibegw status --config examples/gateway.yaml
node: ipn:10.0
dataDir: ../data/example # held bundles, and the admin token
admin:
  listen: 127.0.0.1:8080

links:
  inside: { type: udp, listen: '127.0.0.1:4556' } # from the site
  transit: { type: udp, listen: '127.0.0.1:4557' } # from the peer

neighbours:
  site: { link: inside, address: '127.0.0.1:5000' }
  carrier: { link: transit, address: '127.0.0.1:4558', mtu: 1400, rate: 50Mbit }

# To encrypt the tunnel, make a key with `bibegw keygen`, give it to both ends, and take in these two lines.
# keys: { k1: { file: ../data/k1.hex } }
tunnels:
  to-b:
    peer: ipn:20.0
    via: carrier
    # security: { bcb: { keys: [k1] } }

# The first match wins. What matches no rule is dropped.
policy:
  - { name: out, from: inside, destination: 'ipn:30.*', to: to-b }
  - { name: in, from: [to-b, inside], destination: 'ipn:1.*', to: site }
