image:
  # Build deploy/Dockerfile, and push it to a registry of yours.
  repository: dlqctl
  tag: latest
imagePullSecrets: []
# For a role that opens the bucket. With it, set env.BLOB_S3_CREDENTIALS to chain.
serviceAccountName: ""
replicas: 2
# Groups and work queues to consume. Empty is all that are configured.
only: []
# Variables that are no secret; .env.example lists them all.
# Put a number in quotes if its leading or trailing zeros matter.
env: {}
# The root is read-only, so a pod that writes the audit trail starts only with an s3:// BLOB_URL, or with this:
# a PersistentVolumeClaim that every pod can write to.
storeClaim: ""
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
