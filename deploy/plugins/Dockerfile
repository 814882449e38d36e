# Adds plugins to the agent's image. The context is a folder of tarballs made by `npm pack`.
ARG AGENT_IMAGE=waldur-site-agent

FROM ${AGENT_IMAGE} AS install
USER 0:0
WORKDIR /plugins
COPY *.tgz ./
# Without --legacy-peer-deps, npm would fetch a second agent for a plugin that names it as a peer.
RUN npm install --prefix . --legacy-peer-deps --ignore-scripts --no-audit --no-fund ./*.tgz

FROM ${AGENT_IMAGE}
# The agent in /opt/waldur-site-agent finds packages here, and its own dependencies stay as they are.
COPY --from=install /plugins/node_modules /opt/node_modules
