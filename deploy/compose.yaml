# serve with servers of its own, on one machine: PASSWORD=$(openssl rand -hex 16) docker compose -f deploy/compose.yaml up
# Both servers read a password only at their first start, so their health checks give them the current one.
# Vendors and other settings come from .env in the repository's root, if there is one.
name: dlqctl
services:
  serve:
    build: {context: .., dockerfile: deploy/Dockerfile}
    env_file: [{path: ../.env, required: false}]
    environment:
      RABBITMQ_URL: amqp://dlqctl:${PASSWORD:?set PASSWORD}@rabbitmq:5672/%2F
      RABBITMQ_MANAGEMENT_URL: http://rabbitmq:15672
      DATABASE_URL: postgres://dlqctl:${PASSWORD}@postgres:5432/dlqctl?sslmode=disable
      DLQCTL_CLUSTER: compose
    ports: ["127.0.0.1:3000:3000"]
    volumes: ["files:/home/dlqctl/dlqctl-files"]
    stop_grace_period: 35s
    restart: unless-stopped
    depends_on:
      rabbitmq: {condition: service_healthy}
      postgres: {condition: service_healthy}
  rabbitmq:
    image: rabbitmq:3.13-management
    hostname: rabbitmq # its data is kept under this name
    environment:
      RABBITMQ_DEFAULT_USER: dlqctl
      RABBITMQ_DEFAULT_PASS: ${PASSWORD}
    ports: ["127.0.0.1:5672:5672", "127.0.0.1:15672:15672"]
    volumes: ["rabbitmq:/var/lib/rabbitmq"]
    healthcheck:
      test:
        - CMD-SHELL
        - |
          gosu rabbitmq rabbitmq-diagnostics -q check_port_connectivity || exit 1
          test -f /tmp/password-set && exit
          gosu rabbitmq rabbitmqctl -q -- change_password dlqctl "$$RABBITMQ_DEFAULT_PASS" && touch /tmp/password-set || exit 1
      interval: 5s
      timeout: 20s
      retries: 30
  postgres:
    image: postgres:15
    environment:
      POSTGRES_USER: dlqctl
      POSTGRES_PASSWORD: ${PASSWORD}
    ports: ["127.0.0.1:5432:5432"]
    volumes: ["postgres:/var/lib/postgresql/data"]
    healthcheck:
      test:
        - CMD-SHELL
        - |
          pg_isready -h 127.0.0.1 -U dlqctl || exit 1
          test -f /tmp/password-set && exit
          echo "ALTER ROLE dlqctl PASSWORD :'password'" | psql -U dlqctl -v ON_ERROR_STOP=1 -v password="$$POSTGRES_PASSWORD" && touch /tmp/password-set || exit 1
      interval: 2s
      retries: 30
volumes:
  files:
  rabbitmq:
  postgres:
