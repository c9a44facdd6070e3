# The demo. Its passwords are public, so its ports are published on loopback only.
# No argument of a health check may hold a space, because Podman 4 splits it there.
x-sts-environment: &sts-environment
  STS_PUBLIC_URL: http://localhost:8080
  STS_ALLOW_PLAIN_HTTP: 'true'
  STS_KEYCLOAK_URL: http://keycloak:9080/auth
  STS_KEYCLOAK_REALM: demo
  STS_KEYCLOAK_CLIENT_ID: sts
  STS_KEYCLOAK_CLIENT_SECRET: demo-secret

x-sts: &sts
  build: { context: ., dockerfile: docker/Dockerfile }
  volumes: ['sts-data:/data']
  depends_on:
    keycloak: { condition: service_healthy }
  healthcheck:
    test: [CMD, node, -e, "fetch('http://127.0.0.1:8080/health/ready').then((r)=>process.exit(r.ok?0:1))"]
    interval: 5s
    timeout: 10s
    retries: 12

x-sts-on-redis: &sts-on-redis
  <<: *sts
  profiles: [cluster]
  environment:
    <<: *sts-environment
    STS_STORE_URL: redis://redis:6379
  depends_on:
    keycloak: { condition: service_healthy }
    redis: { condition: service_healthy }

services:
  keycloak:
    image: keycloak/keycloak:26.7.3
    command: [start-dev, --import-realm]
    environment:
      KC_BOOTSTRAP_ADMIN_USERNAME: admin
      KC_BOOTSTRAP_ADMIN_PASSWORD: password
      KC_HTTP_PORT: '9080'
      KC_HTTP_RELATIVE_PATH: /auth
      KC_HOSTNAME: http://localhost:9080/auth
    ports: ['127.0.0.1:9080:9080']
    working_dir: /
    volumes:
      - ./docker/realm.json:/opt/keycloak/data/import/demo-realm.json:ro
      - ./docker/keycloak-health.sh:/docker/keycloak-health.sh:ro
    healthcheck:
      test: [CMD, bash, docker/keycloak-health.sh, '9080', /auth/realms/demo]
      interval: 5s
      timeout: 5s
      retries: 60

  sts:
    <<: *sts
    environment: *sts-environment
    ports: ['127.0.0.1:8080:8080']

  # docker compose --profile cluster up: two more instances, which share their key and a Redis, and act as one.
  sts-a:
    <<: *sts-on-redis
    ports: ['127.0.0.1:8081:8080']

  sts-b:
    <<: *sts-on-redis
    ports: ['127.0.0.1:8082:8080']

  redis:
    image: redis:7-alpine
    profiles: [cluster]
    command: [redis-server, --appendonly, 'yes', --appendfsync, always]
    volumes: ['redis-data:/data']
    healthcheck:
      test: [CMD, redis-cli, ping]
      interval: 5s

volumes:
  sts-data:
  redis-data:
