{{- if not (or .Values.serve.enabled .Values.watch.enabled) }}
{{- fail "there is nothing to run; set serve.enabled or watch.enabled" }}
{{- end }}
{{- if .Values.watch.enabled }}
{{- if and (gt (int .Values.watch.replicas) 1) (not .Values.existingSecret) (not .Values.secrets.DATABASE_URL) }}
{{- fail "several replicas of watch would each tell every event; set secrets.DATABASE_URL, or watch.replicas to 1" }}
{{- end }}
{{- /* A name of its own keeps these pods out of the Service and the disruption budget of serve. */}}
{{- $labels := dict "app.kubernetes.io/name" (print .Chart.Name "-watch") "app.kubernetes.io/instance" .Release.Name }}
apiVersion: apps/v1
kind: Deployment
metadata:
  name: {{ include "dlqctl.name" . }}-watch
  labels: {{ toJson $labels }}
spec:
  replicas: {{ .Values.watch.replicas }}
  {{- if le (int .Values.watch.replicas) 1 }}
  # Two pods at once might have a local store each.
  strategy: {type: Recreate}
  {{- end }}
  selector:
    matchLabels: {{ toJson $labels }}
  template:
    metadata:
      labels: {{ toJson $labels }}
      annotations:
        prometheus.io/scrape: "true"
        prometheus.io/port: "3000"
        checksum/secrets: {{ toJson .Values.secrets | sha256sum }}
    spec:
      {{- with .Values.imagePullSecrets }}
      imagePullSecrets:
        {{- range . }}
        - {{ kindIs "map" . | ternary . (dict "name" .) | toJson }}
        {{- end }}
      {{- end }}
      automountServiceAccountToken: false
      enableServiceLinks: false
      securityContext: {runAsNonRoot: true, runAsUser: 10001, fsGroup: 10001, seccompProfile: {type: RuntimeDefault}}
      containers:
        - name: watch
          image: {{ printf "%s:%s" .Values.image.repository (kindIs "string" .Values.image.tag | ternary .Values.image.tag (toJson .Values.image.tag)) | quote }}
          args: [watch, --json, --interval, {{ .Values.watch.interval | quote }}{{ if .Values.watch.allVhosts }}, --all-vhosts{{ end }}{{ if .Values.watch.protected }}, --protected{{ end }}]
          ports:
            - {name: http, containerPort: 3000}
          env:
            - {name: XDG_STATE_HOME, value: /state}
            {{- range $name, $value := .Values.env }}
            - {name: {{ $name | quote }}, value: {{ kindIs "string" $value | ternary $value (toJson $value) | quote }}}
            {{- end }}
          envFrom:
            - secretRef:
                name: {{ .Values.existingSecret | default (include "dlqctl.name" .) }}
          livenessProbe:
            httpGet: {path: /livez, port: http}
            timeoutSeconds: 5
          readinessProbe:
            httpGet: {path: /readyz, port: http}
            timeoutSeconds: 3
          resources: {{ toJson .Values.watch.resources }}
          securityContext: {allowPrivilegeEscalation: false, readOnlyRootFilesystem: true, capabilities: {drop: [ALL]}}
          volumeMounts:
            - {name: tmp, mountPath: /tmp}
            - {name: state, mountPath: /state}
            {{- if .Values.filesSecret }}
            - {name: files, mountPath: /etc/dlqctl, readOnly: true}
            {{- end }}
      volumes:
        - {name: tmp, emptyDir: {sizeLimit: 1Gi}}
        {{- if .Values.watch.stateClaim }}
        - {name: state, persistentVolumeClaim: {claimName: {{ .Values.watch.stateClaim | quote }}}}
        {{- else }}
        - {name: state, emptyDir: {}}
        {{- end }}
        {{- with .Values.filesSecret }}
        - {name: files, secret: {secretName: {{ . | quote }}}}
        {{- end }}
{{- end }}
