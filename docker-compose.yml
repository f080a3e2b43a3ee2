# A gateway, two replicas and Redis. Only the gateway is published: http://127.0.0.1:8080/esscher/docs
# To run jobs on Dask: ESSCHER_DASK_ADDRESS=tcp://dask-scheduler:8786 docker compose --profile cluster up

x-service: &service
  restart: unless-stopped
  # By default Docker keeps every line, and holds up a service whose log it cannot write.
  logging:
    driver: json-file
    options: { max-size: 20m, max-file: "5", mode: non-blocking }

x-esscher: &esscher
  <<: *service
  build: .
  init: true
  read_only: true
  tmpfs: [/tmp]
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]

x-replica: &replica
  <<: *esscher
  environment:
    ESSCHER_REDIS_URL: redis://redis:6379/0
    ESSCHER_WORKERS: ${ESSCHER_WORKERS:-2}
    ESSCHER_DEADLINE_SECONDS: ${ESSCHER_DEADLINE_SECONDS:-30}
    ESSCHER_JOBS_BYTES: ${ESSCHER_JOBS_BYTES:-}
    ESSCHER_JOB_EXPIRY_SECONDS: ${ESSCHER_JOB_EXPIRY_SECONDS:-}
    ESSCHER_DASK_ADDRESS: ${ESSCHER_DASK_ADDRESS:-}
  volumes:
    - jobs:/var/lib/esscher/jobs
  networks: [default, cluster]
  depends_on: [redis]
  mem_limit: ${REPLICA_MEMORY:-6g}
  # Long enough for a portfolio in flight to finish. An idle replica stops at once, and so does a job.
  stop_grace_period: 11m

# Dask runs whatever reaches its ports, so only the replicas share its network.
x-dask: &dask
  <<: *esscher
  profiles: [cluster]
  networks: [cluster]
  healthcheck: { disable: true }

services:
  gateway:
    <<: *service
    image: nginx:1.28-alpine
    ports:
      - "${GATEWAY_ADDRESS:-127.0.0.1}:${GATEWAY_PORT:-8080}:8080"
    volumes:
      - ./deploy/nginx.conf:/etc/nginx/nginx.conf:ro
    depends_on:
      replica-1: { condition: service_healthy }
      replica-2: { condition: service_healthy }
    # It holds uploads in memory.
    mem_limit: 3g
    stop_grace_period: 11m

  replica-1: *replica

  replica-2: *replica

  redis:
    <<: *service
    image: redis:7.4-alpine
    # A cache: nothing goes to disk, and the entries used longest ago make room.
    command: ["redis-server", "--save", "", "--maxmemory", "512mb", "--maxmemory-policy", "allkeys-lru"]
    mem_limit: 1g

  dask-scheduler:
    <<: *dask
    command: >-
      dask scheduler --port 8786
      --no-dashboard --dashboard-address 127.0.0.1:0 --preload app.runtime.jobs.cluster
    mem_limit: 2g

  dask-worker:
    <<: *dask
    command: >-
      dask worker tcp://dask-scheduler:8786 --nthreads 1
      --no-dashboard --dashboard-address 127.0.0.1:0 --preload app.runtime.jobs.cluster
    depends_on: [dask-scheduler]
    deploy:
      replicas: ${DASK_WORKERS:-2}
    mem_limit: 3g

networks:
  cluster:
    internal: true

volumes:
  jobs:
