# yaml-language-server: $schema=./config.schema.json
#
# Two offerings that share their connections. Keys that start with "x-" only hold anchors.
timezone: Europe/Tallinn
log_level: INFO
max_concurrent_requests: 4

x-source: &source
  waldur_api_url: https://waldur-a.example.org/api/
  waldur_api_token: ${WALDUR_A_TOKEN}
  # Or: waldur_api_token_file: /run/secrets/waldur-a-token
  backend_type: waldur
  order_processing_backend: waldur
  reporting_backend: waldur
  membership_sync_backend: waldur

x-target: &target
  target_api_url: https://waldur-b.example.org/api/
  target_api_token: ${WALDUR_B_TOKEN}
  target_customer_uuid: ${WALDUR_B_CUSTOMER}
  identity_bridge_source: ${WALDUR_B_IDENTITY_SOURCE}

offerings:
  - <<: *source
    name: GPU partition
    waldur_offering_uuid: ${WALDUR_A_OFFERING}
    backend_settings:
      <<: *target
      target_offering_uuid: ${WALDUR_B_OFFERING}
      passthrough_attributes: [partition]
    backend_components:
      # Fan-out: one component on A sets two limits on B.
      node_hours:
        label: Node hours
        measured_unit: node-hours
        accounting_type: limit
        target_components:
          cpu_hours: { factor: 128 }
          gpu_hours: { factor: 4 }

  - <<: *source
    name: Archive
    waldur_offering_uuid: ${WALDUR_A_ARCHIVE_OFFERING}
    backend_settings:
      <<: *target
      target_offering_uuid: ${WALDUR_B_ARCHIVE_OFFERING}
    backend_components:
      archive_tb:
        label: Archive
        measured_unit: TB
        accounting_type: limit
        target_components:
          storage_gb: { factor: 1000 }
