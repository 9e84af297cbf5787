//go:build !race

package pages

func poison([]byte) {}
