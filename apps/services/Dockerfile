# The two services of apps/main.ts. From the repository's root:
#   docker build -f apps/services/Dockerfile --build-arg SERVICE=api -t example/api:1.4.2 .
#   docker build -f apps/services/Dockerfile --build-arg SERVICE=data-store -t example/store:2.0.1 .
FROM node:22.20.0-alpine AS build
WORKDIR /src
COPY package.json package-lock.json tsconfig.json ./
RUN npm ci --ignore-scripts
COPY runtime/src runtime/src
COPY apps/services apps/services
ARG SERVICE=api
RUN npx esbuild "apps/services/$SERVICE.ts" --bundle --platform=node --outfile=dist/main.js

FROM node:22.20.0-alpine
COPY --from=build /src/dist/main.js /app/main.js
USER 10001
CMD ["node", "/app/main.js"]
