{{- if .Values.serve.enabled }}
apiVersion: apps/v1
kind: Deployment
metadata: {{- include "dlqctl.metadata" . | nindent 2 }}
spec:
  replicas: {{ .Values.replicas }}
  selector:
    matchLabels: {{- include "dlqctl.labels" . | nindent 6 }}
  template:
    metadata:
      labels: {{- include "dlqctl.labels" . | nindent 8 }}
      annotations:
        prometheus.io/scrape: "true"
        prometheus.io/port: "3000"
        checksum/secrets: {{ toJson .Values.secrets | sha256sum }}
    spec:
      {{- with .Values.serviceAccountName }}
      serviceAccountName: {{ include "dlqctl.text" . | quote }}
      {{- end }}
      {{- with .Values.imagePullSecrets }}
      imagePullSecrets:
        {{- range . }}
        - {{ kindIs "map" . | ternary . (dict "name" .) | toJson }}
        {{- end }}
      {{- end }}
      # A cloud's role comes with a token of its own, which is mounted all the same.
      automountServiceAccountToken: false
      # Kubernetes would set DLQCTL_PORT and its kin for a Service of that name.
      enableServiceLinks: false
      terminationGracePeriodSeconds: {{ add .Values.shutdownGraceSeconds 10 }}
      securityContext:
        runAsNonRoot: true
        runAsUser: 10001
        fsGroup: 10001
        seccompProfile: {type: RuntimeDefault}
      topologySpreadConstraints:
        - maxSkew: 1
          topologyKey: kubernetes.io/hostname
          whenUnsatisfiable: ScheduleAnyway
          labelSelector:
            matchLabels: {{- include "dlqctl.labels" . | nindent 14 }}
      containers:
        - name: serve
          image: {{ printf "%s:%s" .Values.image.repository (include "dlqctl.text" .Values.image.tag) | quote }}
          args: [serve{{ with .Values.only }}, --only, {{ join "," . | quote }}{{ end }}]
          ports:
            - {name: http, containerPort: 3000}
          env:
            - {name: DLQCTL_SHUTDOWN_GRACE, value: "{{ .Values.shutdownGraceSeconds }}s"}
            {{- range $name, $value := .Values.env }}
            - {name: {{ $name | quote }}, value: {{ include "dlqctl.text" $value | quote }}}
            {{- end }}
          envFrom:
            - secretRef:
                name: {{ .Values.existingSecret | default (include "dlqctl.name" .) }}
          # Not /healthz: that fails while the database is away, and a restart would not bring it back.
          livenessProbe:
            httpGet: {path: /livez, port: http}
            initialDelaySeconds: 10
            timeoutSeconds: 5
          readinessProbe:
            httpGet: {path: /readyz, port: http}
            periodSeconds: 5
            timeoutSeconds: 3
          resources: {{- toYaml .Values.resources | nindent 12 }}
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: {drop: [ALL]}
          volumeMounts:
            - {name: tmp, mountPath: /tmp}
            {{- if .Values.filesSecret }}
            - {name: files, mountPath: /etc/dlqctl, readOnly: true}
            {{- end }}
            {{- if .Values.storeClaim }}
            - {name: store, mountPath: /home/dlqctl/dlqctl-files}
            {{- end }}
      volumes:
        - {name: tmp, emptyDir: {sizeLimit: 1Gi}}
        {{- with .Values.filesSecret }}
        - {name: files, secret: {secretName: {{ include "dlqctl.text" . | quote }}}}
        {{- end }}
        {{- with .Values.storeClaim }}
        - {name: store, persistentVolumeClaim: {claimName: {{ include "dlqctl.text" . | quote }}}}
        {{- end }}
{{- end }}
