# From the repository's root, beside .env: docker compose -f manifests/compose.yaml up -d
name: askrelay
services:
  askrelay:
    build:
      context: ..
      dockerfile: manifests/Dockerfile
    env_file: ../.env
    volumes:
      - data:/data
      # - ../askrelay.toml:/data/askrelay.toml:ro
    restart: unless-stopped
    stop_grace_period: 40s
    read_only: true
    cap_drop: [ALL]
    security_opt: [no-new-privileges:true]
volumes:
  data:
