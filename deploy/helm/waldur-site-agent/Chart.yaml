apiVersion: v2
name: waldur-site-agent
description: Federates two Waldur marketplaces
version: 0.2.0
appVersion: 0.2.0
# A pod learns its shard from the pod-index label, which came with 1.28.
kubeVersion: '>=1.28.0-0'
