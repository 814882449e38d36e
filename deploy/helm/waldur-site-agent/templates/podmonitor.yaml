{{- if .Values.podMonitor.enabled -}}
apiVersion: monitoring.coreos.com/v1
kind: PodMonitor
metadata:
  name: {{ include "agent.name" . }}
  labels:
    {{- include "agent.labels" . | nindent 4 }}
    {{- with .Values.podMonitor.labels }}
    {{- toYaml . | nindent 4 }}
    {{- end }}
spec:
  # The alerts and the dashboard look for the job waldur-site-agent.
  jobLabel: app.kubernetes.io/name
  selector:
    matchLabels: {{- include "agent.labels" . | nindent 6 }}
  podMetricsEndpoints:
    - port: http
{{- end }}
