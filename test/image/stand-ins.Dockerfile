# Stand-ins for the public images, so that the test needs no image registry. stand-ins.ts fills the context.
FROM scratch AS debian
COPY debian /
ENV PATH=/usr/local/sbin:/usr/local/bin:/usr/sbin:/usr/bin:/sbin:/bin

FROM debian AS node
ARG NPM_REGISTRY
COPY node /opt/node
COPY ca-certificates.crt /etc/ssl/certs/
RUN useradd -m -u 1000 node
ENV PATH=/opt/node/bin:$PATH NODE_EXTRA_CA_CERTS=/etc/ssl/certs/ca-certificates.crt
ENV npm_config_nodedir=/opt/node npm_config_registry=$NPM_REGISTRY

FROM debian AS keycloak
RUN apt-get update && apt-get install -y --no-install-recommends openjdk-17-jre-headless
COPY --chown=1000:0 keycloak /opt/keycloak
# Without it, start-dev listens on localhost only.
ENV KC_RUN_IN_CONTAINER=true
USER 1000
ENTRYPOINT ["/opt/keycloak/bin/kc.sh"]

FROM debian AS redis
RUN apt-get update && apt-get install -y --no-install-recommends redis-server
WORKDIR /data
# The public image has protected mode off.
ENTRYPOINT ["sh", "-c", "exec \"$@\" --protected-mode no", "sh"]
