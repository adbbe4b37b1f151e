# echo "POSTGRES_PASSWORD=$(openssl rand -hex 24)" > .env
# docker compose run --rm migrate keys create --role admin
# docker compose up --detach
name: tiepoint

x-tiepoint: &tiepoint
  build: .
  environment:
    TIEPOINT_DATABASE_URL: postgresql://tiepoint@database/tiepoint
    # Apart from the URL, so that any character may be in it.
    PGPASSWORD: ${POSTGRES_PASSWORD:?Set POSTGRES_PASSWORD in .env}
  init: true
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]
  stop_grace_period: 20s
  restart: unless-stopped
  depends_on:
    migrate:
      condition: service_completed_successfully

services:
  database:
    image: postgres:15
    environment:
      POSTGRES_USER: tiepoint
      POSTGRES_DB: tiepoint
      POSTGRES_PASSWORD: ${POSTGRES_PASSWORD:?Set POSTGRES_PASSWORD in .env}
    volumes:
      - database:/var/lib/postgresql/data
    restart: unless-stopped
    healthcheck:
      # Over TCP: during its first start the server answers on its socket before it is ready.
      test: [CMD, pg_isready, --host, 127.0.0.1, --username, tiepoint]
      interval: 5s
      retries: 12

  migrate:
    <<: *tiepoint
    command: [migrate]
    restart: "no"
    depends_on:
      database:
        condition: service_healthy

  api:
    <<: *tiepoint
    command: [serve, --host, 0.0.0.0, --port, "8000", --no-worker]
    ports:
      - ${PUBLISH_AT:-127.0.0.1:8000}:8000
    healthcheck:
      test: [CMD, python, -c, "import urllib.request as http; http.urlopen('http://127.0.0.1:8000/readyz')"]
      interval: 10s
      timeout: 8s
      start_period: 30s

  worker:
    <<: *tiepoint
    command: [worker]
    deploy:
      replicas: 2
    healthcheck:
      test: [CMD, tiepoint, worker, --check]
      interval: 30s
      timeout: 15s
      start_period: 30s

volumes:
  database:
