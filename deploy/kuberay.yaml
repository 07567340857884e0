# A study as a RayJob. Replace YOUR_IMAGE, and keep rayVersion equal to its Ray.
# The PersistentVolumeClaim "hivesift" must exist, and the image's user must be able to write to it.
apiVersion: ray.io/v1
kind: RayJob
metadata: { name: hivesift }
spec:
  entrypoint: hivesift run paf_ga_mlp --out /data/paf_ga_mlp --tracking-uri sqlite:////data/mlflow.db
  shutdownAfterJobFinishes: true
  # A failed job gets a new cluster this many times, and carries on from the volume.
  backoffLimit: 3
  rayClusterSpec:
    rayVersion: "2.61.0"
    authOptions: { mode: token }
    enableInTreeAutoscaling: true
    headGroupSpec:
      rayStartParams: { num-cpus: "0" }
      template:
        spec:
          containers:
            - name: head
              image: YOUR_IMAGE
              # Without a limit, Ray sizes its object store by the whole machine's memory.
              resources: { limits: { cpu: "2", memory: 8Gi } }
              env:
                - { name: HIVESIFT_DATA, value: /data }
                - { name: RAY_USAGE_STATS_ENABLED, value: "0" }
              volumeMounts: [{ name: data, mountPath: /data }]
          volumes: [{ name: data, persistentVolumeClaim: { claimName: hivesift } }]
    workerGroupSpecs:
      - groupName: workers
        replicas: 1
        minReplicas: 1
        maxReplicas: 20
        rayStartParams: {}
        template:
          spec:
            containers:
              - name: worker
                image: YOUR_IMAGE
                resources: { limits: { cpu: "8", memory: 8Gi } }
