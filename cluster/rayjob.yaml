# A run on Kubernetes, through the KubeRay operator. Fill in YOUR_IMAGE; see docs/clusters.md.
apiVersion: ray.io/v1
kind: RayJob
metadata:
  name: raydomd
spec:
  entrypoint: raydomd run /raydomd-checkout/experiment.toml --out /runs/first
  shutdownAfterJobFinishes: true
  ttlSecondsAfterFinished: 3600  # time to copy the results out; they also stay on the volume
  submitterPodTemplate:
    metadata: &member
      labels: {app: raydomd}
    spec:
      restartPolicy: Never
      containers:
        - name: submitter
          image: &image YOUR_IMAGE
          env: &environment
            - {name: RAY_USAGE_STATS_ENABLED, value: "0"}
  rayClusterSpec:
    # The operator makes the token, gives it to every pod, and uses it to ask for the job's status.
    authOptions: {mode: token}
    rayVersion: "2.61.0"
    headGroupSpec:
      serviceType: ClusterIP
      rayStartParams: {num-cpus: "0"}
      template:
        metadata: *member
        spec:
          containers:
            - name: head
              image: *image
              env: *environment
              resources:
                limits: {cpu: "2", memory: 8Gi}
              volumeMounts:
                - {name: runs, mountPath: /runs}
          volumes:
            - name: runs
              persistentVolumeClaim: {claimName: raydomd-runs}
    workerGroupSpecs:
      - groupName: learners
        replicas: 2
        minReplicas: 2
        maxReplicas: 2
        rayStartParams: {}
        template:
          metadata: *member
          spec:
            containers:
              - name: worker
                image: *image
                env: *environment
                resources:
                  limits: {cpu: "4", memory: 16Gi}
---
apiVersion: v1
kind: PersistentVolumeClaim
metadata:
  name: raydomd-runs
spec:
  accessModes: [ReadWriteOnce]
  resources:
    requests: {storage: 20Gi}
---
# Only the job's own pods and the operator may connect.
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata:
  name: raydomd
spec:
  podSelector:
    matchLabels: {app: raydomd}
  policyTypes: [Ingress]
  ingress:
    - from:
        - podSelector:
            matchLabels: {app: raydomd}
        - namespaceSelector: {}
          podSelector:
            matchLabels: {app.kubernetes.io/component: kuberay-operator}
