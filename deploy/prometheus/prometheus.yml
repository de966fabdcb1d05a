# Add these to your own configuration, or try them alone: prometheus --config.file=prometheus.yml
global:
  scrape_interval: 15s
  evaluation_interval: 15s

rule_files:
  - alerts.yml

scrape_configs:
  # The alerts and the dashboard expect this job name. /metrics needs no token.
  - job_name: qsigd
    static_configs:
      - targets: ["127.0.0.1:9464"] # each gateway's admin.listen
