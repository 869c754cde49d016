# Three replicas of the service behind nginx. Choose this file in the root's .env, not with -f,
# so that Compose takes the key and the project's name, and so the data, from there:
#   echo COMPOSE_FILE=deploy/compose.replicas.yml >> .env && docker compose up -d
services:
  proxy:
    image: nginx:1.28-alpine
    volumes:
      - ./nginx.conf:/etc/nginx/conf.d/default.conf:ro
    ports:
      - "127.0.0.1:8000:8000"
    depends_on:
      hedgerow:
        condition: service_healthy
    restart: unless-stopped

  hedgerow:
    build:
      context: ..
      dockerfile: deploy/Dockerfile
    environment:
      HEDGEROW_REDIS_URL: redis://redis:6379
      HEDGEROW_API_KEYS: "${HEDGEROW_API_KEYS:?run deploy/make-env.sh, and see Containers in docs/operations.md}"
    deploy:
      replicas: 3
    depends_on:
      redis:
        condition: service_healthy
    stop_grace_period: 30s
    restart: unless-stopped

  redis:
    extends:
      file: ../docker-compose.yml
      service: redis

volumes:
  redis-data:
