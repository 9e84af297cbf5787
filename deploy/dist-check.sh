#!/bin/sh
# Checks the licence notices in every archive and package. Then installs Ebb in three
# ways outside the checkout, and runs a group and a lab scenario with each.
# It needs Linux, and the files of "make dist".
set -eu
checkout=$(cd "$(dirname "$0")/.." && pwd)
arch=$(go env GOHOSTARCH)
port=${PORT:-7400}

fail() { echo "dist-check: $1" >&2; exit 1; }

[ -f "$checkout/dist/SHA256SUMS" ] || fail 'run "make dist" first'
(cd "$checkout/dist" && sha256sum --check --quiet SHA256SUMS)

work=$(mktemp -d)
group=
trap '[ -z "$group" ] || kill "$group" 2>/dev/null; rm -rf "$work"' EXIT
trap 'exit 1' INT TERM
cd "$work"

await() { # PROGRAM PORT
	tries=0
	until kill -0 "$group" && "$1" ping --synced "127.0.0.1:$2" >/dev/null 2>&1; do
		tries=$((tries + 1))
		if [ $tries -eq 300 ] || ! kill -0 "$group"; then fail "$1 up: port $2 is not in sync: $(cat up.log)"; fi
		sleep 0.2
	done
}

check() { # PROGRAM
	"$1" version
	"$1" up --port "$port" >up.log 2>&1 &
	group=$!
	for node in 0 1 2; do await "$1" $((port + node)); done
	"$1" status "127.0.0.1:$port"
	kill "$group"
	wait "$group" || fail "$1 up did not stop cleanly: $(cat up.log)"
	group=
	"$1" lab run kill
}

# The binary's own record says what was linked into it.
check_notices() { # PROGRAM NOTICES FROM
	go version -m "$1" >linked
	awk 'NR == 1 { print "Go", $2 } $1 == "dep" { print $2, $3 }' linked >sources
	[ "$(wc -l <sources)" -gt 1 ] || fail "$3: its binary lists no modules"
	while read -r source; do
		grep -qF "==== $source: " "$2" || fail "$3 has no licence notice for $source"
	done <sources
}

for file in "$checkout"/dist/*.tar.gz; do
	mkdir unpacked
	tar -C unpacked --strip-components=1 -xzf "$file"
	check_notices unpacked/ebb unpacked/NOTICES "$file"
	rm -r unpacked
done
for file in "$checkout"/dist/*.deb; do
	dpkg-deb -x "$file" unpacked
	check_notices unpacked/usr/bin/ebb unpacked/usr/share/doc/ebb/NOTICES "$file"
	rm -r unpacked
done

mkdir archive
tar -C archive --strip-components=1 -xzf "$checkout"/dist/ebb_*_linux_"$arch".tar.gz
check "$work/archive/ebb"

dpkg-deb -x "$checkout"/dist/ebb_*_"$arch".deb package
check "$work/package/usr/bin/ebb"

git clone --quiet "file://$checkout" clone
(cd clone && GOBIN=$work/installed go install ./cmd/ebb)
check "$work/installed/ebb"

echo "dist-check: the archive, the package and go install all work"
