package config

import (
	"strings"
	"testing"
)

func TestExternalAddressesAreChecked(t *testing.T) {
	for address, valid := range map[string]bool{
		"localhost:6379": true, "[::1]:6379": true,
		"localhost": false, ":6379": false, "localhost:0": false, "localhost:65536": false, strings.Repeat("x", 256) + ":1": false,
	} {
		for _, flag := range []string{"--external-address", "--external-sentinel-address"} {
			if _, err := Load([]string{flag, address}); (err == nil) != valid {
				t.Errorf("%s %s: %v", flag, address, err)
			}
		}
	}
}

func TestExternalSentinelPortNeedsAGroup(t *testing.T) {
	c, err := Load([]string{"--sentinel-external-port", "26380"})
	if err != nil {
		t.Fatal(err)
	}
	if err := c.CheckGroup(); err == nil || !strings.Contains(err.Error(), "needs group-join") {
		t.Errorf("got %v", err)
	}
}
