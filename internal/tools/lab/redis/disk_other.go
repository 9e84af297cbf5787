//go:build !linux

package redis

import "ebb/internal/tools/lab/cluster"

func surviveFileSizeLimit() {}

func limitFiles(_ int, full bool) error {
	if full {
		return cluster.Impossible("only on Linux can the lab fill Redis's disk, so it stayed sound")
	}
	return nil
}
