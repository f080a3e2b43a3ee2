# A gateway, two replicas and Redis. Only the gateway is published: http://127.0.0.1:8080/esscher/docs

x-replica: &replica
  build: .
  environment:
    ESSCHER_REDIS_URL: redis://redis:6379/0
    ESSCHER_WORKERS: ${ESSCHER_WORKERS:-2}
    ESSCHER_DEADLINE_SECONDS: ${ESSCHER_DEADLINE_SECONDS:-30}
  depends_on: [redis]
  init: true
  read_only: true
  tmpfs: [/tmp]
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]
  # Long enough for a portfolio in flight to finish. An idle replica stops at once.
  stop_grace_period: 11m
  restart: unless-stopped

services:
  gateway:
    image: nginx:1.28-alpine
    ports:
      - "${GATEWAY_ADDRESS:-127.0.0.1}:${GATEWAY_PORT:-8080}:8080"
    volumes:
      - ./deploy/nginx.conf:/etc/nginx/nginx.conf:ro
    depends_on:
      replica-1: { condition: service_healthy }
      replica-2: { condition: service_healthy }
    stop_grace_period: 11m
    restart: unless-stopped

  replica-1: *replica

  replica-2: *replica

  redis:
    image: redis:7.4-alpine
    # A cache: nothing goes to disk, and the entries used longest ago make room.
    command: ["redis-server", "--save", "", "--maxmemory", "512mb", "--maxmemory-policy", "allkeys-lru"]
    restart: unless-stopped
