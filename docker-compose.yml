# One service and a durable Redis: sh deploy/make-env.sh && docker compose up -d
services:
  hedgerow:
    build:
      context: .
      dockerfile: deploy/Dockerfile
    environment:
      HEDGEROW_REDIS_URL: redis://redis:6379
      HEDGEROW_API_KEYS: "${HEDGEROW_API_KEYS:?run deploy/make-env.sh, and see Containers in docs/operations.md}"
    ports:
      - "127.0.0.1:8000:8000"
    depends_on:
      redis:
        condition: service_healthy
    healthcheck:
      test: ["CMD", "python", "-c", "import http.client as h; c = h.HTTPConnection('127.0.0.1', 8000); c.request('GET', '/readyz'); assert c.getresponse().status == 200"]
      interval: 5s
      timeout: 5s
      start_period: 90s
    stop_grace_period: 30s
    restart: unless-stopped

  redis:
    image: redis:7.4-alpine
    command: redis-server --appendonly yes --appendfsync always --maxmemory-policy noeviction
    volumes:
      - redis-data:/data
    healthcheck:
      test: ["CMD-SHELL", "redis-cli ping | grep -q PONG"]
      interval: 2s
      timeout: 2s
      retries: 60
    restart: unless-stopped

volumes:
  redis-data:
