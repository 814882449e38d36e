# Any image with Node 24, npm and a shell.
ARG BASE_IMAGE=node:24-slim

FROM ${BASE_IMAGE} AS build
WORKDIR /build
COPY package.json package-lock.json ./
# Without the sources, the `prepare` script has nothing to build yet.
RUN npm ci --ignore-scripts --no-audit --no-fund
COPY . .
# Without --legacy-peer-deps, npm keeps development packages that are also optional peers.
RUN npm run build && npm prune --omit=dev --legacy-peer-deps --ignore-scripts --no-audit --no-fund

FROM ${BASE_IMAGE}
ENV NODE_ENV=production
# Without these, Node lets garbage grow with the memory that it finds; see docs/performance.md.
ENV NODE_OPTIONS="--max-semi-space-size=4 --max-old-space-size=512 --v8-pool-size=1"
WORKDIR /opt/waldur-site-agent
COPY --from=build /build/node_modules node_modules
COPY --from=build /build/dist dist
COPY package.json LICENSE ./
# `explain` reads the runbook.
COPY docs docs
COPY openapi/storage-service.yaml openapi/
# Links the executables into PATH.
RUN npm install --global --offline --ignore-scripts --no-audit --no-fund .

# A number, so that Kubernetes can tell that it is not root.
USER 1000:1000
# Liveness only: a restart does not mend a Waldur that is down.
HEALTHCHECK --interval=30s --timeout=10s --start-period=30s \
  CMD ["waldur_site_healthz", "--liveness-only"]
# No shell in between, so SIGTERM reaches the agent.
ENTRYPOINT ["waldur_site_agent"]
CMD ["--help"]
