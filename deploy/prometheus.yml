global:
  scrape_interval: 2s
  evaluation_interval: 2s

rule_files: [alerts.yml]

scrape_configs:
  - job_name: ebb
    static_configs:
      - targets: [node-1:9379, node-2:9379, node-3:9379]
    # The name has an address for each read replica.
    dns_sd_configs:
      - names: [replica]
        type: A
        port: 9379
        refresh_interval: 5s

  # The alerts and the dashboard find a group's gateways under "gateway-" and the name of its job.
  - job_name: gateway-ebb
    static_configs:
      - targets: [gateway:9379]
