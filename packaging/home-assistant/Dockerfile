# The Supervisor builds this on the user's machine. Nothing is compiled.
FROM debian:bookworm-slim
RUN apt-get update \
    && apt-get install -y --no-install-recommends ca-certificates curl jq tzdata \
    && rm -rf /var/lib/apt/lists/*

# A folder that was copied over Samba has lost its files' modes.
ARG BUILD_ARCH
COPY --chmod=755 ${BUILD_ARCH}/mercury-bridge /usr/bin/
COPY --chmod=755 start /app/
COPY settings.jq keys.awk /app/

# Where things are in an app's container. Ingress comes from the Supervisor's own address.
ENV APP_DATA=/data
ENV APP_CONFIG=/config
ENV APP_RUN=/run/mercury-bridge
ENV APP_SUPERVISOR=http://supervisor
ENV APP_INGRESS_LISTEN=0.0.0.0:8099
ENV APP_INGRESS_PEER=172.30.32.2
CMD ["/app/start"]
