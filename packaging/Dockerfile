# From the top of the checkout: docker build -f packaging/Dockerfile -t mercury-bridge .
FROM rust:1-bookworm AS build
WORKDIR /source
COPY . .
RUN cargo build --locked --profile dist

FROM debian:bookworm-slim
RUN apt-get update \
    && apt-get install -y --no-install-recommends ca-certificates tzdata \
    && rm -rf /var/lib/apt/lists/* \
    && useradd --system --uid 502 --groups dialout mercury-bridge \
    && install -d -o mercury-bridge /var/lib/mercury-bridge
COPY --from=build /source/target/dist/mercury-bridge /usr/bin/
USER mercury-bridge
ENV MERCURY_BRIDGE__STATE_DIR=/var/lib/mercury-bridge
VOLUME /var/lib/mercury-bridge
EXPOSE 5020 8080
ENTRYPOINT ["mercury-bridge"]
CMD ["run", "/etc/mercury-bridge/bridge.toml"]
