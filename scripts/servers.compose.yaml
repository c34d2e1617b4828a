# What servers.sh starts where Docker runs and the packages are missing. It sets the variables.
services:
  rabbitmq:
    image: rabbitmq:4.2-management
    environment:
      RABBITMQ_DEFAULT_USER: dlqctl
      RABBITMQ_DEFAULT_PASS: ${password}
    ports:
      - 127.0.0.1:${amqp_port}:5672
      - 127.0.0.1:${http_port}:15672
    healthcheck:
      # Run as root, the check could create the Erlang cookie before the server does, and lock it out.
      test: [CMD, gosu, rabbitmq, rabbitmq-diagnostics, -q, check_port_connectivity]
      interval: 2s
      timeout: 10s
      retries: 60
  postgres:
    image: postgres:15
    command: [postgres, -c, max_connections=500]
    environment:
      POSTGRES_USER: dlqctl
      POSTGRES_PASSWORD: ${password}
    ports:
      - 127.0.0.1:${database_port}:5432
    healthcheck:
      test: [CMD, pg_isready, -h, 127.0.0.1, -U, dlqctl]
      interval: 1s
      retries: 60
