{{- define "dlqctl.name" -}}
{{- if contains .Chart.Name .Release.Name }}{{ .Release.Name }}{{ else }}{{ .Release.Name }}-{{ .Chart.Name }}{{ end -}}
{{- end }}

{{- define "dlqctl.labels" -}}
app.kubernetes.io/name: {{ .Chart.Name }}
app.kubernetes.io/instance: {{ .Release.Name }}
{{- end }}

{{- define "dlqctl.metadata" -}}
name: {{ include "dlqctl.name" . }}
labels: {{- include "dlqctl.labels" . | nindent 2 }}
{{- end }}
