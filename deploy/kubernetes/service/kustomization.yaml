# Replicas behind a Service, for hosts that use the HTTP API.
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
resources:
  - deployment.yaml
  - service.yaml
  - autoscaler.yaml
  - disruption-budget.yaml
  - network-policy.yaml
images:
  - name: didauthd
    newName: images.example.org/didauthd
# These get a new name with each change, so that the pods are replaced one by one.
configMapGenerator:
  - name: didauthd-settings
    literals:
      - DIDAUTHD_SERVER_REALM=mail.example.org
      - DIDAUTHD_STORE_URL=redis://redis:6379/0
      # Make it yes once there are passkeys, device tokens or disabled accounts.
      - DIDAUTHD_STORE_EXPECT_DATA=no
      - DIDAUTHD_LOG_FORMAT=json
      # Otherwise one for each core of the node.
      - DIDAUTHD_SERVER_WORKERS=2
  - name: didauthd-accounts
    files:
      - accounts
