image:
  # Required: where you pushed the image that you built.
  repository: ''
  # The chart's appVersion if empty.
  tag: ''
  pullPolicy: IfNotPresent
imagePullSecrets: []

# Objects are named RELEASE-CHART. The first of these replaces CHART, and the second the whole name.
# Stop the pods before changing either; see docs/deployment.md.
nameOverride: ''
fullnameOverride: ''

# The text of the agent's config. Pass it with --set-file config=config.yaml.
config: ''
# Instead of `config`: an existing Secret with the key config.yaml. Its other keys appear as files
# beside the config.
configSecret: ''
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
# With 2, one pod is active for an offering and the other stands by. It needs `shards: 1`.
replicas: 1

# Of /healthz, /readyz and /metrics.
port: 9464
# Needs the Prometheus Operator.
podMonitor:
  enabled: false
  labels: {}

serviceAccount:
  create: false
  # If empty, the objects' name with `create`, and otherwise the namespace's default account.
  name: ''
  # For an account that the chart creates.
  annotations: {}
  # The agent never calls Kubernetes, so only a plugin can need the account's token.
  automountToken: false

# Laid over runAsNonRoot: true and the seccomp profile RuntimeDefault. Where the cluster assigns the
# ids, set all three to null. The config and the tokens are readable only through fsGroup.
podSecurityContext:
  runAsUser: 1000
  runAsGroup: 1000
  fsGroup: 1000
# The container's. Laid over readOnlyRootFilesystem: true, allowPrivilegeEscalation: false and
# capabilities.drop: [ALL].
securityContext: {}

# As in a pod and its container. The volume names `config` and `tmp` are taken.
extraVolumes: []
extraVolumeMounts: []
# As in a pod: entries for /etc/hosts.
hostAliases: []

# The request covers 1,000 resources, and the limit the heap of 512 MiB that the image allows Node.
# For a larger heap, also set NODE_OPTIONS in env; see docs/performance.md.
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
