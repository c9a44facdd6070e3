FROM node:24-slim AS build
RUN apt-get update && apt-get install -y --no-install-recommends g++ make python3 libkrb5-dev
WORKDIR /app
COPY package.json package-lock.json .npmrc ./
RUN npm ci --ignore-scripts
COPY nest-cli.json tsconfig.json tsconfig.build.json ./
COPY tools tools
COPY libs libs
COPY apps apps
RUN npm run build
RUN npm prune --omit=dev --ignore-scripts
RUN npm rebuild kerberos pkcs11js

FROM node:24-slim
RUN apt-get update && apt-get install -y --no-install-recommends libgssapi-krb5-2 && rm -rf /var/lib/apt/lists
ENV NODE_ENV=production STS_HOST=0.0.0.0 STS_DATA_DIR=/data
WORKDIR /app
COPY --from=build /app/package.json package.json
COPY --from=build /app/node_modules node_modules
COPY --from=build /app/dist dist
RUN install -d -o node -g node /data
USER 1000
VOLUME /data
EXPOSE 8080
ENTRYPOINT ["node", "dist/bundle/launch.cjs"]
CMD ["serve"]
