//go:build !unix

package wire

import "errors"

// Without non-blocking descriptors, every connection writes through its outbox.
const nonBlockingSockets = false

func readDescriptor(uintptr, []byte) (int, error) { return 0, errors.ErrUnsupported }

func writeDescriptor(uintptr, []byte) (int, error) { return 0, errors.ErrUnsupported }
