ARG BASE_IMAGE=node:24-slim

FROM ${BASE_IMAGE} AS build
WORKDIR /app
COPY . .
# The development tools are large and never shipped, so they stay in a cache and out of the layers.
# Unlike `npm ci`, this keeps what is already there; it installs the same locked versions.
RUN --mount=type=cache,target=/app/node_modules,sharing=locked \
    npm install --no-save --include=dev --ignore-scripts --no-audit --no-fund \
    && npm run build \
    && rm -rf dist/bench dist/.tsbuildinfo

FROM ${BASE_IMAGE}
ENV NODE_ENV=production
WORKDIR /app
COPY package.json package-lock.json ./
RUN --mount=type=cache,target=/root/.npm npm ci --omit=dev --ignore-scripts --no-audit --no-fund
COPY proto proto
COPY --from=build /app/dist dist
# A number, so that the kubelet can check runAsNonRoot. The program writes only to its data directory.
USER 1000:1000
ENTRYPOINT ["node", "dist/cli/main.js"]
CMD ["--help"]
