#!/usr/bin/env bash
# dist.sh VERSION OS/ARCH... writes an archive for each system into dist/, and their checksums.
set -euo pipefail
cd "$(dirname "$0")/.."
version=$1
shift
rm -rf dist
for system in "$@"; do
  name=dlqctl_${version}_${system/\//_}
  mkdir -p "dist/$name"
  CGO_ENABLED=0 GOOS=${system%/*} GOARCH=${system#*/} go build -trimpath -o "dist/$name/" \
    -ldflags "-s -w -X github.com/dlqctl/dlqctl/internal/base/version.stamped=$version" ./cmd/dlqctl
  cp -R LICENSE README.md .env.example docs "dist/$name"
  # Windows has had tar since 2018, so one format does for all.
  tar -czf "dist/$name.tar.gz" -C dist "$name"
  rm -r "dist/$name"
done
cd dist
sha256sum -- *.tar.gz | tee SHA256SUMS
