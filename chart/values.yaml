# It needs Kubernetes 1.27 or later, a network plugin that enforces NetworkPolicies, and a storage class that makes volumes.
# Every pod fits the `restricted` Pod Security Standard. One database serves one cluster.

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
# After changing one, run `kubectl rollout restart`.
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
  # Set BOBBIN_MAX_SANDBOXES to what your quota and nodes hold: each sandbox, warm or not, takes two pods and one attached
  # volume. When the cluster has no room, a turn waits and Bobbin stops idle sandboxes, warm ones first.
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
  # A separate one is safer: the API may make pods there, and a pod can mount any Secret of its namespace.
  # Volumes are known by their namespace, so after a change threads start without their files.
  namespace: ""
  # Such as gvisor or kata. For sandboxes, not for their proxies.
  runtimeClassName: ""
  # A sandbox whose /tmp and log outgrow ephemeral-storage is evicted, and its turn is recovered in a new pod.
  # Where limits are lowered to requests, as on GKE Autopilot, Bobbin requests that whole limit, and you pay for it.
  # Only the kubelet's podPidsLimit limits processes.
  resources:
    requests: { cpu: 100m, memory: 512Mi, ephemeral-storage: 256Mi }
    limits: { cpu: "2", memory: 4Gi, ephemeral-storage: 10Gi }
  proxyResources:
    requests: { cpu: 10m, memory: 64Mi }
    limits: { cpu: "1", memory: 512Mi }
  # Each thread's home. A claim costs its whole size, so BOBBIN_KUBERNETES_PARK_HOURS after its sandbox stops, Bobbin
  # swaps it for a VolumeSnapshot, and the next turn waits for it to be restored. That needs a snapshot controller and a
  # VolumeSnapshotClass; without them claims stay. Set the hours to 0 if your driver's snapshots die with their volumes.
  # A ResourceQuota on requests.storage caps all claims, and new threads then wait.
  volume:
    # Empty means the cluster's default.
    storageClassName: ""
    # Most classes that hand out folders on a node or on NFS do not enforce it.
    size: 10Gi
  # These apply to proxies too.
  podLabels: {}
  # Karpenter evicts sandboxes mid-turn unless they have karpenter.sh/do-not-disrupt: "true". The cluster autoscaler keeps
  # their nodes unless they have cluster-autoscaler.kubernetes.io/safe-to-evict: "true".
  # `kubectl drain` needs --delete-emptydir-data. If a node stops answering, its threads wait until their pods are removed.
  podAnnotations: {}
  nodeSelector: {}
  tolerations: []
  affinity: {}
  priorityClassName: ""

# All traffic is denied but what Bobbin's parts need from each other, and what is added here.
# A sandbox reaches only its own proxy. A proxy reaches the API, DNS and public addresses. The slackbot reaches the API,
# DNS and port 443. The API reaches DNS, database.port and ports 80, 443 and 6443. Other pods are not affected.
networkPolicy:
  # Refuses to run an agent where the policies have no effect. Turn it off only on a cluster for trials.
  # Each sandbox dials the API, which must fail. That cannot reveal these gaps:
  # - Policies may not cover a pod's own node. Keep the node's ports closed to pods.
  # - Some plugins leave a new pod open for a moment. With Amazon's VPC CNI, set NETWORK_POLICY_ENFORCING_MODE=strict.
  # - While no API replica is ready, the dial fails whether or not it is forbidden.
  # - Another policy that opens the whole namespace opens sandboxes too, as does a service mesh's sidecar.
  checkEnforced: true
  # NetworkPolicy peers that may call the API, such as your ingress controller or Prometheus. The chart has no Ingress:
  # route to the Service bobbin-api (port 8000) or bobbin-slackbot (3001).
  apiFrom: []
  # Peers that may call the slackbot. Socket Mode needs none.
  slackbotFrom: []
  # More NetworkPolicy egress rules, for a trace collector, or what a workflow calls on another port.
  # If `kubectl get endpoints kubernetes -n default` shows neither 443 nor 6443, as on minikube, add that port.
  apiEgress: []
  # The same for proxies, which reach only public addresses. Each private host in BOBBIN_EGRESS_ROUTES needs one:
  #   - to: [{ipBlock: {cidr: 10.0.0.5/32}}]
  #     ports: [{port: 3000}]
  proxyEgress: []
