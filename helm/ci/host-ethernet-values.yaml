# An Ethernet link on an interface of the node.
hostNetwork: true
nodeSelector: { kubernetes.io/hostname: edge-1 }
tolerations: [{ key: edge, operator: Exists }]
config:
  node: ipn:10.0
  links:
    lab: { type: ethernet, interface: eth1, etherType: 0x88b5 }
    transit: { type: udp, listen: '0.0.0.0:4556' }
  neighbours:
    rack: { link: lab, address: '02:00:00:00:00:02' }
  policy: [{ from: transit, to: rack }]
redis: { storageClassName: local, nodeSelector: { kubernetes.io/hostname: edge-1 } }
networkPolicy:
  enabled: true
  redisFrom: [{ ipBlock: { cidr: 198.51.100.0/24 } }]
