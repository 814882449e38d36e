# yaml-language-server: $schema=./config.schema.json
#
# The agent accepts the orders of a storage offering at once. The list of directories comes from the
# storage service, which has its own file: services/storage.yaml. See docs/storage.md.
offerings:
  - name: HPC storage
    waldur_api_url: https://waldur.example.org/api/
    waldur_api_token: ${WALDUR_API_TOKEN}
    waldur_offering_uuid: ${WALDUR_STORAGE_OFFERING}

    backend_type: cscs-hpc-storage
    order_processing_backend: cscs-hpc-storage

    backend_components:
      storage:
        label: Storage
        measured_unit: TB
        accounting_type: limit
