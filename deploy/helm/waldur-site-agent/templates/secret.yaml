{{- if .Values.config -}}
# Not a ConfigMap, since a config may hold its tokens.
apiVersion: v1
kind: Secret
metadata:
  name: {{ include "agent.configSecret" . }}
  labels: {{- include "agent.labels" . | nindent 4 }}
data:
  config.yaml: {{ b64enc .Values.config | quote }}
{{- end }}
