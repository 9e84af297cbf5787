global:
  scrape_interval: 2s

scrape_configs:
  - job_name: ebb
    static_configs:
      - targets: [master:9379, replica-1:9379, replica-2:9379]
