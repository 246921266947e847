# docs/operations.md says what to do about each alert, and alerts.test.yml tests it.
#
# Replicas see the same backlog, so its gauges take max over them; counters take sum.
# Every selector spells its job matcher alike, since the Helm chart narrows it to one release.
groups:
  - name: bibegw
    rules:
      - alert: BibegwDown
        expr: up{job=~"bibegw.*"} == 0 or absent(up{job=~"bibegw.*"})
        for: 2m
        labels: { severity: critical }
        annotations:
          summary: '{{ or $labels.instance "Every gateway" }} is out of Prometheus''s reach.'

      - alert: BibegwNotReady
        expr: bibegw_ready{job=~"bibegw.*"} == 0 and bibegw_redis_up{job=~"bibegw.*"} == 1
        for: 2m
        labels: { severity: critical }
        annotations:
          summary: '{{ $labels.instance }} has Redis, but is not ready.'

      - alert: BibegwRedisAway
        expr: bibegw_redis_up{job=~"bibegw.*"} == 0
        for: 1m
        labels: { severity: critical }
        annotations:
          summary: '{{ $labels.instance }} cannot use Redis.'

      - alert: BibegwRedisFull
        expr: max without (instance, pod) (bibegw_redis_full{job=~"bibegw.*"}) == 1
        for: 1m
        labels: { severity: critical }
        annotations:
          summary: 'The Redis of {{ $labels.job }} takes no new bundles.'

      - alert: BibegwRedisUnsynced
        expr: |
          max without (instance, pod) (bibegw_redis_durability{job=~"bibegw.*", state="unsynced"}) == 1
        for: 5m
        labels: { severity: warning }
        annotations:
          summary: 'A crash of the Redis of {{ $labels.job }} can lose held bundles.'

      - alert: BibegwRedisSlow
        expr: |
          histogram_quantile(0.9, sum without (instance, pod) (rate(bibegw_redis_call_duration_seconds_bucket{job=~"bibegw.*"}[5m]))) > 0.25
        for: 10m
        labels: { severity: warning }
        annotations:
          summary: 'A tenth of the Redis calls of {{ $labels.job }} take over 250 ms.'

      - alert: BibegwLinkDown
        expr: bibegw_link_up{job=~"bibegw.*"} == 0
        for: 2m
        labels: { severity: critical }
        annotations:
          summary: 'Link {{ $labels.link }} of {{ $labels.instance }} is down.'

      - alert: BibegwKernelDrops
        expr: |
          sum without (instance, pod) (increase(bibegw_link_kernel_drops_total{job=~"bibegw.*"}[10m])) > 0
        labels: { severity: warning }
        annotations:
          summary: 'The kernel dropped arrivals on link {{ $labels.link }} of {{ $labels.job }}.'

      - alert: BibegwPathDown
        expr: |
          max without (instance, pod, state) (bibegw_path_state{job=~"bibegw.*", state=~"down|silent"}) == 1
        for: 10m
        labels: { severity: warning }
        annotations:
          summary: '{{ $labels.job }} cannot reach {{ $labels.to }}.'

      - alert: BibegwBacklogStuck
        expr: |
          max without (instance, pod) (bibegw_held_oldest_age_seconds{job=~"bibegw.*"}) > 3600
          and ignoring (kind, state)
          max without (instance, pod) (bibegw_path_state{job=~"bibegw.*", state="open"}) == 1
          unless
          sum without (instance, pod) (increase(bibegw_bundles_forwarded_total{job=~"bibegw.*"}[15m])) > 0
        for: 15m
        labels: { severity: warning }
        annotations:
          summary: '{{ $labels.job }} holds old bundles for {{ $labels.to }}, and none leaves.'

      - alert: BibegwQuotaFilling
        expr: |
          max without (instance, pod) (bibegw_held_bytes{job=~"bibegw.*"})
          / max without (instance, pod) (bibegw_quota_bytes{job=~"bibegw.*"}) > 0.8
        for: 2m
        labels: { severity: warning }
        annotations:
          summary: '{{ $labels.to }} of {{ $labels.job }} has used {{ $value | humanizePercentage }} of its quota.'

      - alert: BibegwBundlesParked
        expr: |
          max without (instance, pod) (bibegw_held_bundles_by_state{job=~"bibegw.*", state="parked"}) > 0
        for: 5m
        labels: { severity: warning }
        annotations:
          summary: '{{ $labels.job }} has {{ $value }} parked bundles for {{ $labels.to }}.'

      - alert: BibegwBundlesStranded
        expr: max without (instance, pod) (bibegw_stranded_bundles{job=~"bibegw.*"}) > 0
        for: 5m
        labels: { severity: warning }
        annotations:
          summary: '{{ $labels.job }} holds {{ $value }} bundles for a neighbour or tunnel that is gone.'

      - alert: BibegwBundlesLost
        expr: |
          sum without (instance, pod) (increase(bibegw_bundles_dropped_total{
            job=~"bibegw.*",
            reason=~"expired|no-contact|quota|store-full|buffer-full|send-failed|shutdown|internal-error"
          }[10m])) > 0
        labels: { severity: critical }
        annotations:
          summary: '{{ $labels.job }} dropped sound bundles as {{ $labels.reason }}.'

      - alert: BibegwBundlesRefused
        expr: |
          sum without (instance, pod) (increase(bibegw_bundles_dropped_total{
            job=~"bibegw.*",
            reason!~"expired|no-contact|quota|store-full|buffer-full|send-failed|shutdown|internal-error",
            reason!~"duplicate|policy|operator|unasked-report|security-.*"
          }[5m])) > 0
        for: 15m
        labels: { severity: warning }
        annotations:
          summary: '{{ $labels.job }} keeps dropping bundles as {{ $labels.reason }}.'

      - alert: BibegwSecurityFailures
        expr: |
          sum without (instance, pod) (increase(bibegw_security_failures_total{job=~"bibegw.*"}[10m])) > 0
        labels: { severity: warning }
        annotations:
          summary: 'Tunnel {{ $labels.tunnel }} of {{ $labels.job }} refused traffic as {{ $labels.reason }}.'

      - alert: BibegwRetransmitting
        expr: |
          sum without (instance, pod) (rate(bibegw_retransmissions_total{job=~"bibegw.*"}[10m])) > 0.1
          and
          sum without (instance, pod) (rate(bibegw_retransmissions_total{job=~"bibegw.*"}[10m]))
          > 0.5 * sum without (instance, pod, to) (
            label_replace(rate(bibegw_bundles_forwarded_total{job=~"bibegw.*"}[10m]), "tunnel", "$1", "to", "(.+)") > 0
          )
        for: 15m
        labels: { severity: warning }
        annotations:
          summary: 'Tunnel {{ $labels.tunnel }} of {{ $labels.job }} repeats over half as many bundles as it delivers.'

      - alert: BibegwConfigNotApplied
        expr: bibegw_overlay_applied{job=~"bibegw.*"} == 0 and bibegw_redis_up{job=~"bibegw.*"} == 1
        for: 5m
        labels: { severity: warning }
        annotations:
          summary: 'The changes made through the API are not in force on {{ $labels.instance }}.'

      - alert: BibegwReloadFailed
        expr: increase(bibegw_config_reloads_total{job=~"bibegw.*", outcome="failed"}[15m]) > 0
        labels: { severity: warning }
        annotations:
          summary: '{{ $labels.instance }} refused its configuration file.'
