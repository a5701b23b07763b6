# The builder's C library must not be newer than the runtime's, so change the two together.
ARG BUILDER_IMAGE=rust:1.95-bookworm
ARG RUNTIME_IMAGE=debian:bookworm-slim

FROM ${BUILDER_IMAGE} AS builder
ARG CARGO_PROFILE=release
WORKDIR /src
COPY . .
RUN cargo install --locked --path . --profile "${CARGO_PROFILE}" --root /out

FROM ${RUNTIME_IMAGE}
# A new volume takes its owner from its folder.
RUN install -d -o 10001 -g 10001 -m 750 /data /worker
COPY --from=builder /out/bin/regimen /usr/local/bin/regimen
# Numeric, so that an orchestrator can verify that it is not root.
USER 10001:10001
WORKDIR /data
VOLUME /data
ENV REGIMEN_LISTEN=0.0.0.0:8080 REGIMEN_DB=/data/regimen.db REGIMEN_ADMIN_TOKEN_FILE=/data/admin-token
EXPOSE 8080
HEALTHCHECK --interval=10s --timeout=6s --start-period=60s CMD ["regimen", "healthcheck"]
ENTRYPOINT ["regimen"]
CMD ["serve"]
