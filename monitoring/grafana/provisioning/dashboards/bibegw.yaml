apiVersion: 1
providers:
  - name: bibegw
    type: file
    options:
      path: /etc/grafana/dashboards
