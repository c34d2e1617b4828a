{{- if not .Values.existingSecret }}
{{- if not (and .Values.secrets.RABBITMQ_URL (or .Values.secrets.DATABASE_URL (not .Values.serve.enabled))) }}
{{- fail "set existingSecret, or secrets.RABBITMQ_URL and secrets.DATABASE_URL" }}
{{- end }}
apiVersion: v1
kind: Secret
metadata: {{- include "dlqctl.metadata" . | nindent 2 }}
stringData:
  {{- range $name, $value := .Values.secrets }}
  {{ $name }}: {{ include "dlqctl.text" $value | quote }}
  {{- end }}
{{- end }}
