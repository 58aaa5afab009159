# Set POSTGRES_PASSWORD and MONITOR_TOKEN, in the environment or in a file .env, then: docker compose up --detach
services:
  monitor:
    build: .
    command: ["garch-monitor", "run", "--log-format", "json"]
    environment:
      GARCH_MONITOR_CONFIG: /etc/garch-monitor/monitor.toml
      DATABASE_URL: postgresql://monitor@postgres:5432/monitor
      PGPASSWORD: ${POSTGRES_PASSWORD:?set POSTGRES_PASSWORD}
      MAIL_URL: mailto://mail:1025?smtp=mail&from=garch-monitor@example.com&to=risk@example.com
      MONITOR_TOKEN: ${MONITOR_TOKEN:?set MONITOR_TOKEN}
    volumes:
      - ./config/compose.toml:/etc/garch-monitor/monitor.toml:ro
      - ./monitor/demo:/data:ro  # put your own folder of data here
      - monitor:/var/lib/garch-monitor
    ports:
      - 127.0.0.1:8050:8050
    depends_on:
      postgres:
        condition: service_healthy
    read_only: true
    tmpfs: [/tmp]
    cap_drop: [ALL]
    stop_grace_period: 30s
    restart: unless-stopped

  postgres:
    image: postgres:16
    environment:
      POSTGRES_USER: monitor
      POSTGRES_PASSWORD: ${POSTGRES_PASSWORD:?set POSTGRES_PASSWORD}
    volumes:
      - postgres:/var/lib/postgresql/data
    healthcheck:
      test: ["CMD", "pg_isready", "--host", "127.0.0.1", "--username", "monitor"]
      interval: 5s
      retries: 12
    restart: unless-stopped

  mail:  # catches mail and shows it on port 8025; it forwards nothing
    image: axllent/mailpit:v1.21
    ports:
      - 127.0.0.1:8025:8025
    restart: unless-stopped

volumes:
  monitor:
  postgres:
