//go:build !unix

package gateway

import "math"

func descriptorLimit() int { return math.MaxInt32 }
