# The redundant layout: any one of these processes can be lost. It starts on a small simulated book.
# For your own, mount its folder in place of the `book` volume. See docs/operations.md.
name: indexbeat

# Redis and the Sentinels have fixed addresses. A stopped container's name no longer resolves, and a
# Sentinel that waits for the look-up makes no failover. SUBNET_PREFIX is the first three numbers of each.
networks:
  default:
    ipam:
      config:
        - subnet: ${SUBNET_PREFIX:-10.87.0}.0/24
          ip_range: ${SUBNET_PREFIX:-10.87.0}.128/25  # for the other containers
          gateway: ${SUBNET_PREFIX:-10.87.0}.1

x-indexbeat: &indexbeat
  image: indexbeat  # `setup` builds it
  pull_policy: never
  environment:
    INDEXBEAT_REDIS: "redis+sentinel://\
      ${SUBNET_PREFIX:-10.87.0}.21:26379,${SUBNET_PREFIX:-10.87.0}.22:26379,${SUBNET_PREFIX:-10.87.0}.23:26379/indexbeat"
    INDEXBEAT_LEDGER: postgresql://indexbeat@postgres:5432/indexbeat
    PGPASSWORD: ${LEDGER_PASSWORD:?set LEDGER_PASSWORD}  # outside the URL, so that it may have any character

x-role: &role
  <<: *indexbeat
  restart: unless-stopped
  volumes: ["book:/book:ro"]
  depends_on:
    setup: { condition: service_completed_successfully }
    sentinel-1: { condition: service_started }
    sentinel-2: { condition: service_started }
    sentinel-3: { condition: service_started }

x-redis: &redis
  image: redis:7.2-alpine
  restart: unless-stopped

x-sentinel: &sentinel
  <<: *redis
  depends_on: [redis-1, redis-2]
  command:
    - sh
    - -c
    - |
      # Sentinel keeps what it learns in this file, which is good for one network only.
      config=sentinel-${SUBNET_PREFIX:-10.87.0}.conf
      test -s $$config || cat > $$config <<END
      sentinel monitor indexbeat ${SUBNET_PREFIX:-10.87.0}.11 6379 2
      sentinel down-after-milliseconds indexbeat 3000
      sentinel failover-timeout indexbeat 10000
      END
      exec redis-server $$config --sentinel

services:
  redis-1:
    <<: *redis
    command: redis-server --appendonly yes --save ""
    volumes: ["redis-1:/data"]
    networks: { default: { ipv4_address: "${SUBNET_PREFIX:-10.87.0}.11" } }
  redis-2:
    <<: *redis
    command: redis-server --appendonly yes --save "" --replicaof ${SUBNET_PREFIX:-10.87.0}.11 6379
    volumes: ["redis-2:/data"]
    networks: { default: { ipv4_address: "${SUBNET_PREFIX:-10.87.0}.12" } }
  sentinel-1:
    <<: *sentinel
    networks: { default: { ipv4_address: "${SUBNET_PREFIX:-10.87.0}.21" } }
  sentinel-2:
    <<: *sentinel
    networks: { default: { ipv4_address: "${SUBNET_PREFIX:-10.87.0}.22" } }
  sentinel-3:
    <<: *sentinel
    networks: { default: { ipv4_address: "${SUBNET_PREFIX:-10.87.0}.23" } }

  postgres:
    image: postgres:16-alpine
    restart: unless-stopped
    environment:
      POSTGRES_USER: indexbeat
      POSTGRES_PASSWORD: ${LEDGER_PASSWORD:?set LEDGER_PASSWORD}
    volumes: ["ledger:/var/lib/postgresql/data"]
    healthcheck:
      test: pg_isready --host 127.0.0.1 --username indexbeat
      interval: 2s
      retries: 30

  # Runs once: a book if there is none, and the key that Prometheus reads /metrics with.
  setup:
    <<: *indexbeat
    build: .
    depends_on:
      postgres: { condition: service_healthy }
    volumes: ["book:/book", "keys:/keys"]
    healthcheck: { disable: true }
    command:
      - sh
      - -ec
      - |
        if ! test -d /book/indices; then
          indexbeat init /book
          printf 'simulated = true\n[feeds.simulator]\n' > /book/indexbeat.toml
        fi
        test -s /keys/prometheus || indexbeat keys create /book prometheus --roles read > /keys/prometheus

  feed:
    <<: *role
    command: indexbeat serve /book --roles feed
  calculator-1:
    <<: *role
    command: indexbeat serve /book --roles calculator
  calculator-2:
    <<: *role
    command: indexbeat serve /book --roles calculator
  closer:
    <<: *role
    command: indexbeat serve /book --roles closer
    volumes: ["book:/book"]  # `sync` adds to it
  publisher-1:
    <<: *role
    command: indexbeat serve /book --roles publisher
    ports: ["127.0.0.1:8700:8700"]
  publisher-2:
    <<: *role
    command: indexbeat serve /book --roles publisher
    ports: ["127.0.0.1:8701:8700"]

  prometheus:
    image: prom/prometheus:v2.53.0
    restart: unless-stopped
    depends_on:
      setup: { condition: service_completed_successfully }
    volumes: ["./config/prometheus:/etc/prometheus:ro", "keys:/keys:ro", "prometheus:/prometheus"]
    ports: ["127.0.0.1:9090:9090"]

  grafana:
    image: grafana/grafana:11.1.0
    restart: unless-stopped
    depends_on: [prometheus]
    volumes: ["./config/grafana:/etc/grafana/provisioning:ro", "grafana:/var/lib/grafana"]
    ports: ["127.0.0.1:3000:3000"]

volumes:
  book:
  keys:
  ledger:
  redis-1:
  redis-2:
  prometheus:
  grafana:
