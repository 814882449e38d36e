# The agent must be scraped as the job waldur-site-agent.
groups:
  - name: waldur-site-agent
    rules:
      - alert: WaldurAgentDown
        expr: up{job="waldur-site-agent"} == 0 or absent(up{job="waldur-site-agent"})
        for: 5m
        labels: { severity: critical }
        annotations:
          summary: An agent cannot be scraped.
          description: Check that it runs with --listen, and read the end of its log.

      - alert: WaldurAgentOfferingServedTwice
        expr: count by (offering) (waldur_site_agent_pass_period_seconds{pass="orders"}) > 1
        # A pod that was replaced can linger in Prometheus for five minutes.
        for: 6m
        labels: { severity: critical }
        annotations:
          summary: Several agents handle the orders of {{ $labels.offering }}.
          description: They work without a lease. Run `waldur-site-agent diagnostics`, or stop all but one.

      - alert: WaldurAgentNoneActive
        expr: max by (offering) (waldur_site_agent_active) == 0
        # As long as for a stall, since an outage of the source is the usual cause.
        for: 15m
        labels: { severity: critical }
        annotations:
          summary: No agent that is scraped holds the lease of {{ $labels.offering }}.
          description: Run `waldur-site-agent status` to see whether another process holds it.

      - alert: WaldurAgentDuplicateOrder
        expr: increase(waldur_site_agent_duplicate_orders_total[1h]) > 0
        labels: { severity: critical }
        annotations:
          summary: An order of {{ $labels.offering }} exists twice on the target.
          description: Run `waldur-site-agent status`, and end the extra resource if one remains.

      - alert: WaldurAgentPassStale
        expr: |
          time() - waldur_site_agent_pass_last_success_timestamp_seconds
            > 3 * waldur_site_agent_pass_period_seconds
        # The timestamp is 0 after a start, so this is also the time that the first pass gets.
        for: 30m
        labels: { severity: critical }
        annotations:
          summary: The {{ $labels.pass }} pass of {{ $labels.offering }} is overdue.
          description: None has succeeded for over three periods. Run `waldur-site-agent diagnostics`.

      - alert: WaldurAgentPassFailing
        expr: waldur_site_agent_pass_consecutive_failures >= 3
        # Retries come fast, so a restart of Waldur is enough for three.
        for: 10m
        labels: { severity: warning }
        annotations:
          summary: The {{ $labels.pass }} pass of {{ $labels.offering }} keeps failing.
          description: The log has the reason. Run `waldur-site-agent diagnostics` for the cure.

      - alert: WaldurAgentOrderFailed
        expr: increase(waldur_site_agent_orders_total{outcome="failed"}[1h]) > 0
        labels: { severity: warning }
        annotations:
          summary: An order of {{ $labels.offering }} has failed ({{ $labels.kind }}).
          description: The order's error message on the source says why.

      - alert: WaldurAgentOrderWaiting
        expr: waldur_site_agent_oldest_open_order_age_seconds > 24 * 3600
        for: 10m
        labels: { severity: warning }
        annotations:
          summary: An order of {{ $labels.offering }} has been open for {{ $value | humanizeDuration }}.
          description: Run `waldur-site-agent status` to see whom it waits for.

      - alert: WaldurAgentChangesHeld
        expr: waldur_site_agent_held_resources > 0
        # One wrong reading is often put right by the next pass.
        for: 15m
        labels: { severity: warning }
        annotations:
          summary: The brake holds changes to {{ $value }} resources of {{ $labels.offering }} ({{ $labels.risk }}).
          description: Look at them with `waldur-site-agent plan`. If they are right, run `waldur-site-agent apply`.

      - alert: WaldurAgentStalled
        expr: waldur_site_agent_stalls > 0
        # A restart of Waldur, or a role that is being granted again, is over sooner.
        for: 15m
        labels: { severity: critical }
        annotations:
          summary: The work of {{ $labels.offering }} is stalled ({{ $labels.cause }}).
          description: It will not move until somebody acts. Run `waldur-site-agent status` for the cure.

      - alert: WaldurAgentUsageGap
        expr: waldur_site_agent_usage_gaps > 0
        # At the turn of a month, the next pass or two may still carry it.
        for: 2h
        labels: { severity: warning }
        annotations:
          summary: '{{ $value }} invoice items of {{ $labels.offering }} differ from the usage, and are not carried.'
          description: Run `waldur-site-agent status` for the cure, and `waldur-site-agent statement` for the amounts.

      - alert: WaldurAgentRequestsFailing
        expr: |
          sum without (method, status) (rate(waldur_site_agent_requests_total{status=~"5xx|none"}[15m]))
            / sum without (method, status) (rate(waldur_site_agent_requests_total[15m]))
            > 0.25
        for: 15m
        labels: { severity: warning }
        annotations:
          summary: The {{ $labels.side }} Waldur fails {{ $value | humanizePercentage }} of requests.
          description: They get a 5xx or no answer. Check that Waldur and the way to it.

      - alert: WaldurAgentEventLinkDown
        expr: waldur_site_agent_event_link_up == 0
        for: 15m
        labels: { severity: warning }
        annotations:
          summary: '{{ $labels.offering }} gets no events from the {{ $labels.side }} Waldur.'
          description: The agent polls instead. The log line `Event link is down` has the cure.

      - alert: WaldurAgentBacklog
        expr: waldur_site_agent_queue_jobs{state="ready"} > 100
        for: 30m
        labels: { severity: warning }
        annotations:
          summary: Work arrives faster than {{ $labels.instance }} finishes it.
          description: Raise max_concurrent_requests if Waldur can take it, or add shards.

      - alert: WaldurAgentReloadFailed
        expr: waldur_site_agent_config_last_reload_successful == 0
        # Whoever sent the signal may be correcting the file already.
        for: 5m
        labels: { severity: warning }
        annotations:
          summary: '{{ $labels.instance }} could not reload its config, and runs on the old one.'
          description: A restart would fail too. Read the reason in the log, correct the config, and reload again.
