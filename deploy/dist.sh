#!/bin/sh
# Builds the archives, the .debs and SHA256SUMS in dist/. Usage: dist.sh [VERSION]
set -eu
cd "$(dirname "$0")/.."
umask 022

version=${1:-$(sed -n 's/^var Version = "\(.*\)"$/\1/p' node/node.go)+g$(git rev-parse --short HEAD)}
case $version in
[!0-9]* | *[!0-9A-Za-z.+~-]*)
	echo "version $version: it must start with a digit, and hold only letters, digits and . + ~ -" >&2
	exit 1
	;;
esac
command -v dpkg-deb >/dev/null || { echo "dpkg-deb is missing; install dpkg" >&2; exit 1; }

work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
rm -rf dist
mkdir dist

build() { # OS ARCH OUTPUT
	CGO_ENABLED=0 GOOS=$1 GOARCH=$2 go build -trimpath -ldflags "-s -w -X ebb/node.Version=$version" -o "$3" ./cmd/ebb
}

archive() { # OS ARCH
	name=ebb_${version}_$1_$2
	echo "$name"
	build "$1" "$2" "$work/$name/ebb"
	CGO_ENABLED=0 GOOS=$1 GOARCH=$2 "$work/notices" ./cmd/ebb "$work/$name/NOTICES"
	cp -R README.md docs "$work/$name"
	tar -C "$work" --owner=0 --group=0 -czf "dist/$name.tar.gz" "$name"
}

place() { # MODE FILE PATH-IN-PACKAGE
	mkdir -p "$(dirname "$root/$3")"
	install -m "$1" "$2" "$root/$3"
}

deb() { # ARCH
	root=$work/deb-$1
	place 755 "$work/ebb_${version}_linux_$1/ebb" usr/bin/ebb
	place 644 "$work/ebb_${version}_linux_$1/NOTICES" usr/share/doc/ebb/NOTICES
	place 640 deploy/deb/ebb.conf etc/ebb/ebb.conf
	place 644 deploy/deb/ebb.service lib/systemd/system/ebb.service
	place 644 "$work/bash" usr/share/bash-completion/completions/ebb
	place 644 "$work/zsh" usr/share/zsh/vendor-completions/_ebb
	place 644 "$work/fish" usr/share/fish/vendor_completions.d/ebb.fish
	for page in $(find docs -type f); do place 644 "$page" "usr/share/doc/ebb/${page#docs/}"; done
	for script in postinst prerm postrm; do place 755 "deploy/deb/$script" "DEBIAN/$script"; done
	place 644 deploy/deb/conffiles DEBIAN/conffiles
	sed "s/@VERSION@/$version/; s/@ARCH@/$1/" deploy/deb/control >"$root/DEBIAN/control"
	dpkg-deb --root-owner-group -Zgzip --build "$root" "dist/ebb_${version}_$1.deb"
}

go build -o "$work/notices" ./internal/tools/notices
build "$(go env GOHOSTOS)" "$(go env GOHOSTARCH)" "$work/ebb"
for shell in bash zsh fish; do "$work/ebb" completion $shell >"$work/$shell"; done

for arch in amd64 arm64; do
	archive linux $arch
	deb $arch
done
archive darwin amd64
archive darwin arm64
(cd dist && sha256sum ebb_* >SHA256SUMS)
