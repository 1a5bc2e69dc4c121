# A Ray cluster for KubeRay, and the oracle in front of it. docs/deploy.md gives the steps.
# It needs the image, a Secret named zoslide, and a ConfigMap named zoslide-problem.
apiVersion: ray.io/v1
kind: RayCluster
metadata:
  name: zoslide
spec:
  rayVersion: "2.61.0"
  enableInTreeAutoscaling: true
  autoscalerOptions:
    idleTimeoutSeconds: 60
    env:
      - &ray-token
        name: RAY_AUTH_TOKEN
        valueFrom: {secretKeyRef: {name: zoslide, key: ray-token}}
  headGroupSpec:
    rayStartParams: {num-cpus: "0", include-dashboard: "false"}
    template:
      spec:
        securityContext: &non-root {runAsNonRoot: true, runAsUser: 1000, fsGroup: 1000}
        containers:
          - name: ray-head
            image: &image zoslide:latest
            imagePullPolicy: IfNotPresent
            env: [*ray-token]
            resources:
              limits: {cpu: "1", memory: 4Gi}
            # KubeRay's own probes call wget and the dashboard, and the image has neither.
            readinessProbe: &node-probe
              exec: {command: [python, -m, oracle_workers.cluster.node, --probe]}
              initialDelaySeconds: 15
              timeoutSeconds: 10
              failureThreshold: 12
            livenessProbe: *node-probe
  workerGroupSpecs:
    - groupName: simulators
      replicas: 1
      minReplicas: 0
      maxReplicas: 200
      rayStartParams: {}
      template:
        spec:
          securityContext: *non-root
          containers:
            - name: ray-worker
              image: *image
              imagePullPolicy: IfNotPresent
              env: [*ray-token]
              resources:
                limits: {cpu: "4", memory: 8Gi}
              readinessProbe: *node-probe
              livenessProbe: *node-probe
---
apiVersion: apps/v1
kind: Deployment
metadata:
  name: zoslide-oracle
spec:
  replicas: 1
  selector:
    matchLabels: {app: zoslide-oracle}
  template:
    metadata:
      labels: {app: zoslide-oracle}
    spec:
      securityContext: {runAsNonRoot: true, runAsUser: 1000, fsGroup: 1000}
      terminationGracePeriodSeconds: 40
      containers:
        - name: oracle
          image: zoslide:latest
          imagePullPolicy: IfNotPresent
          command:
            [python, -m, oracle_workers.cluster.node, --join, "zoslide-head-svc:6379", --cpus, "0", --,
             zoslide, serve-oracle, /problem/problem.toml, --host, 0.0.0.0, --port, "8700",
             --max-workers, "800"]
          env:
            - name: RAY_AUTH_TOKEN
              valueFrom: {secretKeyRef: {name: zoslide, key: ray-token}}
            - name: ZOSLIDE_TOKEN
              valueFrom: {secretKeyRef: {name: zoslide, key: token}}
          ports:
            - {name: oracle, containerPort: 8700}
          resources:
            limits: {cpu: "2", memory: 4Gi}
          readinessProbe:
            httpGet: {path: /readyz, port: oracle}
          volumeMounts:
            - {name: problem, mountPath: /problem, readOnly: true}
      volumes:
        - {name: problem, configMap: {name: zoslide-problem, defaultMode: 0555}}
---
apiVersion: v1
kind: Service
metadata:
  name: zoslide-oracle
spec:
  selector: {app: zoslide-oracle}
  ports:
    - {name: oracle, port: 8700, targetPort: oracle}
