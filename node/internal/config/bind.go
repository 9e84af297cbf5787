package config

import (
	"errors"
	"net"
	"slices"
	"strconv"
	"strings"
)

var bindField = field{
	list: true,
	set: func(c *Config, words []string) error {
		if slices.Contains(words, "") || slices.Contains(words, "-") {
			return errors.New("an address is missing; * stands for every IPv4 address")
		}
		c.Bind = words
		return nil
	},
	get: func(c *Config) string { return strings.Join(c.Bind, " ") },
}

// ListenAddress is one place to listen, in the terms of net.Listen.
type ListenAddress struct {
	// Network is tcp4 or tcp6. Plain tcp would make a wildcard cover both.
	Network string
	Address string
	// Optional means that the server starts even if the machine lacks the address.
	Optional bool
}

// ListenAddresses returns the addresses in Bind, each joined with port.
func (c *Config) ListenAddresses(port int) []ListenAddress {
	addresses := make([]ListenAddress, len(c.Bind))
	for i, word := range c.Bind {
		host, optional := strings.CutPrefix(word, "-")
		switch host {
		case "*":
			host = "0.0.0.0"
		case "::*":
			host = "::"
		}
		network := "tcp4"
		if strings.Contains(host, ":") {
			network = "tcp6"
		}
		addresses[i] = ListenAddress{network, net.JoinHostPort(host, strconv.Itoa(port)), optional}
	}
	return addresses
}
