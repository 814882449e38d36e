{{- if (.Values.serviceAccount).create -}}
apiVersion: v1
kind: ServiceAccount
metadata:
  name: {{ include "agent.serviceAccount" . | quote }}
  labels: {{- include "agent.labels" . | nindent 4 }}
  annotations: {{- .Values.serviceAccount.annotations | default dict | toYaml | nindent 4 }}
{{- end }}
