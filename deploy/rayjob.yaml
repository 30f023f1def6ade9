# For KubeRay 1.6 or later. Set the image, and the claim: a ReadWriteMany volume with the shards.
apiVersion: ray.io/v1
kind: RayJob
metadata:
  name: fmp-solve
spec:
  entrypoint: fmp solve /data/shards -o /data/results.parquet --address auto --log --checkpoint /data/checkpoint
  shutdownAfterJobFinishes: true
  ttlSecondsAfterFinished: 600
  backoffLimit: 2 # a new cluster if the head is lost; the run resumes from the checkpoint
  rayClusterSpec:
    rayVersion: "2.61.0"
    authOptions:
      mode: token
    # The run asks for a CPU for each shard and for its plan's memory, and workers start in answer.
    enableInTreeAutoscaling: true
    autoscalerOptions:
      version: v2
      idleTimeoutSeconds: 60
    headGroupSpec:
      serviceType: ClusterIP
      rayStartParams:
        num-cpus: "0" # the driver alone
      template:
        spec:
          securityContext: &security
            fsGroup: 1000
            runAsNonRoot: true
          containers:
            - name: head
              image: &image fmp-actors:latest
              resources:
                limits: {cpu: "1", memory: 4Gi}
              volumeMounts: &mounts
                - {name: data, mountPath: /data}
          volumes: &volumes
            - name: data
              persistentVolumeClaim: {claimName: fmp-data}
    workerGroupSpecs:
      - groupName: workers
        replicas: 0
        minReplicas: 0
        maxReplicas: 16
        rayStartParams: {}
        template:
          spec:
            securityContext: *security
            containers:
              - name: worker
                image: *image
                resources:
                  limits: {cpu: "4", memory: 16Gi}
                volumeMounts: *mounts
            volumes: *volumes
