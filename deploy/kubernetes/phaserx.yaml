# The servers. The autoscaler owns the count of replicas.
apiVersion: apps/v1
kind: Deployment
metadata:
  name: phaserx
spec:
  selector:
    matchLabels: { app.kubernetes.io/name: phaserx }
  strategy:
    rollingUpdate: { maxUnavailable: 0, maxSurge: 1 }
  template:
    metadata:
      labels: { app.kubernetes.io/name: phaserx }
      annotations: { prometheus.io/scrape: "true", prometheus.io/port: "9090" }
    spec:
      # The pause before SIGTERM, the drain, and some to spare.
      terminationGracePeriodSeconds: 45
      automountServiceAccountToken: false
      # Links would fill the environment with variables that have the server's prefix.
      enableServiceLinks: false
      securityContext:
        runAsNonRoot: true
        fsGroup: 65532
        seccompProfile: { type: RuntimeDefault }
      topologySpreadConstraints:
        - topologyKey: kubernetes.io/hostname
          maxSkew: 1
          whenUnsatisfiable: ScheduleAnyway
          labelSelector:
            matchLabels: { app.kubernetes.io/name: phaserx }
      containers:
        - name: phaserx
          image: phaserx
          env:
            - { name: PHASERX_TOKEN_FILE, value: /run/secrets/phaserx/tokens }
            - { name: PHASERX_WORKERS, value: "2" }
            - { name: PHASERX_MAX_BYTES_IN_FLIGHT, value: 256M }
            - { name: PHASERX_DRAIN_SECONDS, value: "25" }
          ports:
            - { name: grpc, containerPort: 50051 }
            - { name: metrics, containerPort: 9090 }
          # A core a worker. A CPU limit would throttle frames halfway.
          resources:
            requests: { cpu: "2", memory: 1Gi }
            limits: { memory: 1Gi }
          readinessProbe:
            grpc: { port: 50051 }
            periodSeconds: 2
            timeoutSeconds: 2
          livenessProbe:
            grpc: { port: 50051 }
            periodSeconds: 10
            timeoutSeconds: 5
          lifecycle:
            # Gives Envoy time to see this pod leave DNS before it refuses calls.
            preStop:
              sleep: { seconds: 15 }
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: { drop: [ALL] }
          volumeMounts:
            - { name: tokens, mountPath: /run/secrets/phaserx, readOnly: true }
      volumes:
        - name: tokens
          secret: { secretName: phaserx }
---
# Headless, so that Envoy sees every replica. A cluster IP would balance connections, not calls.
apiVersion: v1
kind: Service
metadata:
  name: phaserx
spec:
  clusterIP: None
  selector: { app.kubernetes.io/name: phaserx }
  ports:
    - { name: grpc, port: 50051 }
---
apiVersion: autoscaling/v2
kind: HorizontalPodAutoscaler
metadata:
  name: phaserx
spec:
  scaleTargetRef: { apiVersion: apps/v1, kind: Deployment, name: phaserx }
  minReplicas: 2
  maxReplicas: 16
  # Frames near threshold cost more, so a fade needs cores in hand.
  metrics:
    - type: Resource
      resource:
        name: cpu
        target: { type: Utilization, averageUtilization: 60 }
  behavior:
    # Each replica that goes ends its streams.
    scaleDown:
      stabilizationWindowSeconds: 600
      policies:
        - { type: Pods, value: 1, periodSeconds: 120 }
---
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata:
  name: phaserx
spec:
  maxUnavailable: 1
  selector:
    matchLabels: { app.kubernetes.io/name: phaserx }
