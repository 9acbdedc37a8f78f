# kubectl create secret generic phaserx --from-literal tokens=$(openssl rand -hex 16)
# kubectl apply -k deploy
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
resources:
  - kubernetes/phaserx.yaml
  - kubernetes/envoy.yaml
configMapGenerator:
  - name: phaserx-envoy
    files: [envoy.yaml]
images:
  # Add a newName that says where you pushed the image.
  - name: phaserx
    newTag: 0.1.0
