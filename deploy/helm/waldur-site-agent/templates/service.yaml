apiVersion: v1
kind: Service
metadata:
  name: {{ include "agent.name" . }}
  labels: {{- include "agent.labels" . | nindent 4 }}
spec:
  clusterIP: None
  # The metrics matter most when a pod is not ready.
  publishNotReadyAddresses: true
  selector: {{- include "agent.labels" . | nindent 4 }}
  ports:
    - { name: http, port: {{ .Values.port }}, targetPort: http }
