#!/usr/bin/env bash
# Makes stand-ins for the two images that docker-compose.yml pulls, out of the
# Go toolchain and the Prometheus installed on this Linux host:
#
#   ebb-base-go          Go, and this module's dependencies already compiled
#   ebb-base-prometheus  prometheus and promtool, laid out as in prom/prometheus
#
# An image is made again only when what goes into it has changed.
set -euo pipefail
script=$(realpath "$0")
cd "$(dirname "$script")/.."

stage=$(mktemp -d)
trap 'rm -rf "$stage"' EXIT

# fingerprint FILE... identifies the inputs of an image, this script among them.
fingerprint() { cat "$script" "$@" | sha256sum | cut -d' ' -f1; }

# up_to_date IMAGE FINGERPRINT
up_to_date() {
  [[ $(docker image inspect --format '{{index .Config.Labels "ebb.inputs"}}' "$1" 2>/dev/null) == "$2" ]]
}

# import IMAGE FINGERPRINT [OPTION...] replaces IMAGE with the tree $stage/IMAGE.
import() {
  docker image rm --force "$1" >/dev/null 2>&1 || true
  tar -C "$stage/$1" -c . | docker import --change "LABEL ebb.inputs=$2" "${@:3}" - "$1"
}

# copy_program NAME ROOT installs ROOT/bin/NAME with the libraries it loads.
copy_program() {
  local path library
  path=$(command -v "$1")
  install -D "$path" "$2/bin/$1"
  for library in $(ldd "$path" 2>/dev/null | grep -o '/[^ ]*'); do
    install -D "$library" "$2$library"
  done
}

go_image() {
  local image=ebb-base-go goroot inputs root modules dependencies
  goroot=$(go env GOROOT)
  dependencies=$(CGO_ENABLED=0 go list -deps -f '{{if not (and .Module .Module.Main)}}{{.ImportPath}}{{end}}' ./cmd/ebb)
  inputs=$(fingerprint "$goroot/VERSION" go.mod go.sum - <<<"$dependencies")
  up_to_date $image "$inputs" && return

  root=$stage/$image
  mkdir -p "$root/usr/local/go" "$root/tmp"
  tar -C "$goroot" -ch --exclude=testdata --exclude='*_test.go' --exclude=src/cmd \
    VERSION LICENSE PATENTS go.env bin/go lib pkg src | tar -C "$root/usr/local/go" -x

  # The host's module cache serves as a proxy, so the image gets only the
  # modules in go.mod. With -trimpath, what is compiled here is valid in there.
  go mod download
  modules=file://$(go env GOMODCACHE)/cache/download
  (
    export GOMODCACHE=$root/go/pkg/mod GOCACHE=$root/go/cache GOPROXY=$modules GOSUMDB=off
    export GOFLAGS=-modcacherw CGO_ENABLED=0
    go mod download
    xargs go build -trimpath <<<"$dependencies"
  )
  import $image "$inputs" \
    --change 'ENV PATH=/usr/local/go/bin GOROOT=/usr/local/go GOPATH=/go GOCACHE=/go/cache GOPROXY=off GOSUMDB=off'
}

prometheus_image() {
  local image=ebb-base-prometheus inputs root
  inputs=$(fingerprint "$(command -v prometheus)")
  up_to_date $image "$inputs" && return

  root=$stage/$image
  copy_program prometheus "$root"
  copy_program promtool "$root"
  install -d -m 1777 "$root/prometheus"
  import $image "$inputs" \
    --change 'USER 65534:65534' \
    --change 'WORKDIR /prometheus' \
    --change 'ENTRYPOINT ["/bin/prometheus"]' \
    --change 'CMD ["--config.file=/etc/prometheus/prometheus.yml", "--storage.tsdb.path=/prometheus"]'
}

umask 022
go_image
prometheus_image
