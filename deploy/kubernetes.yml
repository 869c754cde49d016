# Two replicas of the service, on a Redis of yours (see docs/operations.md for its settings).
# Push the image of deploy/Dockerfile to your registry, put its name below, and then:
#   kubectl create secret generic hedgerow \
#     --from-literal=redis-url=redis://... --from-literal=api-keys=me:$(openssl rand -hex 24)
#   kubectl apply -f deploy/kubernetes.yml
apiVersion: apps/v1
kind: Deployment
metadata:
  name: hedgerow
spec:
  replicas: 2
  selector:
    matchLabels: &labels
      app.kubernetes.io/name: hedgerow
  template:
    metadata:
      labels: *labels
    spec:
      automountServiceAccountToken: false
      terminationGracePeriodSeconds: 30  # 5 for preStop, and 20 for requests in flight
      securityContext:
        runAsNonRoot: true
        runAsUser: 10001
        seccompProfile:
          type: RuntimeDefault
      containers:
        - name: hedgerow
          image: hedgerow:1
          env:
            - name: HEDGEROW_REDIS_URL
              valueFrom:
                secretKeyRef: {name: hedgerow, key: redis-url}
            - name: HEDGEROW_API_KEYS
              valueFrom:
                secretKeyRef: {name: hedgerow, key: api-keys}
            # Where it compiles to, on a processor unlike that of the image's builder.
            - name: XDG_CACHE_HOME
              value: /tmp/cache
          ports:
            - name: http
              containerPort: 8000
          startupProbe:
            httpGet: {path: /healthz, port: http}
            periodSeconds: 2
            failureThreshold: 150
          livenessProbe:
            httpGet: {path: /healthz, port: http}
            timeoutSeconds: 5
          readinessProbe:
            # Not whether it can write: on a full store, sessions must still be there to delete.
            httpGet: {path: "/readyz?check=reachable", port: http}
            periodSeconds: 5
            timeoutSeconds: 5  # longer than --store-timeout
          lifecycle:
            preStop:  # keep serving until the Service has stopped sending requests here
              exec:
                command: [sleep, "5"]
          resources:
            requests: {cpu: "1", memory: 512Mi}
            limits: {memory: 1Gi}
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities:
              drop: [ALL]
          volumeMounts:
            - name: tmp
              mountPath: /tmp
      volumes:
        - name: tmp
          emptyDir: {}
---
apiVersion: v1
kind: Service
metadata:
  name: hedgerow
spec:
  selector:
    app.kubernetes.io/name: hedgerow
  ports:
    - name: http
      port: 8000
      targetPort: http
---
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata:
  name: hedgerow
spec:
  maxUnavailable: 1
  selector:
    matchLabels:
      app.kubernetes.io/name: hedgerow
