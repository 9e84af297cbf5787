# A group of three, its gateway and Prometheus:  docker compose up
# With two read replicas as well:                docker compose up --scale replica=2
# With the Grafana dashboard:                    docker compose --profile grafana up
# docs/deployment.md lists the variables.

x-ebb: &ebb
  build:
    context: .
    dockerfile: deploy/Dockerfile
    args:
      GO_IMAGE: ${EBB_GO_IMAGE:-golang:1.26}
  read_only: true
  cap_drop: [ALL]
  restart: unless-stopped

x-node: &node
  <<: *ebb
  environment:
    # Anyone can read this default. Set your own before others share the network.
    EBB_GROUP_SECRET: ${EBB_GROUP_SECRET:-an-example-that-is-not-secret}
  # A master first looks for a successor, and then stores its data, which takes as
  # long as the data needs. Compose cannot wait without a limit.
  stop_grace_period: 1h
  healthcheck: &health
    test: [CMD, /bin/ebb, ping, --synced]
    interval: 2s
    timeout: 5s
    retries: 5
    start_period: 30s

# Sentinel clients inside the network use port 26379. Those on the host reach port
# 26380, which gives out the published addresses instead of the containers' own.
services:
  node-1:
    <<: *node
    # Its priority makes it the first master.
    command: >-
      server /etc/ebb.conf --replica-priority 50
      --external-address 127.0.0.1:${EBB_PORT_1:-6379}
      --external-sentinel-address 127.0.0.1:${EBB_SENTINEL_PORT_1:-26379}
    ports:
      - 127.0.0.1:${EBB_PORT_1:-6379}:6379
      - 127.0.0.1:${EBB_SENTINEL_PORT_1:-26379}:26380
      - 127.0.0.1:${EBB_STATUS_PORT_1:-9379}:9379
    volumes: ["node-1:/data", "./deploy/ebb.conf:/etc/ebb.conf:ro"]

  node-2:
    <<: *node
    command: >-
      server /etc/ebb.conf
      --external-address 127.0.0.1:${EBB_PORT_2:-6380}
      --external-sentinel-address 127.0.0.1:${EBB_SENTINEL_PORT_2:-26380}
    ports:
      - 127.0.0.1:${EBB_PORT_2:-6380}:6379
      - 127.0.0.1:${EBB_SENTINEL_PORT_2:-26380}:26380
      - 127.0.0.1:${EBB_STATUS_PORT_2:-9380}:9379
    volumes: ["node-2:/data", "./deploy/ebb.conf:/etc/ebb.conf:ro"]

  node-3:
    <<: *node
    command: >-
      server /etc/ebb.conf
      --external-address 127.0.0.1:${EBB_PORT_3:-6381}
      --external-sentinel-address 127.0.0.1:${EBB_SENTINEL_PORT_3:-26381}
    ports:
      - 127.0.0.1:${EBB_PORT_3:-6381}:6379
      - 127.0.0.1:${EBB_SENTINEL_PORT_3:-26381}:26380
      - 127.0.0.1:${EBB_STATUS_PORT_3:-9381}:9379
    volumes: ["node-3:/data", "./deploy/ebb.conf:/etc/ebb.conf:ro"]

  # A read replica is never promoted, so it keeps nothing, and syncs at each start.
  replica:
    <<: *node
    command: [server, /etc/ebb.conf, --group-voter, "no", --appendonly, "no", --save, ""]
    deploy:
      replicas: 0
    volumes: ["./deploy/ebb.conf:/etc/ebb.conf:ro"]
    tmpfs: ["/data:uid=65532,gid=65532"]

  # The one address for applications, which leads to whichever node is the master.
  gateway:
    <<: *ebb
    command: gateway node-1 node-2 node-3 --bind 0.0.0.0 --metrics-port 9379
    # It stops before them, so that it can drain its clients.
    depends_on: [node-1, node-2, node-3]
    ports: ["127.0.0.1:${EBB_GATEWAY_PORT:-7379}:7379"]
    # It keeps no files. Without this, the image would give it a volume.
    tmpfs: ["/data:uid=65532,gid=65532"]
    healthcheck:
      <<: *health
      test: [CMD, /bin/ebb, ping, "127.0.0.1:7379"]

  prometheus:
    image: ${EBB_PROMETHEUS_IMAGE:-prom/prometheus:v3.5.0}
    restart: unless-stopped
    ports: ["127.0.0.1:${EBB_PROMETHEUS_PORT:-9090}:9090"]
    volumes:
      - prometheus:/prometheus
      - ./deploy/prometheus.yml:/etc/prometheus/prometheus.yml:ro
      - ./deploy/alerts.yml:/etc/prometheus/alerts.yml:ro
    healthcheck:
      <<: *health
      test: [CMD, /bin/promtool, query, instant, "http://127.0.0.1:9090", up]

  # Anyone who reaches it may look, and nobody can log in to change it.
  grafana:
    profiles: [grafana]
    image: ${EBB_GRAFANA_IMAGE:-grafana/grafana:11.6.0}
    restart: unless-stopped
    ports: ["127.0.0.1:${EBB_GRAFANA_PORT:-3000}:3000"]
    environment:
      GF_AUTH_ANONYMOUS_ENABLED: "true"
      GF_AUTH_BASIC_ENABLED: "false"
      GF_AUTH_DISABLE_LOGIN_FORM: "true"
      GF_SECURITY_DISABLE_INITIAL_ADMIN_CREATION: "true"
      GF_DASHBOARDS_DEFAULT_HOME_DASHBOARD_PATH: /etc/grafana/dashboards/ebb.json
    volumes:
      - ./deploy/grafana/datasource.yml:/etc/grafana/provisioning/datasources/ebb.yml:ro
      - ./deploy/grafana/provider.yml:/etc/grafana/provisioning/dashboards/ebb.yml:ro
      - ./deploy/grafana/dashboard.json:/etc/grafana/dashboards/ebb.json:ro

volumes:
  node-1:
  node-2:
  node-3:
  prometheus:
