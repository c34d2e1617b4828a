image:
  # Build deploy/Dockerfile, and push it to a registry of yours.
  repository: dlqctl
  tag: latest
replicas: 2
# Groups and work queues to consume. Empty is all that are configured.
only: []
# Variables that are no secret; .env.example lists them all. Pods share no disk, so BLOB_URL should be an s3:// URL.
env: {}
# A Secret of yours whose keys are variables: RABBITMQ_URL and DATABASE_URL at the least.
existingSecret: ""
# Or the same as values, of which the chart makes the Secret.
secrets: {}
# A Secret that is mounted at /etc/dlqctl, for the certificates that URLs name.
filesSecret: ""
shutdownGraceSeconds: 25
maxUnavailable: 1
resources:
  requests: {cpu: 250m, memory: 256Mi}
  limits: {memory: 1Gi}
serve:
  # Set this to false, and watch.enabled to true, to run only watch beside any broker.
  enabled: true
watch:
  enabled: false
  # More than one needs DATABASE_URL.
  replicas: 1
  interval: 1m
  allVhosts: false
  # Also scan the queues that only the policy from `dlqctl protect` makes safe.
  protected: false
  # Without DATABASE_URL: a PersistentVolumeClaim for the local store. Without either, a new pod starts over with a summary.
  stateClaim: ""
  resources:
    requests: {cpu: 50m, memory: 128Mi}
    limits: {memory: 512Mi}
