# Two nodes on PostgreSQL and Redis, for a proxy on the same machine. See docs/deploying.md.
name: moothall

x-node: &node
  build: .
  restart: unless-stopped
  stop_grace_period: 15s
  env_file: .env
  environment:
    DATABASE_URL: postgresql://moothall:${POSTGRES_PASSWORD:?set it in .env}@postgres/moothall
    REDIS_URL: redis://redis
    # The proxy's requests arrive from the gateway of Docker's network, which is in these ranges.
    MOOTHALL_TRUSTED_PROXIES: 10.0.0.0/8,172.16.0.0/12,192.168.0.0/16
  volumes:
    - files:/data
  depends_on:
    postgres:
      condition: service_healthy
    redis:
      condition: service_healthy

services:
  node1:
    <<: *node
    ports:
      - 127.0.0.1:8001:8000

  node2:
    <<: *node
    ports:
      - 127.0.0.1:8002:8000

  postgres:
    image: postgres:15
    restart: unless-stopped
    environment:
      POSTGRES_USER: moothall
      POSTGRES_PASSWORD: ${POSTGRES_PASSWORD:?set it in .env}
    volumes:
      - database:/var/lib/postgresql/data
    healthcheck:
      # Over TCP, because the server that runs during the first setup listens only on a socket.
      test: [CMD, pg_isready, --host=127.0.0.1, --username=moothall]
      interval: 5s
      start_period: 60s

  redis:
    image: redis:7
    restart: unless-stopped
    command: [redis-server, --save, ""]
    healthcheck:
      test: [CMD, redis-cli, ping]
      interval: 5s

volumes:
  database:
  files:
