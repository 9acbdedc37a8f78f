# export PHASERX_TOKEN=$(openssl rand -hex 16)
# docker compose -f deploy/compose.yaml up --build
name: phaserx

x-confined: &confined
  read_only: true
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]
  restart: unless-stopped

services:
  phaserx:
    <<: *confined
    build: { context: .., dockerfile: deploy/Dockerfile }
    environment:
      PHASERX_TOKEN: ${PHASERX_TOKEN:?set it to the token that clients will send}
      PHASERX_WORKERS: "2"
      PHASERX_MAX_BYTES_IN_FLIGHT: 256M
    stop_grace_period: 30s
    deploy:
      replicas: 2
      resources:
        limits: { memory: 1g }

  envoy:
    <<: *confined
    image: envoyproxy/envoy:distroless-v1.40.0
    command: [--config-path, /etc/envoy/envoy.yaml, --disable-hot-restart]
    volumes: ["./envoy.yaml:/etc/envoy/envoy.yaml:ro"]
    # This listener has no TLS, so it is published to the host alone.
    ports: ["127.0.0.1:50051:50051"]
    depends_on: [phaserx]
