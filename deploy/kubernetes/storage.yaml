# The storage service. It needs your image below, and the Secret that docs/deployment.md describes.
apiVersion: apps/v1
kind: Deployment
metadata:
  name: waldur-site-agent-storage
spec:
  # The service only reads, so any number of pods may run.
  replicas: 1
  selector:
    matchLabels: { app.kubernetes.io/name: waldur-site-agent-storage }
  template:
    metadata:
      labels: { app.kubernetes.io/name: waldur-site-agent-storage }
    spec:
      automountServiceAccountToken: false
      enableServiceLinks: false
      securityContext:
        runAsNonRoot: true
        runAsUser: 1000
        runAsGroup: 1000
        fsGroup: 1000
        seccompProfile: { type: RuntimeDefault }
      containers:
        - name: storage
          image: registry.example.org/waldur-site-agent:0.2.0
          args:
            - serve
            - cscs-hpc-storage
            - --config-file=/etc/waldur-site-agent-storage/storage.yaml
            - --listen=0.0.0.0:8080
          ports:
            - { name: http, containerPort: 8080 }
          readinessProbe:
            httpGet: { path: /healthz, port: http }
            timeoutSeconds: 10
          livenessProbe:
            httpGet: { path: /healthz, port: http }
            periodSeconds: 30
            timeoutSeconds: 10
          resources:
            requests: { cpu: 50m, memory: 192Mi }
            limits: { memory: 1Gi }
          securityContext:
            readOnlyRootFilesystem: true
            allowPrivilegeEscalation: false
            capabilities: { drop: [ALL] }
          volumeMounts:
            # No subPath, which would hide a rotated token or a new list of GIDs.
            - { name: config, mountPath: /etc/waldur-site-agent-storage, readOnly: true }
      volumes:
        - name: config
          # 288 is 0440, which YAML versions read differently.
          secret: { secretName: waldur-site-agent-storage, defaultMode: 288 }
---
apiVersion: v1
kind: Service
metadata:
  name: waldur-site-agent-storage
spec:
  selector: { app.kubernetes.io/name: waldur-site-agent-storage }
  ports:
    - { name: http, port: 8080, targetPort: http }
