# Bobbin on one server: `docker compose up -d`. Settings go in .env, beside this file. See docs/operating/deployment.md.
#
# Only Compose reads these, and `npm run docs` takes their descriptions from here:
# BOBBIN_BASE_IMAGE: What Compose builds Bobbin's image on.
# BOBBIN_POSTGRES_IMAGE: Compose's database image.
# BOBBIN_DOCKER_SOCKET: The engine's socket, which Compose mounts.
# BOBBIN_PUBLISH_HOST: Where Compose publishes Bobbin's ports.

x-bobbin: &bobbin
  build:
    context: .
    args:
      BASE_IMAGE: ${BOBBIN_BASE_IMAGE:-node:24-bookworm-slim}
  init: true
  read_only: true
  tmpfs: [/tmp]
  security_opt: [no-new-privileges]

x-readiness: &readiness
  interval: 10s
  timeout: 5s
  retries: 6
  start_period: 120s

services:
  # It has no network. The API comes in by a socket that only the two share, so no password is needed.
  postgres:
    image: ${BOBBIN_POSTGRES_IMAGE:-postgres:18}
    command: [postgres, -c, max_connections=200]
    restart: unless-stopped
    network_mode: none
    shm_size: 256mb
    environment:
      POSTGRES_USER: bobbin
      POSTGRES_HOST_AUTH_METHOD: trust
    volumes:
      - postgres:/var/lib/postgresql
      - postgres-socket:/var/run/postgresql
    healthcheck:
      <<: *readiness
      # Over TCP, because the server that sets up a new database answers on the socket too.
      test: [CMD, pg_isready, --host, 127.0.0.1, --username, bobbin]

  # Only here to be built. The API starts sandboxes and their proxies from it.
  sandbox-image:
    image: bobbin-sandbox
    build:
      context: .
      dockerfile: sandbox/Dockerfile
      args:
        BASE_IMAGE: ${BOBBIN_SANDBOX_BASE_IMAGE:-node:24-bookworm-slim}
    command: ["true"]
    network_mode: none

  api:
    <<: *bobbin
    command: [start, --only, api]
    restart: unless-stopped
    # Another account would protect nothing: whoever may use the Docker socket is root on the host.
    user: root
    # Bobbin reads .env there, and overlays by their relative paths.
    working_dir: /project
    environment:
      DATABASE_URL: postgres://bobbin@/bobbin?host=/var/run/postgresql
      DOCKER_HOST: unix:///var/run/docker.sock
      BOBBIN_API_PORT: 8000
      BOBBIN_API_URL: http://127.0.0.1:8000
      BOBBIN_SANDBOX: docker
      BOBBIN_SANDBOX_IMAGE: bobbin-sandbox
      BOBBIN_DOCKER_NETWORK: ${BOBBIN_DOCKER_NETWORK:-bobbin-proxies}
      BOBBIN_DOCKER_API_HOST: api
    volumes:
      - .:/project:ro
      - data:/data
      - postgres-socket:/var/run/postgresql
      - ${BOBBIN_DOCKER_SOCKET:-/var/run/docker.sock}:/var/run/docker.sock
    networks: [default, proxies]
    ports: ["${BOBBIN_PUBLISH_HOST:-127.0.0.1}:${BOBBIN_API_PORT:-8000}:8000"]
    depends_on:
      postgres: { condition: service_healthy }
      sandbox-image: { condition: service_completed_successfully }
    healthcheck:
      <<: *readiness
      test: [CMD, node, -e, "fetch('http://127.0.0.1:8000/readyz').then(({ ok }) => process.exit(ok ? 0 : 1))"]

  # Makes the slackbot a key of its own, with no admin scope, unless the one that it has still works.
  slackbot-key:
    <<: *bobbin
    entrypoint:
      - sh
      - -ec
      - |
        if (cd /slackbot && [ -s .env ] && bobbin threads --limit 1 >/dev/null); then exit; fi
        key=$$(bobbin key create slackbot --scopes frontend)
        echo "BOBBIN_API_KEY=$$key" >/slackbot/.env
    user: root
    working_dir: /project
    network_mode: service:api
    environment:
      BOBBIN_API_URL: http://127.0.0.1:8000
    volumes:
      - .:/project:ro
      - data:/data:ro
      - slackbot-key:/slackbot
    depends_on:
      api: { condition: service_healthy }

  slackbot:
    <<: *bobbin
    command: [start, --only, slackbot]
    restart: unless-stopped
    cap_drop: [ALL]
    working_dir: /slackbot
    # Of .env it gets these alone, and so no model key.
    environment:
      - BOBBIN_API_URL=http://api:8000
      - BOBBIN_LOG_LEVEL
      - BOBBIN_SLACK_ALERTS_PER_HOUR
      - BOBBIN_SLACK_ALLOWED_BOTS
      - BOBBIN_SLACK_ALLOWED_CHANNELS
      - BOBBIN_SLACK_ALLOWED_GUESTS
      - BOBBIN_SLACK_ALLOWED_TEAMS
      - BOBBIN_SLACK_ALLOWED_USERS
      - BOBBIN_SLACK_FOLLOW_THREADS
      - BOBBIN_SLACK_GOAL_COMMAND
      - BOBBIN_SLACK_PROGRESS_SECONDS
      - BOBBIN_SLACK_RATE_FACTOR
      - BOBBIN_SLACK_RELEASE_COMMAND
      - BOBBIN_SLACK_SETUP_COMMAND
      - BOBBIN_SLACK_SETUP_USERS
      - HTTP_PROXY
      - HTTPS_PROXY
      - NO_PROXY
      - SLACK_API_URL
      - SLACK_APP_TOKEN
      - SLACK_BOT_TOKEN
      - SLACK_SIGNING_SECRET
    volumes:
      - slackbot-key:/slackbot:ro
    ports: ["${BOBBIN_PUBLISH_HOST:-127.0.0.1}:${BOBBIN_SLACKBOT_PORT:-3001}:3001"]
    depends_on:
      slackbot-key: { condition: service_completed_successfully }
    healthcheck:
      <<: *readiness
      test: [CMD, node, -e, "fetch('http://127.0.0.1:3001/readyz').then(({ ok }) => process.exit(ok ? 0 : 1))"]

networks:
  proxies:
    name: ${BOBBIN_DOCKER_NETWORK:-bobbin-proxies}

volumes:
  data:
  postgres:
  postgres-socket:
  slackbot-key:
