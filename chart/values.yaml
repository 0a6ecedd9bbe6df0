# No image is published. Build both from the same checkout, and give them a new tag for each build.
image:
  # From ./Dockerfile. Required.
  bobbin: ""
  # From sandbox/Dockerfile. Required.
  sandbox: ""
  pullPolicy: IfNotPresent
  # As in [{name: registry-login}]. They must exist in the sandboxes' namespace too.
  pullSecrets: []

# Secrets that you make. The chart makes none, so no key passes through Helm.
secrets:
  # Holds BOBBIN_API_KEY, BOBBIN_SIGNING_KEY, BOBBIN_VAULT_KEY and BOBBIN_CA, which all replicas must share.
  # During a rotation it holds BOBBIN_VAULT_KEY_NEXT too.
  keys: bobbin-keys
  # Holds SLACK_BOT_TOKEN, and SLACK_APP_TOKEN or SLACK_SIGNING_SECRET.
  slack: bobbin-slack
  # Names of Secrets whose every key becomes a setting of the API, such as ANTHROPIC_API_KEY.
  env: []

# An outside Postgres, 15 or later.
database:
  secret: bobbin-database
  key: DATABASE_URL
  # The port in that URL, which the API's network policy opens.
  port: 5432
  # A Secret with the CA of Postgres's certificate, which is then checked. Add sslmode=verify-full to check its name too.
  ca:
    secret: ""
    key: ca.crt

# Mounted read-only in the API; a later one wins on a name. Each is a name and any volume source:
#   - name: team
#     volume: {configMap: {name: bobbin-overlay}}
#     path: ""   # the overlay's folder inside the volume
overlays: []

api:
  replicas: 2
  # Any of Bobbin's settings, as in {BOBBIN_WARM_POOL_SIZE: 4}.
  env: {}
  resources:
    requests: { cpu: 250m, memory: 512Mi }
    limits: { memory: 2Gi }
  # While nodes are drained. It applies from two replicas up.
  maxUnavailable: 1
  podLabels: {}
  podAnnotations: {}
  nodeSelector: {}
  tolerations: []
  affinity: {}

slackbot:
  enabled: true
  # If true, it takes BOBBIN_API_KEY from the Slack secret, and not the first key.
  ownApiKey: false
  replicas: 2
  env: {}
  resources:
    requests: { cpu: 50m, memory: 128Mi }
    limits: { memory: 512Mi }
  maxUnavailable: 1
  podLabels: {}
  podAnnotations: {}
  nodeSelector: {}
  tolerations: []
  affinity: {}

sandbox:
  # An existing namespace for sandboxes, proxies and volumes. Empty means the release's own.
  namespace: ""
  # Such as gvisor or kata. For sandboxes, not for their proxies.
  runtimeClassName: ""
  resources:
    requests: { cpu: 100m, memory: 512Mi, ephemeral-storage: 256Mi }
    limits: { cpu: "2", memory: 4Gi, ephemeral-storage: 10Gi }
  proxyResources:
    requests: { cpu: 10m, memory: 64Mi }
    limits: { cpu: "1", memory: 512Mi }
  volume:
    # Empty means the cluster's default.
    storageClassName: ""
    size: 10Gi
  # These apply to proxies too.
  podLabels: {}
  podAnnotations: {}
  nodeSelector: {}
  tolerations: []
  affinity: {}
  priorityClassName: ""

# All traffic is denied but what Bobbin's parts need from each other, and what is added here.
networkPolicy:
  # Refuses to run an agent where the policies have no effect. Turn it off only on a cluster for trials.
  checkEnforced: true
  # NetworkPolicy peers that may call the API, such as your ingress controller or Prometheus.
  apiFrom: []
  # Peers that may call the slackbot. Socket Mode needs none.
  slackbotFrom: []
  # More NetworkPolicy egress rules, for what a workflow calls on another port.
  apiEgress: []
  # The same for proxies, which reach only public addresses. Each private host in BOBBIN_EGRESS_ROUTES needs one.
  proxyEgress: []
