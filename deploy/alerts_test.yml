# Each case lists all the alerts that fire: promtool test rules deploy/alerts_test.yml
rule_files: [alerts.yml]
evaluation_interval: 15s

tests:
  - name: a node that stays down, not one that misses a scrape or is of another job
    interval: 15s
    input_series:
      - {series: 'up{job="ebb", instance="a"}', values: 1 1 0x8}
      - {series: 'up{job="ebb", instance="b"}', values: 1 0 1x8}
      - {series: 'up{job="other", instance="c"}', values: 0x10}
      - {series: 'ebb_master_serving{job="ebb", instance="b"}', values: 1x10}
    promql_expr_test:
      - expr: &firing count by (alertname, job, instance) (ALERTS{alertstate="firing"})
        eval_time: 30s
        exp_samples: []
      - expr: *firing
        eval_time: 45s
        exp_samples:
          - {labels: '{alertname="EbbNodeDown", job="ebb", instance="a"}', value: 1}

  - name: no master, but not a quick failover
    interval: 15s
    input_series:
      - {series: 'up{job="ebb", instance="a"}', values: 1x10}
      - {series: 'up{job="ebb", instance="b"}', values: 1x10}
      - {series: 'ebb_master_serving{job="ebb", instance="a"}', values: 1 0x9}
      - {series: 'ebb_master_serving{job="ebb", instance="b"}', values: 0 0 1 1 0x6}
    promql_expr_test:
      - expr: *firing
        eval_time: 30s
        exp_samples: []
      - expr: *firing
        eval_time: 75s
        exp_samples:
          - {labels: '{alertname="EbbNoMaster", job="ebb"}', value: 1}

  - name: no master when every node is down
    interval: 15s
    input_series:
      - {series: 'up{job="ebb", instance="a"}', values: 0x4}
    promql_expr_test:
      - expr: *firing
        eval_time: 30s
        exp_samples:
          - {labels: '{alertname="EbbNoMaster", job="ebb"}', value: 1}
          - {labels: '{alertname="EbbNodeDown", job="ebb", instance="a"}', value: 1}

  - name: three voters of five, but not four, nor a group of one
    interval: 15s
    input_series:
      - {series: 'ebb_group_voters{job="ebb", instance="a"}', values: 5x20}
      - {series: 'ebb_group_voters_reachable{job="ebb", instance="a"}', values: 4x8 3x11}
      - {series: 'ebb_group_voters_reachable{job="ebb", instance="b"}', values: 1x20}
      - {series: 'ebb_group_voters{job="ebb", instance="b"}', values: 5x20}
      - {series: 'ebb_group_voters{job="ebb", instance="gone"}', values: 5x20}
      - {series: 'ebb_group_voters_reachable{job="ebb", instance="gone"}', values: 5x20}
      - {series: 'ebb_master_serving{job="ebb", instance="a"}', values: 1x20}
      - {series: 'ebb_master_serving{job="ebb-lone", instance="c"}', values: 1x20}
      - {series: 'ebb_group_voters{job="ebb-lone", instance="c"}', values: 1x20}
      - {series: 'ebb_group_voters_reachable{job="ebb-lone", instance="c"}', values: 1x20}
    promql_expr_test:
      - expr: *firing
        eval_time: 2m
        exp_samples: []
      - expr: *firing
        eval_time: 4m
        exp_samples:
          - {labels: '{alertname="EbbMajorityAtRisk", job="ebb"}', value: 1}

  - name: a voter that stays unfit, but not one that catches up
    interval: 1m
    input_series:
      - {series: 'ebb_group_voters_ok{job="ebb", instance="a"}', values: 2x15}
      - {series: 'ebb_group_voters_reachable{job="ebb", instance="a"}', values: 3x15}
      - {series: 'ebb_master_serving{job="ebb", instance="a"}', values: 1x15}
      - {series: 'ebb_group_voters_ok{job="ebb-2", instance="b"}', values: 2x5 3x10}
      - {series: 'ebb_group_voters_reachable{job="ebb-2", instance="b"}', values: 3x15}
      - {series: 'ebb_master_serving{job="ebb-2", instance="b"}', values: 1x15}
    promql_expr_test:
      - expr: *firing
        eval_time: 9m
        exp_samples: []
      - expr: *firing
        eval_time: 12m
        exp_samples:
          - {labels: '{alertname="EbbVotersUnfit", job="ebb"}', value: 1}

  - name: a member that cannot write or holds other data, but not one whose disk hiccups
    interval: 15s
    input_series:
      - {series: 'ebb_group_health{job="ebb", instance="a", health="cannot-write"}', values: 0 0 1x8}
      - {series: 'ebb_group_health{job="ebb", instance="b", health="cannot-write"}', values: 0 1 0x8}
      - {series: 'ebb_group_health{job="ebb", instance="b", health="ok"}', values: 1 0 1x8}
      - {series: 'ebb_group_health{job="ebb", instance="c", health="holds-other-data"}', values: 1x10}
    promql_expr_test:
      - expr: *firing
        eval_time: 30s
        exp_samples: []
      - expr: *firing
        eval_time: 2m
        exp_samples:
          - {labels: '{alertname="EbbCannotWrite", job="ebb", instance="a"}', value: 1}
          - {labels: '{alertname="EbbHoldsOtherData", job="ebb", instance="c"}', value: 1}

  - name: catching up that stands still, but not one that is slow or over
    interval: 15s
    input_series:
      - {series: 'ebb_group_catch_up_goal{job="ebb", instance="a", step="receiving"}', values: 900x20}
      - {series: 'ebb_group_catch_up_done{job="ebb", instance="a", step="receiving"}', values: 0+10x4 40x15}
      - {series: 'ebb_group_catch_up_goal{job="ebb", instance="b", step="receiving"}', values: 900x20}
      - {series: 'ebb_group_catch_up_done{job="ebb", instance="b", step="receiving"}', values: 0+1x20}
      - {series: 'ebb_group_catch_up_goal{job="ebb", instance="c", step="receiving"}', values: 0x20}
      - {series: 'ebb_group_catch_up_done{job="ebb", instance="c", step="receiving"}', values: 0x20}
    promql_expr_test:
      - expr: *firing
        eval_time: 2m
        exp_samples: []
      - expr: *firing
        eval_time: 4m
        exp_samples:
          - {labels: '{alertname="EbbCatchUpStalled", job="ebb", instance="a"}', value: 1}

  - name: a lagging replica, but not one in its first sync
    interval: 15s
    input_series:
      - {series: 'ebb_replica_lag_seconds{job="ebb", instance="a", slave_state="online"}', values: 1x8 30x11}
      - {series: 'ebb_replica_lag_seconds{job="ebb", instance="b", slave_state="send_bulk"}', values: 99x20}
    promql_expr_test:
      - expr: *firing
        eval_time: 2m
        exp_samples: []
      - expr: *firing
        eval_time: 4m
        exp_samples:
          - {labels: '{alertname="EbbReplicaLag", job="ebb", instance="a"}', value: 1}

  - name: a link that stays down
    interval: 15s
    input_series:
      - {series: 'redis_master_link_up{job="ebb", instance="a"}', values: 0x30}
      - {series: 'redis_master_link_up{job="ebb", instance="b"}', values: 0x8 1x21}
    promql_expr_test:
      - expr: *firing
        eval_time: 4m
        exp_samples: []
      - expr: *firing
        eval_time: 6m
        exp_samples:
          - {labels: '{alertname="EbbReplicaLinkDown", job="ebb", instance="a"}', value: 1}

  - name: late expiry
    interval: 15s
    input_series:
      - {series: 'ebb_expiry_lateness_seconds_bucket{job="ebb", instance="a", le="1"}', values: 0+90x30}
      - {series: 'ebb_expiry_lateness_seconds_bucket{job="ebb", instance="a", le="5"}', values: 0+100x30}
      - {series: 'ebb_expiry_lateness_seconds_bucket{job="ebb", instance="a", le="+Inf"}', values: 0+100x30}
      - {series: 'ebb_expiry_lateness_seconds_bucket{job="ebb", instance="b", le="1"}', values: 0+100x30}
      - {series: 'ebb_expiry_lateness_seconds_bucket{job="ebb", instance="b", le="5"}', values: 0+100x30}
      - {series: 'ebb_expiry_lateness_seconds_bucket{job="ebb", instance="b", le="+Inf"}', values: 0+100x30}
    promql_expr_test:
      - expr: *firing
        eval_time: 4m
        exp_samples: []
      - expr: *firing
        eval_time: 6m
        exp_samples:
          - {labels: '{alertname="EbbLateExpiry", job="ebb", instance="a"}', value: 1}

  - name: stalled expiry, but not on a busy master or a replica
    interval: 15s
    input_series:
      - {series: 'ebb_due_keys{job="ebb", instance="a"}', values: 50x30}
      - {series: 'ebb_master_serving{job="ebb", instance="a"}', values: 1x30}
      - {series: 'redis_expired_keys_total{job="ebb", instance="a"}', values: 7x30}
      - {series: 'ebb_due_keys{job="ebb", instance="b"}', values: 50x30}
      - {series: 'ebb_master_serving{job="ebb", instance="b"}', values: 1x30}
      - {series: 'redis_expired_keys_total{job="ebb", instance="b"}', values: 0+9x30}
      - {series: 'ebb_due_keys{job="ebb", instance="c"}', values: 50x30}
      - {series: 'ebb_master_serving{job="ebb", instance="c"}', values: 0x30}
      - {series: 'redis_expired_keys_total{job="ebb", instance="c"}', values: 0x30}
    promql_expr_test:
      - expr: *firing
        eval_time: 4m
        exp_samples: []
      - expr: *firing
        eval_time: 6m
        exp_samples:
          - {labels: '{alertname="EbbExpiryStalled", job="ebb", instance="a"}', value: 1}

  - name: lost entries of an expiry stream, for ten minutes
    interval: 15s
    input_series:
      - {series: 'ebb_expiry_stream_dropped_total{job="ebb", instance="a", cause="no_memory"}', values: 0x4 1x60}
      - {series: 'ebb_expiry_stream_dropped_total{job="ebb", instance="a", cause="wrong_type"}', values: 7x65}
      - {series: 'ebb_expiry_stream_trimmed_unread_total{job="ebb", instance="b"}', values: 0x4 1x60}
    promql_expr_test:
      - expr: *firing
        eval_time: 1m
        exp_samples: []
      - expr: *firing
        eval_time: 2m
        exp_samples:
          - {labels: '{alertname="EbbExpiryEntriesDropped", job="ebb", instance="a"}', value: 1}
          - {labels: '{alertname="EbbExpiryEntriesTrimmed", job="ebb", instance="b"}', value: 1}
      - expr: *firing
        eval_time: 13m
        exp_samples: []

  - name: members that differ, as the master sees it
    interval: 15s
    input_series:
      - {series: 'ebb_group_members_differing{job="ebb", instance="a"}', values: 1x50}
      - {series: 'ebb_master_serving{job="ebb", instance="a"}', values: 1x50}
      - {series: 'ebb_group_members_differing{job="ebb2", instance="b"}', values: 1x50}
      - {series: 'ebb_master_serving{job="ebb2", instance="b"}', values: 0x50}
    promql_expr_test:
      - expr: *firing
        eval_time: 9m
        exp_samples: []
      - expr: *firing
        eval_time: 11m
        exp_samples:
          - {labels: '{alertname="EbbMembersDiffer", job="ebb"}', value: 1}

  - name: failed persistence
    interval: 15s
    input_series:
      - {series: 'ebb_persistence_failing{job="ebb", instance="a", operation="append"}', values: 0x4 1x4}
    promql_expr_test:
      - expr: *firing
        eval_time: 1m
        exp_samples: []
      - expr: *firing
        eval_time: 2m
        exp_samples:
          - {labels: '{alertname="EbbPersistenceFailing", job="ebb", instance="a"}', value: 1}

  - name: clock skew either way
    interval: 15s
    input_series:
      - {series: 'ebb_group_clock_offset_seconds{job="ebb", instance="a"}', values: 2x12}
      - {series: 'ebb_group_clock_offset_seconds{job="ebb", instance="b"}', values: -2x12}
      - {series: 'ebb_group_clock_offset_seconds{job="ebb", instance="c"}', values: 0.1x12}
    promql_expr_test:
      - expr: *firing
        eval_time: 1m
        exp_samples: []
      - expr: *firing
        eval_time: 3m
        exp_samples:
          - {labels: '{alertname="EbbClockSkew", job="ebb", instance="a"}', value: 1}
          - {labels: '{alertname="EbbClockSkew", job="ebb", instance="b"}', value: 1}

  - name: memory, but not for want of a limit
    interval: 15s
    input_series:
      - {series: 'redis_memory_used_bytes{job="ebb", instance="a"}', values: 99x30}
      - {series: 'redis_mem_not_counted_for_eviction_bytes{job="ebb", instance="a"}', values: 4x30}
      - {series: 'redis_memory_max_bytes{job="ebb", instance="a"}', values: 100x30}
      - {series: 'redis_memory_used_bytes{job="ebb", instance="b"}', values: 99x30}
      - {series: 'redis_mem_not_counted_for_eviction_bytes{job="ebb", instance="b"}', values: 4x30}
      - {series: 'redis_memory_max_bytes{job="ebb", instance="b"}', values: 0x30}
      - {series: 'redis_memory_used_rss_bytes{job="ebb", instance="c"}', values: 95x30}
      - {series: 'redis_total_system_memory_bytes{job="ebb", instance="c"}', values: 100x30}
    promql_expr_test:
      - expr: *firing
        eval_time: 4m
        exp_samples: []
      - expr: *firing
        eval_time: 6m
        exp_samples:
          - {labels: '{alertname="EbbMemoryHigh", job="ebb", instance="a"}', value: 1}
          - {labels: '{alertname="EbbMemoryHigh", job="ebb", instance="c"}', value: 1}

  - name: a gateway that is down, which is no node and no group without a master
    interval: 15s
    input_series:
      - {series: 'up{job="gateway-ebb", instance="a"}', values: 1 1 0x8}
      - {series: 'up{job="gateway-ebb", instance="b"}', values: 1 0 1x8}
      - {series: 'up{job="gateway-other", instance="c"}', values: 0x10}
    promql_expr_test:
      - expr: *firing
        eval_time: 30s
        exp_samples: []
      - expr: *firing
        eval_time: 45s
        exp_samples:
          - {labels: '{alertname="EbbGatewayDown", job="gateway-ebb", instance="a"}', value: 1}

  - name: a gateway without a master, but not a quick failover
    interval: 15s
    input_series:
      - {series: 'ebb_gateway_has_master{job="gateway-ebb", instance="a"}', values: 1 1 0x8}
      - {series: 'ebb_gateway_has_master{job="gateway-ebb", instance="b"}', values: 1 0 1x8}
    promql_expr_test:
      - expr: *firing
        eval_time: 30s
        exp_samples: []
      - expr: *firing
        eval_time: 45s
        exp_samples:
          - {labels: '{alertname="EbbGatewayNoMaster", job="gateway-ebb", instance="a"}', value: 1}

  - name: a connection that a gateway closed in doubt, for a while, but not one that its client closed
    interval: 15s
    input_series:
      - {series: 'ebb_gateway_closed_total{job="gateway-ebb", instance="a", reason="unknown"}', values: 0 0 1x30}
      - {series: 'ebb_gateway_closed_total{job="gateway-ebb", instance="b", reason="client"}', values: 0+5x32}
    promql_expr_test:
      - expr: *firing
        eval_time: 1m
        exp_samples:
          - {labels: '{alertname="EbbGatewayOutcomeUnknown", job="gateway-ebb", instance="a"}', value: 1}
      - expr: *firing
        eval_time: 7m
        exp_samples: []
