# On each router, set http.listen to an address that Prometheus can reach.
global:
  scrape_interval: 15s
  evaluation_interval: 15s
rule_files:
  - alerts.yml
scrape_configs:
  - job_name: olsrd
    static_configs:
      - targets: ["10.77.0.1:9698", "10.77.0.2:9698", "10.77.0.3:9698"]
