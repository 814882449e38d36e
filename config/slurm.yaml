# yaml-language-server: $schema=./config.schema.json
#
# One offering on a Slurm cluster. Set the two variables, or write their values here.
# docs/slurm.md explains the backend, and docs/configuration.md lists every key.

# The zone that decides in which month a job's hours are billed. Use the one that Waldur uses.
timezone: UTC

offerings:
  - name: Cluster
    waldur_api_url: https://waldur.example.org/api/
    waldur_api_token: ${WALDUR_A_TOKEN}
    waldur_offering_uuid: ${WALDUR_A_OFFERING}

    backend_type: slurm
    # A function whose line is left out is off.
    order_processing_backend: slurm
    reporting_backend: slurm
    membership_sync_backend: slurm

    backend_settings:
      # Needed if Slurm's database has several clusters.
      # cluster_name: main

      # The tree is root, c_<organisation>, p_<project> and a_<resource>.
      default_account: root
      customer_prefix: c_
      project_prefix: p_
      allocation_prefix: a_
      # With `common`, members would have to name their account in every job.
      default_account_policy: none

      # A downscale on A needs a QoS: sacctmgr add qos limited MaxJobsPerUser=1
      # qos_downscaled: limited

      # Bill what a job held, times its QoS's UsageFactor. If you are switching from another agent,
      # leave these two out, so that existing accounts keep the measure that they were billed by.
      usage_tres_source: allocated
      apply_usage_factor: true

      # Making home directories needs root.
      enable_user_homedir_account_creation: true
      default_homedir_umask: '0077'

    # Each key is the name of a TRES, and unit_factor is the TRES-minutes in one unit on Waldur.
    backend_components:
      cpu:
        label: CPU
        measured_unit: CPU-hours
        accounting_type: limit
        unit_factor: 60
      # Slurm counts memory in MiB, so this is 1024 times 60.
      mem:
        label: Memory
        measured_unit: GiB-hours
        accounting_type: limit
        unit_factor: 61440
      # This one is billed by use. Its `limit` is the same for every new account.
      gres/gpu:
        label: GPU
        measured_unit: GPU-hours
        accounting_type: usage
        unit_factor: 60
        limit: 1000
