{{- include "agent.refuseOverlap" . -}}
{{- $hasStandby := gt (int (.Values.replicas | default 1)) 1 -}}
# Unlike a Deployment, a StatefulSet starts a pod only when the one that it replaces has ended.
apiVersion: apps/v1
kind: StatefulSet
metadata:
  name: {{ include "agent.name" . }}
  labels: {{- include "agent.labels" . | nindent 4 }}
spec:
  serviceName: {{ include "agent.name" . }}
  replicas: {{ include "agent.pods" . }}
  # One pod at a time, so that a standby is ready when the active agent stops.
  updateStrategy: { type: RollingUpdate }
  # A shard whose Waldur is down must not keep the others from starting.
  podManagementPolicy: Parallel
  selector:
    matchLabels: {{- include "agent.podLabels" . | nindent 6 }}
  template:
    metadata:
      labels: {{- include "agent.podLabels" . | nindent 8 }}
      annotations:
        # Helm cannot send the signal to reload, so a new config replaces the pods.
        checksum/config: {{ sha256sum (.Values.config | default "") | quote }}
        {{- with .Values.podAnnotations }}
        {{- toYaml . | nindent 8 }}
        {{- end }}
    spec:
      {{- with include "agent.serviceAccount" . }}
      serviceAccountName: {{ quote . }}
      {{- end }}
      automountServiceAccountToken: {{ eq (.Values.serviceAccount).automountToken true }}
      enableServiceLinks: false
      # Running steps get 25 s to finish.
      terminationGracePeriodSeconds: 30
      securityContext: {{- include "agent.podSecurityContext" . | nindent 8 }}
      {{- if $hasStandby }}
      topologySpreadConstraints:
        - maxSkew: 1
          topologyKey: kubernetes.io/hostname
          whenUnsatisfiable: ScheduleAnyway
          labelSelector:
            matchLabels: {{- include "agent.labels" . | nindent 14 }}
      {{- end }}
      containers:
        - name: agent
          image: "{{ .Values.image.repository }}:{{ .Values.image.tag | default .Chart.AppVersion }}"
          imagePullPolicy: {{ .Values.image.pullPolicy }}
          args:
            - --mode={{ .Values.mode }}
            - --config-file=/etc/waldur-site-agent/config.yaml
            - --listen=0.0.0.0:{{ .Values.port }}
            {{- if not $hasStandby }}
            - --shard=$(SHARD_INDEX)/{{ .Values.shards }}
            {{- end }}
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
          securityContext: {{- include "agent.securityContext" . | nindent 12 }}
          volumeMounts:
            # No subPath, which would hide a rotated token or a new config.
            - { name: config, mountPath: /etc/waldur-site-agent, readOnly: true }
            - { name: tmp, mountPath: /tmp }
            {{- with .Values.extraVolumeMounts }}
            {{- toYaml . | nindent 12 }}
            {{- end }}
      volumes:
        - name: config
          projected:
            defaultMode: 0440
            sources:
              {{- range list (include "agent.configSecret" .) .Values.filesSecret | compact | uniq }}
              - secret: { name: {{ quote . }} }
              {{- end }}
        - name: tmp
          emptyDir: { medium: Memory, sizeLimit: 1Mi }
        {{- with .Values.extraVolumes }}
        {{- toYaml . | nindent 8 }}
        {{- end }}
      {{- range $key, $value := pick .Values "imagePullSecrets" "hostAliases" "nodeSelector" "tolerations" "affinity" }}
      {{- if $value }}
      {{ $key }}: {{- toYaml $value | nindent 8 }}
      {{- end }}
      {{- end }}
