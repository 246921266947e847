global:
  scrape_interval: 5s
  evaluation_interval: 15s

rule_files: [alerts.yml]

# One job for each node ID, with its replicas as the targets. The rules match jobs that start with "bibegw".
scrape_configs:
  - job_name: bibegw-a
    static_configs: [{ targets: ['gateway-a:8080'] }]
  - job_name: bibegw-b
    static_configs: [{ targets: ['gateway-b:8080'] }]
