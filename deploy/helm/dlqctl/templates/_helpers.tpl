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

{{- /* A value as the text that was written. Helm reads every number as a float, which would print as 1.2345678e+07. */}}
{{- define "dlqctl.text" -}}
{{- if kindIs "string" . }}{{ . }}
{{- else if and (kindIs "float64" .) (gt (float64 .) 9007199254740991.0) }}{{ fail "a number in the values is too long to keep its digits; put it in quotes" }}
{{- else if not (kindIs "invalid" .) }}{{ toJson . }}
{{- end }}
{{- end }}
