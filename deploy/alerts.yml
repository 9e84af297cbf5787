# Alerts for Ebb. Each group, or master with its replicas, is one Prometheus job
# whose name begins with "ebb". Its gateways are another, named "gateway-" and that name.
# Tests: promtool test rules deploy/alerts_test.yml
groups:
  - name: ebb
    rules:
      - alert: EbbNodeDown
        expr: up{job=~"ebb.*"} == 0
        for: 15s
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} does not answer."
          action: Read its log and start it again. In a group it rejoins and catches up by itself.

      - alert: EbbNoMaster
        expr: count by (job) (up{job=~"ebb.*"}) unless on (job) ebb_master_serving == 1
        for: 15s
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.job }} has no master that serves."
          action: Ask /readyz on a running node what it waits for. Let voters that are catching up finish, and bring back those that are away. A forced failover may lose writes.

      # Only the master's view counts. Another node may be cut off, or be gone and its last samples linger.
      - alert: EbbMajorityAtRisk
        expr: >-
          max by (job) (
            ebb_group_voters_reachable <= floor(ebb_group_voters / 2) + 1
            and ebb_group_voters_reachable < ebb_group_voters
            and ebb_master_serving == 1
          )
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.job }} has no voter to spare."
          action: Find the unreachable voters on the status page, and restart or replace them. Stop no other voter until then.

      # A voter that is heard may still be of no use in a failover. Catching up takes a while, so this waits longer.
      - alert: EbbVotersUnfit
        expr: max by (job) (ebb_group_voters_ok < ebb_group_voters_reachable and ebb_master_serving == 1)
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.job }} has a voter that is within reach, but could not take over."
          action: Run ebb status, which says how far it has caught up or what is wrong. Stop no other voter until it is ok.

      - alert: EbbCannotWrite
        expr: ebb_group_health{health="cannot-write"} == 1
        for: 15s
        labels: {severity: critical}
        annotations:
          summary: "The disk of {{ $labels.instance }} is full, failing or hung."
          action: ebb status shows the error. Free space or mend the disk; the node then catches up by itself.

      - alert: EbbHoldsOtherData
        expr: ebb_group_health{health="holds-other-data"} == 1
        for: 1m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} holds other data than its group, and does not follow the master."
          action: Copy its files if you need them. Then stop it, remove its RDB and AOF, and start it again.

      - alert: EbbCatchUpStalled
        expr: max by (job, instance) (ebb_group_catch_up_goal > 0 and changes(ebb_group_catch_up_done[1m]) == 0)
        for: 1m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} is catching up, and makes no progress."
          action: Check its disk and its link to the master, and read both logs.

      - alert: EbbReplicaLag
        expr: ebb_replica_lag_seconds{slave_state="online"} > 10
        for: 1m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.slave_ip }}:{{ $labels.slave_port }} is over 10 s behind {{ $labels.instance }}."
          action: Check the replica's processor, disk and network, and its SLOWLOG. Send reads elsewhere until it catches up.

      # A replica without a link has no lag on record.
      - alert: EbbReplicaLinkDown
        expr: min by (job, instance) (redis_master_link_up) == 0
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} is not following a master."
          action: Read master_link_last_error in INFO replication. If full syncs keep restarting, raise repl-backlog-size.

      - alert: EbbLateExpiry
        expr: histogram_quantile(0.99, rate(ebb_expiry_lateness_seconds_bucket[5m])) > 1
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} deletes keys over 1 s after their deadline."
          action: Look for long commands in SLOWLOG and a busy processor, and set active-expire-strategy to deadline.

      # An expirer that has stopped deletes nothing, so it records no lateness.
      - alert: EbbExpiryStalled
        expr: ebb_due_keys > 0 and ebb_master_serving == 1 and rate(redis_expired_keys_total[1m]) == 0
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} holds due keys and deletes none."
          action: End any CLIENT PAUSE, undo DEBUG SET-ACTIVE-EXPIRE 0, and set active-expire-strategy to deadline.

      - alert: EbbExpiryEntriesDropped
        expr: increase(ebb_expiry_stream_dropped_total[10m]) > 0
        labels: {severity: critical}
        annotations:
          summary: "Keys expired on {{ $labels.instance }} without an entry in their expiry stream: {{ $labels.cause }}."
          action: For wrong_type or refused, rename the stream's key away. For no_memory, raise maxmemory. For older_member, finish the upgrade.

      - alert: EbbExpiryEntriesTrimmed
        expr: increase(ebb_expiry_stream_trimmed_unread_total[10m]) > 0
        labels: {severity: critical}
        annotations:
          summary: "An expiry stream on {{ $labels.instance }} has lost entries that no consumer had."
          action: Find the group that lags with XINFO GROUPS. Start or add consumers, destroy a group that is unused, or raise the rule's MAXLEN.

      # Changing every member in turn takes a while.
      - alert: EbbMembersDiffer
        expr: max by (job) (ebb_group_members_differing > 0 and ebb_master_serving == 1)
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "Members of {{ $labels.job }} differ in settings or users, which a failover would change."
          action: ebb status names the members and the settings. Compare CONFIG GET or ACL LIST, mend them, and run CONFIG REWRITE or ACL SAVE.

      - alert: EbbPersistenceFailing
        expr: ebb_persistence_failing == 1
        for: 15s
        labels: {severity: critical}
        annotations:
          summary: "The last {{ $labels.operation }} on {{ $labels.instance }} failed."
          action: The log names the file and the cause. Free space or mend permissions in dir, and do not restart the node first.

      - alert: EbbClockSkew
        expr: abs(ebb_group_clock_offset_seconds) > 0.5
        for: 2m
        labels: {severity: warning}
        annotations:
          summary: "The clock of {{ $labels.instance }} is over 500 ms from its group's time."
          action: Mend time synchronization on that host. Deadlines are safe until most voters' clocks are wrong the same way.

      - alert: EbbMemoryHigh
        expr: >-
          (redis_memory_used_bytes - redis_mem_not_counted_for_eviction_bytes) / (redis_memory_max_bytes > 0) > 0.9
          or redis_memory_used_rss_bytes / redis_total_system_memory_bytes > 0.9
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} uses over 90% of maxmemory or of the machine's memory."
          action: Add memory and raise maxmemory, or give keys deadlines. For a cache that is meant to be full, silence this.

      - alert: EbbGatewayDown
        expr: up{job=~"gateway-ebb.*"} == 0
        for: 15s
        labels: {severity: critical}
        annotations:
          summary: "The gateway {{ $labels.instance }} does not answer."
          action: Read its log and start it again, or send its clients to another gateway. It holds no data.

      - alert: EbbGatewayNoMaster
        expr: ebb_gateway_has_master == 0
        for: 15s
        labels: {severity: critical}
        annotations:
          summary: "The gateway {{ $labels.instance }} finds no master for its clients."
          action: Its /readyz says what each member answers. If the group has a master, check the gateway's network, password and certificates.

      - alert: EbbGatewayOutcomeUnknown
        expr: increase(ebb_gateway_closed_total{reason="unknown"}[5m]) > 0
        labels: {severity: warning}
        annotations:
          summary: "The gateway {{ $labels.instance }} closed connections because it could not tell whether a command had run."
          action: Its log gives the cause. An application that sent such a command again may have run it twice.
