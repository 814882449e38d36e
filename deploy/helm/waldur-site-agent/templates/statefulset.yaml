{{- include "agent.refuseMixedShards" . -}}
# Unlike a Deployment, a StatefulSet starts a pod only when the one that it replaces has ended.
apiVersion: apps/v1
kind: StatefulSet
metadata:
  name: {{ include "agent.name" . }}
  labels: {{- include "agent.labels" . | nindent 4 }}
spec:
  serviceName: {{ include "agent.name" . }}
  replicas: {{ .Values.shards }}
  # A shard whose Waldur is down must not keep the others from starting.
  podManagementPolicy: Parallel
  selector:
    matchLabels: {{- include "agent.podLabels" . | nindent 6 }}
  template:
    metadata:
      labels: {{- include "agent.podLabels" . | nindent 8 }}
      annotations:
        # The config is read at start, so a new one must replace the pods.
        checksum/config: {{ sha256sum .Values.config | quote }}
        {{- with .Values.podAnnotations }}
        {{- toYaml . | nindent 8 }}
        {{- end }}
    spec:
      automountServiceAccountToken: false
      enableServiceLinks: false
      # Running steps get 25 s to finish.
      terminationGracePeriodSeconds: 30
      securityContext:
        runAsNonRoot: true
        runAsUser: 1000
        runAsGroup: 1000
        fsGroup: 1000
        seccompProfile: { type: RuntimeDefault }
      containers:
        - name: agent
          image: "{{ .Values.image.repository }}:{{ .Values.image.tag | default .Chart.AppVersion }}"
          imagePullPolicy: {{ .Values.image.pullPolicy }}
          args:
            - --mode={{ .Values.mode }}
            - --config-file=/etc/waldur-site-agent/config.yaml
            - --listen=0.0.0.0:{{ .Values.port }}
            - --shard=$(SHARD_INDEX)/{{ .Values.shards }}
            {{- range .Values.offerings }}
            - {{ printf "--offering=%s" . | quote }}
            {{- end }}
          env:
            - name: SHARD_INDEX
              valueFrom:
                fieldRef:
                  fieldPath: metadata.labels['apps.kubernetes.io/pod-index']
            {{- with .Values.env }}
            {{- toYaml . | nindent 12 }}
            {{- end }}
          envFrom: {{- toYaml .Values.envFrom | nindent 12 }}
          ports:
            - { name: http, containerPort: {{ .Values.port }} }
          startupProbe:
            httpGet: { path: /healthz, port: http }
            periodSeconds: 2
            timeoutSeconds: 2
            failureThreshold: 60
          livenessProbe:
            httpGet: { path: /healthz, port: http }
            periodSeconds: 30
            timeoutSeconds: 10
          readinessProbe:
            httpGet: { path: /readyz, port: http }
            timeoutSeconds: 10
          resources: {{- toYaml .Values.resources | nindent 12 }}
          securityContext:
            readOnlyRootFilesystem: true
            allowPrivilegeEscalation: false
            capabilities: { drop: [ALL] }
          volumeMounts:
            # No subPath, which would hide a rotated token.
            - { name: config, mountPath: /etc/waldur-site-agent, readOnly: true }
            - { name: tmp, mountPath: /tmp }
      volumes:
        - name: config
          projected:
            defaultMode: 0440
            sources:
              - secret: { name: {{ include "agent.name" . }}-config }
              {{- with .Values.filesSecret }}
              - secret: { name: {{ quote . }} }
              {{- end }}
        - name: tmp
          emptyDir: { medium: Memory, sizeLimit: 1Mi }
      {{- range $key, $value := pick .Values "imagePullSecrets" "nodeSelector" "tolerations" "affinity" }}
      {{- if $value }}
      {{ $key }}: {{- toYaml $value | nindent 8 }}
      {{- end }}
      {{- end }}
