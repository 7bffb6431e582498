groups:
  - name: olsrd
    rules:
      - alert: OlsrdDown
        expr: up{job="olsrd"} == 0
        for: 5m
        annotations:
          summary: "{{ $labels.instance }} does not answer"
      - alert: OlsrdIsolated
        expr: olsrd_neighbors == 0
        for: 5m
        annotations:
          summary: "{{ $labels.instance }} has no neighbour"
      - alert: OlsrdLoop
        expr: increase(olsrd_loops_detected_total[10m]) > 2
        annotations:
          summary: "{{ $labels.instance }} keeps seeing forwarding loops; its log names the destinations"
      - alert: OlsrdAddressConflict
        expr: increase(olsrd_address_conflicts_total[10m]) > 0
        annotations:
          summary: "{{ $labels.instance }} shares an address with another router"
      - alert: OlsrdKernelErrors
        expr: increase(olsrd_kernel_errors_total[10m]) > 0
        for: 15m
        annotations:
          summary: "{{ $labels.instance }} cannot install some routes"
      - alert: OlsrdRoutesBlocked
        expr: olsrd_kernel_routes_blocked > 0
        for: 15m
        annotations:
          summary: "{{ $labels.instance }} has routes whose place another owner holds"
      - alert: OlsrdTableFull
        expr: increase(olsrd_dropped_total{reason="table_full"}[10m]) > 0
        annotations:
          summary: "{{ $labels.instance }} refuses newcomers to a full table"
      - alert: OlsrdAuthenticationFails
        expr: increase(olsrd_auth_failures_total{reason=~"forged|replayed"}[10m]) > 10
        annotations:
          summary: "{{ $labels.instance }} hears {{ $labels.reason }} packets"
      - alert: OlsrdReloadRefused
        expr: increase(olsrd_reload_failures_total[1h]) > 0
        annotations:
          summary: "{{ $labels.instance }} has a settings file with which it would not start"
      - alert: OlsrdPoorLink
        expr: olsrd_link_delivery_ratio < 0.5
        for: 30m
        annotations:
          summary: "{{ $labels.instance }} loses half of the packets from {{ $labels.neighbor }}"
