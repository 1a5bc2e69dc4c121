# A Ray head, scalable Ray workers, the oracle and the coordinator. See docs/deploy.md.
#
#   export ZOSLIDE_TOKEN=$(openssl rand -hex 24) RAY_AUTH_TOKEN=$(openssl rand -hex 24)
#   docker compose up --build --scale ray-worker=4

x-service: &service
  build:
    context: .
    dockerfile: deploy/Dockerfile
  init: true
  restart: unless-stopped
  stop_grace_period: 40s

x-ray-token: &ray-token
  RAY_AUTH_TOKEN: ${RAY_AUTH_TOKEN:?set RAY_AUTH_TOKEN to a long random secret}

x-token: &token
  # Docker may hand a proxy to every container, and the services must reach each other directly.
  NO_PROXY: &direct oracle,ray-head,localhost,127.0.0.1
  no_proxy: *direct
  ZOSLIDE_TOKEN: ${ZOSLIDE_TOKEN:?set ZOSLIDE_TOKEN to a long random secret}

x-health: &health
  interval: 10s
  timeout: 10s
  retries: 6
  start_period: 60s

services:
  ray-head:
    <<: *service
    command: [python, -m, oracle_workers.cluster.node, --port, "6379", --cpus, "0"]
    environment: *ray-token
    shm_size: 1gb
    healthcheck:
      <<: *health
      test: [CMD, python, -m, oracle_workers.cluster.node, --probe]

  ray-worker:
    <<: *service
    command: [python, -m, oracle_workers.cluster.node, --join, "ray-head:6379", --cpus, "${WORKER_CPUS:-1}"]
    environment: *ray-token
    shm_size: 1gb
    depends_on:
      ray-head: {condition: service_healthy}
    healthcheck:
      <<: *health
      test: [CMD, python, -m, oracle_workers.cluster.node, --probe]

  # A Ray driver needs a Ray node beside it, so the oracle runs under one that offers no CPUs.
  oracle:
    <<: *service
    command:
      [python, -m, oracle_workers.cluster.node, --join, "ray-head:6379", --cpus, "0", --,
       zoslide, serve-oracle, "/problems/${PROBLEM:-clinic}.toml", --host, 0.0.0.0, --port, "8700"]
    environment:
      <<: [*ray-token, *token]
    shm_size: 1gb
    volumes: ["${PROBLEMS:-./examples}:/problems:ro"]
    ports: ["127.0.0.1:8700:8700"]
    depends_on:
      ray-worker: {condition: service_healthy}
    healthcheck:
      <<: *health
      test: [CMD, python, -c, "import urllib.request as u; u.urlopen('http://127.0.0.1:8700/readyz')"]

  coordinator:
    <<: *service
    command:
      [zoslide, serve, /problems, --only, "${PROBLEM:-clinic}", --oracle, "http://oracle:8700",
       --runs, /runs, --host, 0.0.0.0, --port, "8701"]
    environment: *token
    volumes: ["${PROBLEMS:-./examples}:/problems:ro", "runs:/runs"]
    ports: ["127.0.0.1:8701:8701"]
    depends_on:
      oracle: {condition: service_healthy}
    healthcheck:
      <<: *health
      test: [CMD, python, -c, "import urllib.request as u; u.urlopen('http://127.0.0.1:8701/readyz')"]

volumes:
  runs:
