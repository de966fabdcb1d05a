# UNTESTED: this file has never been built. From the root of the source:
#
#   docker build -f deploy/Dockerfile -t qsigd .
#   docker run --rm qsigd demo
#   docker run -d --network host --stop-timeout 45 --ulimit nofile=65536 --ulimit rtprio=1 \
#       -v /etc/qsigd:/etc/qsigd:ro -v qsigd:/var/lib/qsigd qsigd
#
# SIP and SDP carry addresses and a call takes RTP ports, so use the host's network. Set node.data_dir to
# "/var/lib/qsigd", and let user 5060 read the configuration. `docker kill -s HUP` reloads it.

FROM rust:1.95-bookworm AS build
WORKDIR /source
COPY . .
RUN cargo build --release --locked && strip target/release/qsigd

FROM debian:bookworm-slim
RUN apt-get update && apt-get install -y --no-install-recommends ca-certificates && rm -rf /var/lib/apt/lists/* \
    && useradd --uid 5060 --user-group --home-dir /var/lib/qsigd --shell /usr/sbin/nologin qsigd \
    && install -d -o qsigd -g qsigd -m 750 /var/lib/qsigd
COPY --from=build /source/target/release/qsigd /usr/bin/qsigd
USER qsigd
WORKDIR /var/lib/qsigd
VOLUME /var/lib/qsigd
ENTRYPOINT ["qsigd"]
CMD ["run", "-c", "/etc/qsigd/qsigd.toml"]
