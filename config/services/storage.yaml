# waldur-site-agent serve cscs-hpc-storage -c storage.yaml
#
# docs/storage.md lists every key.
waldur_api_url: https://waldur.example.org/api/
waldur_api_token: ${WALDUR_API_TOKEN}

# The name that a provisioner asks for, and the slug of its offering in Waldur.
storage_systems:
  capstor: capstor
  vast: vast

backend_components:
  storage:
    measured_unit: TB

backend_settings:
  storage_file_system: lustre
  unix_gid_file: storage-gids.yaml

auth:
  keycloak_url: https://keycloak.example.org
  keycloak_realm: hpc
  # Only the provisioner's tokens may have this audience. keycloak_client_id can stand in for it.
  audience: storage-service
