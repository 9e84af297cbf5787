apiVersion: 1
providers:
  - name: Ebb
    type: file
    options:
      path: /etc/grafana/dashboards
