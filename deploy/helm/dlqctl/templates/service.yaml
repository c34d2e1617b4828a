{{- if .Values.serve.enabled }}
apiVersion: v1
kind: Service
metadata: {{- include "dlqctl.metadata" . | nindent 2 }}
spec:
  selector: {{- include "dlqctl.labels" . | nindent 4 }}
  ports:
    - {name: http, port: 3000, targetPort: http}
{{- end }}
