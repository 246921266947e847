# promtool test rules alerts.test.yml
# Samples are a minute apart. A check without exp_alerts expects silence.
rule_files: [alerts.yml]
tests:
  - name: one replica of two stops answering
    interval: 1m
    input_series:
      - series: 'up{job="bibegw-a", instance="a1"}'
        values: 1 0x9
      - series: 'up{job="bibegw-a", instance="a2"}'
        values: 1x10
    alert_rule_test:
      - { alertname: BibegwDown, eval_time: 2m }
      - alertname: BibegwDown
        eval_time: 4m
        exp_alerts:
          - exp_labels: { severity: critical, job: bibegw-a, instance: a1 }
            exp_annotations: { summary: "a1 is out of Prometheus's reach." }

  - name: no job has the expected name
    alert_rule_test:
      - alertname: BibegwDown
        eval_time: 3m
        exp_alerts:
          - exp_labels: { severity: critical }
            exp_annotations: { summary: "Every gateway is out of Prometheus's reach." }

  - name: Redis is away, which is one alert and not three
    interval: 1m
    input_series:
      - series: 'bibegw_redis_up{job="bibegw-a", instance="a1"}'
        values: 0x10 1x10
      - series: 'bibegw_ready{job="bibegw-a", instance="a1"}'
        values: 0x21
      - series: 'bibegw_overlay_applied{job="bibegw-a", instance="a1"}'
        values: 0x21
    alert_rule_test:
      - alertname: BibegwRedisAway
        eval_time: 9m
        exp_alerts:
          - exp_labels: { severity: critical, job: bibegw-a, instance: a1 }
            exp_annotations: { summary: 'a1 cannot use Redis.' }
      - { alertname: BibegwNotReady, eval_time: 9m }
      - { alertname: BibegwConfigNotApplied, eval_time: 9m }
      - { alertname: BibegwRedisAway, eval_time: 20m }
      - alertname: BibegwNotReady
        eval_time: 20m
        exp_alerts:
          - exp_labels: { severity: critical, job: bibegw-a, instance: a1 }
            exp_annotations: { summary: 'a1 has Redis, but is not ready.' }
      - alertname: BibegwConfigNotApplied
        eval_time: 20m
        exp_alerts:
          - exp_labels: { severity: warning, job: bibegw-a, instance: a1 }
            exp_annotations: { summary: 'The changes made through the API are not in force on a1.' }

  - name: a shared Redis in trouble is told once
    interval: 1m
    input_series:
      - series: 'bibegw_redis_full{job="bibegw-a", instance="a1"}'
        values: 0x4 1x10
      - series: 'bibegw_redis_full{job="bibegw-a", instance="a2"}'
        values: 0x4 1x10
      - series: 'bibegw_redis_durability{job="bibegw-a", instance="a1", state="unsynced"}'
        values: 0x4 1x10
      - series: 'bibegw_redis_durability{job="bibegw-a", instance="a2", state="unsynced"}'
        values: 0x4 1x10
    alert_rule_test:
      - { alertname: BibegwRedisFull, eval_time: 4m }
      - { alertname: BibegwRedisUnsynced, eval_time: 4m }
      - alertname: BibegwRedisFull
        eval_time: 12m
        exp_alerts:
          - exp_labels: { severity: critical, job: bibegw-a }
            exp_annotations: { summary: 'The Redis of bibegw-a takes no new bundles.' }
      - alertname: BibegwRedisUnsynced
        eval_time: 12m
        exp_alerts:
          - exp_labels: { severity: warning, job: bibegw-a, state: unsynced }
            exp_annotations: { summary: 'A crash of the Redis of bibegw-a can lose held bundles.' }

  - name: Redis calls turn slow
    interval: 1m
    input_series:
      - series: 'bibegw_redis_call_duration_seconds_bucket{job="bibegw-a", instance="a1", le="0.25"}'
        values: 0+60x15 900x20
      - series: 'bibegw_redis_call_duration_seconds_bucket{job="bibegw-a", instance="a1", le="1"}'
        values: 0+60x36
      - series: 'bibegw_redis_call_duration_seconds_bucket{job="bibegw-a", instance="a1", le="+Inf"}'
        values: 0+60x36
    alert_rule_test:
      - { alertname: BibegwRedisSlow, eval_time: 15m }
      - alertname: BibegwRedisSlow
        eval_time: 35m
        exp_alerts:
          - exp_labels: { severity: warning, job: bibegw-a }
            exp_annotations: { summary: 'A tenth of the Redis calls of bibegw-a take over 250 ms.' }

  - name: a link overflows, and then goes down
    interval: 1m
    input_series:
      - series: 'bibegw_link_up{job="bibegw-a", instance="a1", link="lab"}'
        values: 1x5 0x20
      - series: 'bibegw_link_kernel_drops_total{job="bibegw-a", instance="a1", link="lab"}'
        values: 0 0 7x24
    alert_rule_test:
      - alertname: BibegwKernelDrops
        eval_time: 3m
        exp_alerts:
          - exp_labels: { severity: warning, job: bibegw-a, link: lab }
            exp_annotations: { summary: 'The kernel dropped arrivals on link lab of bibegw-a.' }
      - { alertname: BibegwLinkDown, eval_time: 5m }
      - alertname: BibegwLinkDown
        eval_time: 20m
        exp_alerts:
          - exp_labels: { severity: critical, job: bibegw-a, instance: a1, link: lab }
            exp_annotations: { summary: 'Link lab of a1 is down.' }
      - { alertname: BibegwKernelDrops, eval_time: 20m }

  - name: a path goes from silent to down, while another is merely out of contact
    interval: 1m
    input_series:
      - series: 'bibegw_path_state{job="bibegw-a", instance="a1", to="to-b", kind="tunnel", state="silent"}'
        values: 1x5 0x9
      - series: 'bibegw_path_state{job="bibegw-a", instance="a1", to="to-b", kind="tunnel", state="down"}'
        values: 0x5 1x9
      - series: 'bibegw_path_state{job="bibegw-a", instance="a1", to="to-c", kind="tunnel", state="out-of-contact"}'
        values: 1x15
    alert_rule_test:
      - { alertname: BibegwPathDown, eval_time: 9m }
      - alertname: BibegwPathDown
        eval_time: 11m
        exp_alerts:
          - exp_labels: { severity: warning, job: bibegw-a, to: to-b, kind: tunnel }
            exp_annotations: { summary: 'bibegw-a cannot reach to-b.' }

  - name: of three old backlogs, one is stuck, one drains and one waits for a contact
    interval: 1m
    input_series:
      - series: 'bibegw_held_oldest_age_seconds{job="bibegw-a", instance="a1", to="stuck"}'
        values: 4000+60x20
      - series: 'bibegw_path_state{job="bibegw-a", instance="a1", to="stuck", kind="tunnel", state="open"}'
        values: 1x20
      - series: 'bibegw_bundles_forwarded_total{job="bibegw-a", instance="a1", to="stuck"}'
        values: 5x20
      - series: 'bibegw_held_oldest_age_seconds{job="bibegw-a", instance="a1", to="drains"}'
        values: 4000+60x20
      - series: 'bibegw_path_state{job="bibegw-a", instance="a1", to="drains", kind="tunnel", state="open"}'
        values: 1x20
      - series: 'bibegw_bundles_forwarded_total{job="bibegw-a", instance="a1", to="drains"}'
        values: 0+9x20
      - series: 'bibegw_held_oldest_age_seconds{job="bibegw-a", instance="a1", to="waits"}'
        values: 4000+60x20
      - series: 'bibegw_path_state{job="bibegw-a", instance="a1", to="waits", kind="tunnel", state="open"}'
        values: 0x20
      - series: 'bibegw_bundles_forwarded_total{job="bibegw-a", instance="a1", to="waits"}'
        values: 5x20
    alert_rule_test:
      - alertname: BibegwBacklogStuck
        eval_time: 20m
        exp_alerts:
          - exp_labels: { severity: warning, job: bibegw-a, to: stuck }
            exp_annotations: { summary: 'bibegw-a holds old bundles for stuck, and none leaves.' }

  - name: two replicas show one backlog, which is not added up
    interval: 1m
    input_series:
      - series: 'bibegw_held_bytes{job="bibegw-a", instance="a1", to="to-b"}'
        values: 50x5 90x9
      - series: 'bibegw_held_bytes{job="bibegw-a", instance="a2", to="to-b"}'
        values: 50x5 90x9
      - series: 'bibegw_quota_bytes{job="bibegw-a", instance="a1", to="to-b"}'
        values: 100x15
      - series: 'bibegw_quota_bytes{job="bibegw-a", instance="a2", to="to-b"}'
        values: 100x15
      - series: 'bibegw_held_bundles_by_state{job="bibegw-a", instance="a1", to="to-b", state="parked"}'
        values: 0x5 3x9
      - series: 'bibegw_held_bundles_by_state{job="bibegw-a", instance="a2", to="to-b", state="parked"}'
        values: 0x5 3x9
      - series: 'bibegw_stranded_bundles{job="bibegw-a", instance="a1"}'
        values: 0x5 4x9
      - series: 'bibegw_stranded_bundles{job="bibegw-a", instance="a2"}'
        values: 0x5 4x9
    alert_rule_test:
      - { alertname: BibegwQuotaFilling, eval_time: 5m }
      - { alertname: BibegwBundlesParked, eval_time: 5m }
      - { alertname: BibegwBundlesStranded, eval_time: 5m }
      - alertname: BibegwQuotaFilling
        eval_time: 12m
        exp_alerts:
          - exp_labels: { severity: warning, job: bibegw-a, to: to-b }
            exp_annotations: { summary: 'to-b of bibegw-a has used 90% of its quota.' }
      - alertname: BibegwBundlesParked
        eval_time: 12m
        exp_alerts:
          - exp_labels: { severity: warning, job: bibegw-a, to: to-b, state: parked }
            exp_annotations: { summary: 'bibegw-a has 3 parked bundles for to-b.' }
      - alertname: BibegwBundlesStranded
        eval_time: 12m
        exp_alerts:
          - exp_labels: { severity: warning, job: bibegw-a }
            exp_annotations: { summary: 'bibegw-a holds 4 bundles for a neighbour or tunnel that is gone.' }

  - name: one expiry is a loss; refusals must last; duplicates and drop rules are neither
    interval: 1m
    input_series:
      - series: 'bibegw_bundles_dropped_total{job="bibegw-a", instance="a1", reason="expired"}'
        values: 0 0 1x20
      - series: 'bibegw_bundles_dropped_total{job="bibegw-a", instance="a1", reason="bad-crc"}'
        values: 0 0 1x20
      - series: 'bibegw_bundles_dropped_total{job="bibegw-a", instance="a1", reason="no-rule"}'
        values: 0+1x22
      - series: 'bibegw_bundles_dropped_total{job="bibegw-a", instance="a1", reason="duplicate"}'
        values: 0+9x22
      - series: 'bibegw_bundles_dropped_total{job="bibegw-a", instance="a1", reason="policy"}'
        values: 0+9x22
    alert_rule_test:
      - alertname: BibegwBundlesLost
        eval_time: 3m
        exp_alerts:
          - exp_labels: { severity: critical, job: bibegw-a, reason: expired }
            exp_annotations: { summary: 'bibegw-a dropped sound bundles as expired.' }
      - { alertname: BibegwBundlesRefused, eval_time: 3m }
      - { alertname: BibegwBundlesLost, eval_time: 20m }
      - alertname: BibegwBundlesRefused
        eval_time: 20m
        exp_alerts:
          - exp_labels: { severity: warning, job: bibegw-a, reason: no-rule }
            exp_annotations: { summary: 'bibegw-a keeps dropping bundles as no-rule.' }

  - name: a forged bundle, and a bad file
    interval: 1m
    input_series:
      - series: 'bibegw_security_failures_total{job="bibegw-a", instance="a1", tunnel="to-b", reason="security-failed"}'
        values: 0 0 0 1x20
      - series: 'bibegw_config_reloads_total{job="bibegw-a", instance="a1", outcome="failed"}'
        values: 0 0 0 1x20
    alert_rule_test:
      - { alertname: BibegwSecurityFailures, eval_time: 2m }
      - { alertname: BibegwReloadFailed, eval_time: 2m }
      - alertname: BibegwSecurityFailures
        eval_time: 4m
        exp_alerts:
          - exp_labels: { severity: warning, job: bibegw-a, tunnel: to-b, reason: security-failed }
            exp_annotations: { summary: 'Tunnel to-b of bibegw-a refused traffic as security-failed.' }
      - alertname: BibegwReloadFailed
        eval_time: 4m
        exp_alerts:
          - exp_labels: { severity: warning, job: bibegw-a, instance: a1, outcome: failed }
            exp_annotations: { summary: 'a1 refused its configuration file.' }

  - name: one tunnel repeats much, one little, and one only probes a silent peer
    interval: 1m
    input_series:
      - series: 'bibegw_retransmissions_total{job="bibegw-a", instance="a1", tunnel="much"}'
        values: 0+60x30
      - series: 'bibegw_bundles_forwarded_total{job="bibegw-a", instance="a1", to="much"}'
        values: 0+100x30
      - series: 'bibegw_retransmissions_total{job="bibegw-a", instance="a1", tunnel="little"}'
        values: 0+60x30
      - series: 'bibegw_bundles_forwarded_total{job="bibegw-a", instance="a1", to="little"}'
        values: 0+1000x30
      - series: 'bibegw_retransmissions_total{job="bibegw-a", instance="a1", tunnel="silent"}'
        values: 0+60x30
      - series: 'bibegw_bundles_forwarded_total{job="bibegw-a", instance="a1", to="silent"}'
        values: 0+0x30
    alert_rule_test:
      - alertname: BibegwRetransmitting
        eval_time: 30m
        exp_alerts:
          - exp_labels: { severity: warning, job: bibegw-a, tunnel: much }
            exp_annotations:
              { summary: 'Tunnel much of bibegw-a repeats over half as many bundles as it delivers.' }
