# Two domains with a gateway and a Redis each, traffic from site A to site B, Prometheus and Grafana.
# docs/deployment.md has the commands.

x-confined: &confined
  restart: unless-stopped
  cap_drop: [ALL]
  security_opt: ['no-new-privileges:true']
  logging: { driver: json-file, options: { max-size: 10m, max-file: '2' } }

x-own-image: &own-image
  <<: *confined
  image: bibe-gateway:local
  pull_policy: never
  read_only: true

x-gateway: &gateway
  <<: *own-image
  stop_grace_period: 20s # the drain waits up to 8 s for Redis
  healthcheck:
    test: [CMD, node, -e, "fetch('http://127.0.0.1:8080/readyz').then((r) => process.exit(r.ok ? 0 : 1))"]
    interval: 10s
    start_period: 1m

x-redis: &redis
  <<: *own-image
  depends_on:
    secrets: { condition: service_completed_successfully }
  entrypoint:
    - sh
    - -ec
    - >-
      password=$$(cat /secrets/redis/password);
      exec redis-server --dir /var/lib/bibegw --requirepass "$$password"
      --appendonly yes --appendfsync always --save '' --maxmemory 2gb --maxmemory-policy noeviction

services:
  # Builds the image that the others use, makes the secrets that are missing, and exits.
  secrets:
    <<: *confined
    image: bibe-gateway:local
    build: .
    pull_policy: build
    restart: 'no'
    read_only: true
    user: '0:0'
    cap_add: [CHOWN]
    network_mode: none
    working_dir: /
    entrypoint: [sh, /make-secrets.sh, /secrets]
    volumes:
      - ./docker/make-secrets.sh:/make-secrets.sh:ro
      - tunnel-secret:/secrets/tunnel
      - redis-a-secret:/secrets/redis-a
      - redis-b-secret:/secrets/redis-b
      - grafana-secret:/secrets/grafana

  redis-a:
    <<: *redis
    volumes:
      - redis-a-data:/var/lib/bibegw
      - redis-a-secret:/secrets/redis:ro
    networks: [domain-a]

  gateway-a:
    <<: *gateway
    depends_on:
      redis-a: { condition: service_started }
    volumes:
      - ./docker/gateway-a.yaml:/etc/bibegw/gateway.yaml:ro
      - gateway-a-data:/var/lib/bibegw
      - redis-a-secret:/secrets/redis-a:ro
      - tunnel-secret:/secrets/tunnel:ro
    networks:
      domain-a: { aliases: [inside-a] }
      transit: { aliases: [transit-a] }
      monitoring: {}
    ports: ['127.0.0.1:8080:8080']

  redis-b:
    <<: *redis
    volumes:
      - redis-b-data:/var/lib/bibegw
      - redis-b-secret:/secrets/redis:ro
    networks: [domain-b]

  gateway-b:
    <<: *gateway
    depends_on:
      redis-b: { condition: service_started }
    volumes:
      - ./docker/gateway-b.yaml:/etc/bibegw/gateway.yaml:ro
      - gateway-b-data:/var/lib/bibegw
      - redis-b-secret:/secrets/redis-b:ro
      - tunnel-secret:/secrets/tunnel:ro
    networks:
      domain-b: { aliases: [inside-b] }
      transit: { aliases: [transit-b] }
      monitoring: {}
    ports: ['127.0.0.1:8081:8080']

  site-a:
    <<: *own-image
    init: true
    depends_on:
      gateway-a: { condition: service_healthy }
      gateway-b: { condition: service_healthy }
    command: send --to inside-a:4556 --destination ipn:30.1 --size 2KiB --rate 5/s --count 1000000000
    networks: [domain-a]

  site-b:
    <<: *own-image
    init: true
    depends_on:
      secrets: { condition: service_completed_successfully }
    command: recv --listen site-b:5000
    networks: [domain-b]

  prometheus:
    <<: *confined
    image: prom/prometheus:v3.5.0
    read_only: true
    volumes:
      - ./monitoring/prometheus.yml:/etc/prometheus/prometheus.yml:ro
      - ./monitoring/alerts.yml:/etc/prometheus/alerts.yml:ro
      - prometheus-data:/prometheus
    networks: [monitoring]
    ports: ['127.0.0.1:9090:9090']

  grafana:
    <<: *confined
    image: grafana/grafana:12.1.0
    depends_on:
      secrets: { condition: service_completed_successfully }
    environment:
      GF_SECURITY_ADMIN_PASSWORD__FILE: /secrets/grafana/password
      GF_AUTH_ANONYMOUS_ENABLED: 'true' # as a viewer
      GF_DASHBOARDS_DEFAULT_HOME_DASHBOARD_PATH: /etc/grafana/dashboards/bibegw.json
      GF_ANALYTICS_REPORTING_ENABLED: 'false'
      GF_ANALYTICS_CHECK_FOR_UPDATES: 'false'
    volumes:
      - ./monitoring/grafana/provisioning/datasources:/etc/grafana/provisioning/datasources:ro
      - ./monitoring/grafana/provisioning/dashboards:/etc/grafana/provisioning/dashboards:ro
      - ./monitoring/grafana/dashboards:/etc/grafana/dashboards:ro
      - grafana-secret:/secrets/grafana:ro
      - grafana-data:/var/lib/grafana
    networks: [monitoring]
    ports: ['127.0.0.1:3000:3000']

networks:
  domain-a: { internal: true }
  domain-b: { internal: true }
  transit: { internal: true }
  monitoring: {}

volumes:
  tunnel-secret: {}
  redis-a-secret: {}
  redis-b-secret: {}
  grafana-secret: {}
  redis-a-data: {}
  redis-b-data: {}
  gateway-a-data: {}
  gateway-b-data: {}
  prometheus-data: {}
  grafana-data: {}
