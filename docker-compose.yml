# Needs POSTGRES_PASSWORD and LOADMIX_BOOTSTRAP_KEY, in the environment or in a .env file.
services:
  loadmix:
    build: .
    environment:
      LOADMIX_DATABASE_URL: postgresql://loadmix@database/loadmix
      LOADMIX_REQUIRE_KEY: "true"
      PGPASSWORD: ${POSTGRES_PASSWORD:?set it, for instance to the output of openssl rand -hex 24}
      LOADMIX_BOOTSTRAP_KEY: ${LOADMIX_BOOTSTRAP_KEY:?set it, for instance to the output of openssl rand -hex 24}
    ports:
      - "127.0.0.1:8000:8000"
    depends_on:
      database:
        condition: service_healthy
    restart: unless-stopped
    stop_grace_period: 30s

  database:
    image: postgres:15
    environment:
      POSTGRES_USER: loadmix
      POSTGRES_DB: loadmix
      POSTGRES_PASSWORD: ${POSTGRES_PASSWORD:?set it, for instance to the output of openssl rand -hex 24}
    volumes:
      - database:/var/lib/postgresql/data
    healthcheck:
      test: ["CMD", "pg_isready", "--host", "127.0.0.1", "--username", "loadmix"]
      interval: 5s
      retries: 20
    restart: unless-stopped

volumes:
  database:
