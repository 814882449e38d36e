# yaml-language-server: $schema=./config.schema.json
#
# Federates a cloud offering on A to an OpenStack.Tenant offering on B. See docs/openstack.md.
offerings:
  - name: Federated cloud
    waldur_api_url: https://waldur-a.example.org/api/
    waldur_api_token: ${WALDUR_A_TOKEN}
    waldur_offering_uuid: ${WALDUR_A_OFFERING}

    backend_type: waldur
    order_processing_backend: waldur
    reporting_backend: waldur
    membership_sync_backend: waldur

    backend_settings:
      target_api_url: https://waldur-b.example.org/api/
      target_api_token: ${WALDUR_B_TOKEN}
      target_offering_uuid: ${WALDUR_B_OFFERING}
      target_customer_uuid: ${WALDUR_B_CUSTOMER}
      identity_bridge_source: ${WALDUR_B_IDENTITY_SOURCE}
      # The attributes of an order on A that reach the tenant.
      passthrough_attributes: [description, subnet_cidr, availability_zone]

    backend_components:
      cores:
        label: Cores
        measured_unit: cores
        accounting_type: limit
      # B counts RAM in MiB, whatever its label says.
      ram_gb:
        label: RAM
        measured_unit: GiB
        accounting_type: limit
        target_components:
          ram:
            factor: 1024
      # Volume types are counted in GiB. For a cloud without them, map to storage, factor 1024.
      ssd_gb:
        label: SSD storage
        measured_unit: GiB
        accounting_type: limit
        target_components:
          gigabytes_ssd:
            factor: 1
