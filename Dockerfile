ARG BASE_IMAGE=node:24-slim

FROM ${BASE_IMAGE} AS dependencies
WORKDIR /app
COPY package.json package-lock.json ./
RUN npm ci --omit=dev --ignore-scripts --no-audit --no-fund

FROM ${BASE_IMAGE} AS build
WORKDIR /app
COPY package.json package-lock.json ./
RUN npm ci --include=dev --ignore-scripts --no-audit --no-fund
COPY . .
RUN npm run build && rm -rf dist/bench dist/.tsbuildinfo

FROM ${BASE_IMAGE}
ENV NODE_ENV=production
WORKDIR /app
COPY --from=dependencies /app ./
COPY proto proto
COPY --from=build /app/dist dist
# A number, so that the kubelet can check runAsNonRoot. The program writes only to its data directory.
USER 65532:65532
ENTRYPOINT ["node", "dist/cli/main.js"]
CMD ["--help"]
