apiVersion: v2
name: bibe-gateway
description: A gateway for delay-tolerant networks that tunnels bundles inside bundles (BIBE)
type: application
version: 0.1.0
appVersion: 0.1.0
kubeVersion: '>=1.25.0-0'
keywords: [dtn, bundle-protocol, bibe]
