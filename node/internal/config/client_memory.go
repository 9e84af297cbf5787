package config

import (
	"errors"
	"strconv"
	"strings"
)

// ClientMemory is the value of maxmemory-clients. The zero value is no limit.
type ClientMemory struct {
	auto    bool
	percent int64
	bytes   int64
}

// autoClientShare divides the machine's memory. It is cautious because a buffer
// that grows leaves garbage of several times its size.
const autoClientShare = 8

// ClientMemoryLimit returns maxmemory-clients in bytes, or 0 for no limit.
// available is the memory that the process may use.
func (c *Config) ClientMemoryLimit(available int64) int64 {
	switch m := c.MaxMemoryClients; {
	case m.auto:
		return available / autoClientShare
	case m.percent != 0:
		return c.MaxMemory / 100 * m.percent
	default:
		return m.bytes
	}
}

func parseClientMemory(word string) (m ClientMemory, err error) {
	if number, ok := strings.CutSuffix(word, "%"); ok {
		m.percent, err = parseInteger(number, 0, 100)
	} else if m.auto = strings.EqualFold(word, "auto"); !m.auto {
		m.bytes, err = parseSize(word)
	}
	if err != nil {
		return m, errors.New("argument must be a memory or percent value, or auto")
	}
	return m, nil
}

func formatClientMemory(m ClientMemory) string {
	switch {
	case m.auto:
		return "auto"
	case m.percent != 0:
		return strconv.FormatInt(m.percent, 10) + "%"
	default:
		return strconv.FormatInt(m.bytes, 10)
	}
}
