# Every sandbox and every proxy. Build it from the top folder: docker build -f sandbox/Dockerfile .
# The base is any Debian or Ubuntu image with Node 20.19 or later.
ARG BASE_IMAGE=node:24-bookworm-slim

FROM ${BASE_IMAGE} AS build
WORKDIR /src
COPY . .
# When Bobbin builds this image itself, it sends its own dist/ and no source.
RUN [ -d dist ] || { npm ci --omit=dev --ignore-scripts && node scripts/build.mjs; }

FROM ${BASE_IMAGE}
RUN apt-get update \
  && apt-get install --yes --no-install-recommends \
    build-essential ca-certificates curl gh git git-lfs jq libnss3-tools libssl-dev pkg-config postgresql-client procps \
    python3 python3-dev python3-pip python3-venv ripgrep tini unzip wget xz-utils zip \
  && rm -rf /var/lib/apt/lists/*
# A new Docker volume takes its owner from the folder that it is mounted on.
RUN useradd --uid 1001 --user-group --shell /bin/bash --home-dir /home/agent agent \
  && install --directory --owner agent --group agent /home/agent /home/agent/workspace /run/proxy /run/bobbin \
  && rm -rf /var/tmp && ln -s /tmp /var/tmp
# For a base image with Chromium. It learns of the proxy's CA by a policy, and its own sandbox cannot start in this one.
RUN mkdir -p /etc/chromium /etc/chromium.d && rm -rf /etc/chromium/policies \
  && ln -s /home/agent/.bobbin/trust/policies /etc/chromium/policies \
  && echo 'export CHROMIUM_FLAGS="$CHROMIUM_FLAGS --no-sandbox"' >/etc/chromium.d/bobbin

COPY --from=build /src/dist/install-harnesses.js /opt/bobbin/
RUN echo '{"type":"module"}' >/opt/bobbin/package.json && node /opt/bobbin/install-harnesses.js && rm -rf /root/.npm
COPY --from=build /src/dist/proxy.js /opt/bobbin/
COPY --from=build /src/dist/sandbox /opt/bobbin/lib

ENV HOME=/home/agent
USER 1001:1001
WORKDIR /home/agent
# Agents leave orphaned processes, which Node would not reap.
ENTRYPOINT ["tini", "--"]
CMD ["node", "/opt/bobbin/lib/runner.js"]
