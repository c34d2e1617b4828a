{{- if .Values.serve.enabled }}
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata: {{- include "dlqctl.metadata" . | nindent 2 }}
spec:
  maxUnavailable: {{ .Values.maxUnavailable }}
  selector:
    matchLabels: {{- include "dlqctl.labels" . | nindent 6 }}
{{- end }}
