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
