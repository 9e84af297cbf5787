package group

import (
	"testing"

	"ebb/internal/membership"
)

type hostWithPassword struct {
	plainHost
	password string
}

func (h hostWithPassword) Settings(membership.Edition) (membership.Edition, []membership.Setting) {
	return 1, []membership.Setting{{Name: "users", Value: "ann", Secret: h.password}}
}

func TestOnlyAKeyedFingerprintDependsOnASecret(t *testing.T) {
	digest := func(key []byte, password string) string {
		own := ownSettings{key: key}
		return own.refresh(hostWithPassword{password: password}).of("users")
	}
	if a, b := digest(nil, "a"), digest(nil, "b"); a == "" || a != b {
		t.Errorf("without a key, two passwords give %x and %x", a, b)
	}
	if digest([]byte("key"), "a") == digest([]byte("key"), "b") {
		t.Error("with a key, two passwords give one digest")
	}
	if digest([]byte("key"), "a") == digest([]byte("other"), "a") {
		t.Error("two keys give one digest")
	}
}

func TestShortFingerprintsSayNothing(t *testing.T) {
	var own ownSettings
	whole := own.refresh(hostWithPassword{})
	for n := range whole {
		if got := whole[:n].of("users"); got != "" {
			t.Errorf("%d bytes give %x", n, got)
		}
	}
}
