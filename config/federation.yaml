# yaml-language-server: $schema=./config.schema.json
#
# The least that federates one offering. Set the six variables, or write their values here.
offerings:
  - name: Federated HPC
    waldur_api_url: https://waldur-a.example.org/api/
    waldur_api_token: ${WALDUR_A_TOKEN}
    waldur_offering_uuid: ${WALDUR_A_OFFERING}

    backend_type: waldur
    # A function whose line is left out is off.
    order_processing_backend: waldur
    reporting_backend: waldur
    membership_sync_backend: waldur

    backend_settings:
      target_api_url: https://waldur-b.example.org/api/
      target_api_token: ${WALDUR_B_TOKEN}
      target_offering_uuid: ${WALDUR_B_OFFERING}
      target_customer_uuid: ${WALDUR_B_CUSTOMER}
      identity_bridge_source: ${WALDUR_B_IDENTITY_SOURCE}

    backend_components:
      # One node hour on A is 128 CPU hours on B.
      node_hours:
        label: Node hours
        measured_unit: node-hours
        accounting_type: limit
        target_components:
          cpu_hours:
            factor: 128
      # Without target_components, the name and the amount pass through.
      storage_tb:
        label: Storage
        measured_unit: TB
        accounting_type: limit
