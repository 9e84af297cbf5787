# A master, two replicas and Prometheus: docker compose up
# docs/deployment.md lists the variables.

x-node: &node
  build:
    context: .
    dockerfile: deploy/Dockerfile
    args:
      GO_IMAGE: ${EBB_GO_IMAGE:-golang:1.26}
  read_only: true
  cap_drop: [ALL]

x-health: &health
  interval: 2s
  timeout: 5s
  retries: 5
  start_period: 30s

x-replica: &replica
  <<: *node
  command: [server, /etc/ebb.conf, --replicaof, master, "6379"]
  depends_on:
    master:
      condition: service_healthy
  healthcheck:
    <<: *health
    test: [CMD, /bin/ebb, ping, --synced]

services:
  master:
    <<: *node
    command: [server, /etc/ebb.conf]
    ports: ["127.0.0.1:${EBB_MASTER_PORT:-6379}:6379"]
    volumes: ["master:/data", "./deploy/ebb.conf:/etc/ebb.conf:ro"]
    healthcheck:
      <<: *health
      test: [CMD, /bin/ebb, ping]

  replica-1:
    <<: *replica
    ports: ["127.0.0.1:${EBB_REPLICA_1_PORT:-6380}:6379"]
    volumes: ["replica-1:/data", "./deploy/ebb.conf:/etc/ebb.conf:ro"]

  replica-2:
    <<: *replica
    ports: ["127.0.0.1:${EBB_REPLICA_2_PORT:-6381}:6379"]
    volumes: ["replica-2:/data", "./deploy/ebb.conf:/etc/ebb.conf:ro"]

  prometheus:
    image: ${EBB_PROMETHEUS_IMAGE:-prom/prometheus:v3.5.0}
    ports: ["127.0.0.1:${EBB_PROMETHEUS_PORT:-9090}:9090"]
    volumes:
      - prometheus:/prometheus
      - ./deploy/prometheus.yml:/etc/prometheus/prometheus.yml:ro
    healthcheck:
      <<: *health
      test: [CMD, /bin/promtool, query, instant, "http://127.0.0.1:9090", up]

volumes:
  master:
  replica-1:
  replica-2:
  prometheus:
