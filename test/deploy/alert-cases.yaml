# For `promtool test rules`. Each check lists all that fires, so a false alarm fails it too.
rule_files: [../../deploy/prometheus/alerts.yaml]
tests:
  - name: an agent that stays down, but not one that restarts
    interval: 1m
    input_series:
      - series: up{job="waldur-site-agent"}
        values: 1 0 0 1x6 0x10
    promql_expr_test:
      - eval_time: 2m
        expr: &firing count by (alertname, offering, side) (ALERTS{alertstate="firing"})
        exp_samples: []
      - eval_time: 14m
        expr: *firing
        exp_samples: []
      - eval_time: 15m
        expr: *firing
        exp_samples:
          - { labels: '{alertname="WaldurAgentDown"}', value: 1 }

  - name: no agent at all
    interval: 1m
    input_series:
      - series: up{job="other"}
        values: 1x10
    promql_expr_test:
      - eval_time: 5m
        expr: *firing
        exp_samples:
          - { labels: '{alertname="WaldurAgentDown"}', value: 1 }

  - name: two agents for one offering, but not one for each mode
    interval: 1m
    input_series:
      - series: up{job="waldur-site-agent"}
        values: 1x120
      - series: waldur_site_agent_pass_period_seconds{offering="hpc", pass="orders", instance="a"}
        values: 300x10
      - series: waldur_site_agent_pass_period_seconds{offering="hpc", pass="orders", instance="b"}
        values: 300x10
      - series: waldur_site_agent_pass_period_seconds{offering="cloud", pass="orders", instance="a"}
        values: 300x10
      - series: waldur_site_agent_pass_period_seconds{offering="cloud", pass="usage", instance="b"}
        values: 1800x10
    promql_expr_test:
      - eval_time: 5m
        expr: *firing
        exp_samples: []
      - eval_time: 6m
        expr: *firing
        exp_samples:
          - { labels: '{alertname="WaldurAgentOfferingServedTwice", offering="hpc"}', value: 1 }

  - name: standbys alone, but not one beside an active agent
    interval: 1m
    input_series:
      - series: up{job="waldur-site-agent"}
        values: 1x120
      - series: waldur_site_agent_active{offering="hpc", instance="a"}
        values: 0x20
      - series: waldur_site_agent_active{offering="cloud", instance="a"}
        values: 0x20
      - series: waldur_site_agent_active{offering="cloud", instance="b"}
        values: 1x20
    promql_expr_test:
      - eval_time: 14m
        expr: *firing
        exp_samples: []
      - eval_time: 15m
        expr: *firing
        exp_samples:
          - { labels: '{alertname="WaldurAgentNoneActive", offering="hpc"}', value: 1 }

  - name: a duplicate order, for an hour
    interval: 1m
    input_series:
      - series: up{job="waldur-site-agent"}
        values: 1x120
      - series: waldur_site_agent_duplicate_orders_total{offering="hpc"}
        values: 0x4 1x100
    promql_expr_test:
      - eval_time: 4m
        expr: *firing
        exp_samples: []
      - eval_time: 5m
        expr: *firing
        exp_samples:
          - { labels: '{alertname="WaldurAgentDuplicateOrder", offering="hpc"}', value: 1 }
      - eval_time: 70m
        expr: *firing
        exp_samples: []

  - name: a pass that has stopped succeeding, measured by its own period
    interval: 1m
    input_series:
      - series: up{job="waldur-site-agent"}
        values: 1x120
      - series: waldur_site_agent_pass_last_success_timestamp_seconds{offering="hpc", pass="orders"}
        values: 0x9 600x60
      - series: waldur_site_agent_pass_period_seconds{offering="hpc", pass="orders"}
        values: 300x70
      - series: waldur_site_agent_pass_last_success_timestamp_seconds{offering="cloud", pass="usage"}
        values: 0x9 600x60
      - series: waldur_site_agent_pass_period_seconds{offering="cloud", pass="usage"}
        values: 1800x70
    promql_expr_test:
      - eval_time: 55m
        expr: *firing
        exp_samples: []
      - eval_time: 56m
        expr: *firing
        exp_samples:
          - { labels: '{alertname="WaldurAgentPassStale", offering="hpc"}', value: 1 }

  - name: a pass that keeps failing, but not one that recovers
    interval: 1m
    input_series:
      - series: up{job="waldur-site-agent"}
        values: 1x120
      - series: waldur_site_agent_pass_consecutive_failures{offering="hpc"}
        values: 0+1x20
      - series: waldur_site_agent_pass_consecutive_failures{offering="cloud"}
        values: 0+1x8 0x12
    promql_expr_test:
      - eval_time: 12m
        expr: *firing
        exp_samples: []
      - eval_time: 13m
        expr: *firing
        exp_samples:
          - { labels: '{alertname="WaldurAgentPassFailing", offering="hpc"}', value: 1 }

  - name: a failed order, but not a completed one
    interval: 1m
    input_series:
      - series: up{job="waldur-site-agent"}
        values: 1x120
      - series: waldur_site_agent_orders_total{offering="hpc", outcome="failed"}
        values: 0x4 1x100
      - series: waldur_site_agent_orders_total{offering="hpc", outcome="completed"}
        values: 0+1x100
    promql_expr_test:
      - eval_time: 4m
        expr: *firing
        exp_samples: []
      - eval_time: 5m
        expr: *firing
        exp_samples:
          - { labels: '{alertname="WaldurAgentOrderFailed", offering="hpc"}', value: 1 }
      - eval_time: 70m
        expr: *firing
        exp_samples: []

  - name: an order that is open for over a day
    interval: 1m
    input_series:
      - series: up{job="waldur-site-agent"}
        values: 1x120
      - series: waldur_site_agent_oldest_open_order_age_seconds{offering="hpc"}
        values: 86400+60x20
    promql_expr_test:
      - eval_time: 10m
        expr: *firing
        exp_samples: []
      - eval_time: 11m
        expr: *firing
        exp_samples:
          - { labels: '{alertname="WaldurAgentOrderWaiting", offering="hpc"}', value: 1 }

  - name: a side that fails many requests, but not one that refuses some or fails a few
    interval: 1m
    input_series:
      - series: up{job="waldur-site-agent"}
        values: 1x120
      - series: waldur_site_agent_requests_total{side="target", status="2xx"}
        values: 0+6x30
      - series: waldur_site_agent_requests_total{side="target", status="5xx"}
        values: 0+2x30
      - series: waldur_site_agent_requests_total{side="target", status="none"}
        values: 0+2x30
      - series: waldur_site_agent_requests_total{side="source", status="4xx"}
        values: 0+9x30
      - series: waldur_site_agent_requests_total{side="source", status="5xx"}
        values: 0+1x30
    promql_expr_test:
      - eval_time: 15m
        expr: *firing
        exp_samples: []
      - eval_time: 16m
        expr: *firing
        exp_samples:
          - { labels: '{alertname="WaldurAgentRequestsFailing", side="target"}', value: 1 }

  - name: an event link that stays down, but not one that reconnects
    interval: 1m
    input_series:
      - series: up{job="waldur-site-agent"}
        values: 1x120
      - series: waldur_site_agent_event_link_up{side="source"}
        values: 0x20
      - series: waldur_site_agent_event_link_up{side="target"}
        values: 0x5 1x15
    promql_expr_test:
      - eval_time: 14m
        expr: *firing
        exp_samples: []
      - eval_time: 15m
        expr: *firing
        exp_samples:
          - { labels: '{alertname="WaldurAgentEventLinkDown", side="source"}', value: 1 }

  - name: a backlog that lasts, but not jobs that wait for a retry
    interval: 1m
    input_series:
      - series: up{job="waldur-site-agent"}
        values: 1x120
      - series: waldur_site_agent_queue_jobs{state="ready"}
        values: 101x40
      - series: waldur_site_agent_queue_jobs{state="retrying"}
        values: 500x40
    promql_expr_test:
      - eval_time: 29m
        expr: *firing
        exp_samples: []
      - eval_time: 30m
        expr: *firing
        exp_samples:
          - { labels: '{alertname="WaldurAgentBacklog"}', value: 1 }

  - name: changes that stay held, but not those of one wrong reading
    interval: 1m
    input_series:
      - series: up{job="waldur-site-agent"}
        values: 1x120
      - series: waldur_site_agent_held_resources{offering="hpc", risk="erred"}
        values: 40x20
      - series: waldur_site_agent_held_resources{offering="cloud", risk="limits"}
        values: 40x5 0x15
    promql_expr_test:
      - eval_time: 14m
        expr: *firing
        exp_samples: []
      - eval_time: 15m
        expr: *firing
        exp_samples:
          - { labels: '{alertname="WaldurAgentChangesHeld", offering="hpc"}', value: 1 }

  - name: a stall that lasts, but not one that ends by itself
    interval: 1m
    input_series:
      - series: up{job="waldur-site-agent"}
        values: 1x120
      - series: waldur_site_agent_stalls{offering="hpc", cause="role"}
        values: 1x20
      - series: waldur_site_agent_stalls{offering="hpc", cause="order"}
        values: 0x20
      - series: waldur_site_agent_stalls{offering="cloud", cause="target"}
        values: 1x5 0x15
    promql_expr_test:
      - eval_time: 14m
        expr: *firing
        exp_samples: []
      - eval_time: 15m
        expr: *firing
        exp_samples:
          - { labels: '{alertname="WaldurAgentStalled", offering="hpc"}', value: 1 }

  - name: a gap in an invoice, but not one that is soon carried
    interval: 1m
    input_series:
      - series: up{job="waldur-site-agent"}
        values: 1x130
      - series: waldur_site_agent_usage_gaps{offering="hpc"}
        values: 3x130
      - series: waldur_site_agent_usage_gaps{offering="cloud"}
        values: 1x60 0x70
    promql_expr_test:
      - eval_time: 119m
        expr: *firing
        exp_samples: []
      - eval_time: 120m
        expr: *firing
        exp_samples:
          - { labels: '{alertname="WaldurAgentUsageGap", offering="hpc"}', value: 1 }

  - name: a failed reload, but not one that is soon put right
    interval: 1m
    input_series:
      - series: up{job="waldur-site-agent"}
        values: 1x120
      - series: waldur_site_agent_config_last_reload_successful{instance="a"}
        values: 1 0x10
      - series: waldur_site_agent_config_last_reload_successful{instance="b"}
        values: 0 0 0 1x10
    promql_expr_test:
      - eval_time: 5m
        expr: *firing
        exp_samples: []
      - eval_time: 6m
        expr: *firing
        exp_samples:
          - { labels: '{alertname="WaldurAgentReloadFailed"}', value: 1 }
