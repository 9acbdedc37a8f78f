# The balancer. Clients call phaserx-envoy:50051.
apiVersion: apps/v1
kind: Deployment
metadata:
  name: phaserx-envoy
spec:
  replicas: 2
  selector:
    matchLabels: { app.kubernetes.io/name: phaserx-envoy }
  template:
    metadata:
      labels: { app.kubernetes.io/name: phaserx-envoy }
    spec:
      terminationGracePeriodSeconds: 50
      automountServiceAccountToken: false
      securityContext:
        runAsNonRoot: true
        runAsUser: 65532
        seccompProfile: { type: RuntimeDefault }
      containers:
        - name: envoy
          image: envoyproxy/envoy:distroless-v1.40.0
          args: [--config-path, /etc/envoy/envoy.yaml, --disable-hot-restart, --concurrency, "2"]
          ports:
            - { name: grpc, containerPort: 50051 }
          resources:
            requests: { cpu: 500m, memory: 512Mi }
            limits: { memory: 1Gi }
          # A gRPC probe would pass through to a server, and tell nothing of Envoy.
          readinessProbe:
            tcpSocket: { port: grpc }
            periodSeconds: 2
          lifecycle:
            # Envoy exits at once on SIGTERM, so it waits for the servers behind it to drain.
            preStop:
              sleep: { seconds: 45 }
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: { drop: [ALL] }
          volumeMounts:
            - { name: config, mountPath: /etc/envoy, readOnly: true }
      volumes:
        - name: config
          configMap: { name: phaserx-envoy }
---
apiVersion: v1
kind: Service
metadata:
  name: phaserx-envoy
spec:
  selector: { app.kubernetes.io/name: phaserx-envoy }
  ports:
    - { name: grpc, port: 50051, appProtocol: kubernetes.io/h2c }
---
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata:
  name: phaserx-envoy
spec:
  maxUnavailable: 1
  selector:
    matchLabels: { app.kubernetes.io/name: phaserx-envoy }
