//go:build !linux

package hugepage

import "errors"

func onRequest() bool { return false }

func collapse(uintptr) error { return errors.ErrUnsupported }
