# In this folder, once newName below is the image that you pushed:
#
#   proxtile creds -o cluster.creds && kubectl apply -k .
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
resources: [coordinator.yaml, worker.yaml]
images:
  - {name: proxtile, newName: proxtile, newTag: local}
secretGenerator:
  - name: proxtile-creds
    files: [cluster.creds]
    options: {disableNameSuffixHash: true}
