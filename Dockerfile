ARG BASE=node:22-bookworm-slim

FROM ${BASE} AS build
RUN apt-get update && apt-get install -y --no-install-recommends gcc libc6-dev
WORKDIR /opt/bibe-gateway
COPY package.json package-lock.json .npmrc ./
RUN npm ci --ignore-scripts --no-audit --no-fund
COPY . .
RUN npm run build \
  && node scripts/build-addon.js --required \
  && cc -O2 -Wall -Wextra docker/launcher.c -o bibegw \
  && npm prune --omit=dev --ignore-scripts --no-audit --no-fund

FROM ${BASE}
# Redis 7, for the private store and the demo. The base brings the flock that the store locks with.
RUN apt-get update && apt-get install -y --no-install-recommends redis-server libcap2-bin \
  && rm -rf /var/lib/apt/lists/*
COPY --from=build /opt/bibe-gateway/node_modules /opt/bibe-gateway/node_modules
COPY --from=build /opt/bibe-gateway/package.json /opt/bibe-gateway/
COPY --from=build /opt/bibe-gateway/dist /opt/bibe-gateway/dist
COPY --from=build /opt/bibe-gateway/native/build /opt/bibe-gateway/native/build
COPY --from=build /opt/bibe-gateway/bibegw /usr/local/bin/
# "p" without "e": the kernel refuses to run an "e" file where the capability is dropped.
RUN setcap cap_net_raw=p /usr/local/bin/bibegw \
  && install -d -o 1000 -g 1000 -m 0770 /var/lib/bibegw
ENV NODE_ENV=production
# A number, since Kubernetes cannot tell that a name is not root.
USER 1000:1000
WORKDIR /var/lib/bibegw
EXPOSE 4556/udp 8080/tcp
ENTRYPOINT ["/usr/local/bin/bibegw"]
CMD ["run", "--config", "/etc/bibegw/gateway.yaml"]
