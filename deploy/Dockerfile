# Build from the repository root: docker build -f deploy/Dockerfile .
#
# Nothing here needs BuildKit or a shell, so that any engine can build it and
# any image with the Go toolchain can be its base.
ARG GO_IMAGE=golang:1.26

FROM ${GO_IMAGE} AS build
ENV CGO_ENABLED=0
# The final image has no mkdir, so its data directory is made here.
WORKDIR /out/data
WORKDIR /src
COPY go.mod go.sum ./
RUN ["go", "mod", "download"]
COPY . .
RUN ["go", "build", "-trimpath", "-ldflags=-s -w", "-o", "/out/bin/ebb", "./cmd/ebb"]
# The binary also answers to redis-server, redis-cli and sh, for Compose files written for Redis.
RUN ["/out/bin/ebb", "link", "/out/bin"]
RUN ["go", "run", "-trimpath", "./internal/tools/notices", "./cmd/ebb", "/out/NOTICES"]

FROM scratch
COPY --from=build /out/bin /bin
COPY --from=build /out/NOTICES /usr/share/doc/ebb/NOTICES
COPY --from=build --chown=65532:65532 /out/data /data
ENV EBB_IMAGE=1
USER 65532:65532
WORKDIR /data
VOLUME /data
EXPOSE 6379 26379
ENTRYPOINT ["/bin/ebb"]
CMD ["redis-server"]
