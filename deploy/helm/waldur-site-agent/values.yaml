image:
  # Required: where you pushed the image that you built.
  repository: ''
  # The chart's appVersion if empty.
  tag: ''
  pullPolicy: IfNotPresent
imagePullSecrets: []

# Required: the text of the agent's config. Pass it with --set-file config=config.yaml.
config: ''
# An existing Secret whose keys appear as files beside the config, for the `*_file` keys.
filesSecret: ''
# As in a container: for `${VARIABLES}` in the config, periods and proxies.
env: []
envFrom: []

mode: all
# Names or UUIDs. If empty, every offering of the config.
offerings: []
# How many pods share the offerings. Stop them all before changing it; see docs/deployment.md.
shards: 1

# Of /healthz, /readyz and /metrics.
port: 9464
# Needs the Prometheus Operator.
podMonitor:
  enabled: false
  labels: {}

resources:
  requests:
    cpu: 50m
    memory: 192Mi
  limits:
    memory: 1Gi
podAnnotations: {}
nodeSelector: {}
tolerations: []
affinity: {}
