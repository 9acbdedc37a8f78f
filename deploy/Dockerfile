# From the repository's root: docker build -f deploy/Dockerfile -t phaserx:0.1.0 .
FROM rust:1.95-slim-bookworm AS build
WORKDIR /src
COPY . .
# The instruction set is chosen at run time, so one image suits every processor.
RUN --mount=type=cache,target=/usr/local/cargo/registry \
    --mount=type=cache,target=/src/target \
    cargo install --locked --path . --root /out

FROM debian:bookworm-slim
COPY --from=build /out/bin/phaserx /usr/local/bin/
# For `decode --server https://…`, which trusts the system's authorities.
COPY --from=build /etc/ssl/certs/ca-certificates.crt /etc/ssl/certs/
COPY LICENSE-APACHE LICENSE-MIT /usr/share/doc/phaserx/
USER 65532:65532
# The server refuses this address until it is given a token or mutual TLS.
ENV PHASERX_LISTEN=0.0.0.0:50051 \
    PHASERX_METRICS_LISTEN=0.0.0.0:9090 \
    PHASERX_LOG_FORMAT=json
EXPOSE 50051 9090
ENTRYPOINT ["phaserx"]
CMD ["serve"]
