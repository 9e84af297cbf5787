package config

import (
	"errors"
	"fmt"
	"math"
	"slices"
	"strconv"
	"strings"
	"time"

	"ebb/internal/resp"
)

// The errors in this file reach clients through CONFIG SET, in Redis's words.
var (
	errNotBoolean = errors.New("argument must be 'yes' or 'no'")
	errNotInteger = errors.New("argument couldn't be parsed into an integer")
	errNotSize    = errors.New("argument must be a memory value")
)

const (
	maxInt  = math.MaxInt32
	maxPort = math.MaxUint16
	maxSize = math.MaxInt64
)

// scalar builds the field for a value of one word, stored where at points.
func scalar[T any](at func(*Config) *T, parse func(string) (T, error), format func(T) string) field {
	return field{
		set: func(c *Config, words []string) (err error) {
			*at(c), err = parse(words[0])
			return err
		},
		get: func(c *Config) string { return format(*at(c)) },
	}
}

func text(at func(*Config) *string) field {
	return scalar(at,
		func(word string) (string, error) { return word, nil },
		func(s string) string { return s })
}

func boolean(at func(*Config) *bool) field {
	return scalar(at, parseBoolean, formatBoolean)
}

func integer(low, high int64, at func(*Config) *int) field {
	return scalar(at, func(word string) (int, error) {
		n, err := parseInteger(word, low, high)
		return int(n), err
	}, strconv.Itoa)
}

func seconds(low int64, at func(*Config) *time.Duration) field {
	return scalar(at, func(word string) (time.Duration, error) {
		n, err := parseInteger(word, low, maxInt)
		return time.Duration(n) * time.Second, err
	}, formatSeconds)
}

func milliseconds(at func(*Config) *time.Duration) field {
	return scalar(at, func(word string) (time.Duration, error) {
		n, err := parseInteger(word, 0, maxInt)
		return time.Duration(n) * time.Millisecond, err
	}, func(d time.Duration) string { return strconv.FormatInt(d.Milliseconds(), 10) })
}

func size(low int64, at func(*Config) *int64) field {
	return scalar(at, func(word string) (int64, error) {
		n, err := parseSize(word)
		if err != nil {
			return 0, err
		}
		return n, checkRange(n, low, maxSize)
	}, func(n int64) string { return strconv.FormatInt(n, 10) })
}

// length is size for a field of the type int.
func length(at func(*Config) *int) field {
	return scalar(at, func(word string) (int, error) {
		n, err := parseSize(word)
		return int(n), err
	}, strconv.Itoa)
}

// enum stores a word as its index in names.
func enum[T ~uint8](names []string, at func(*Config) *T) field {
	return scalar(at, func(word string) (T, error) {
		i, err := parseChoice(word, names)
		return T(i), err
	}, func(v T) string { return names[v] })
}

// always is a switch that Ebb keeps in one position, which is never the less safe
// one. Asking for the other gives the warning.
func always(on bool, warning string) field {
	return field{
		set: func(c *Config, words []string) error {
			asked, err := parseBoolean(words[0])
			if err == nil && asked != on {
				c.warn("%s", warning)
			}
			return err
		},
		get: func(*Config) string { return formatBoolean(on) },
	}
}

// or returns a field that also takes values that Ebb lacks, each as the nearest
// that it has, with a warning.
func (f field) or(name string, nearest map[string]string) field {
	set := f.set
	f.set = func(c *Config, words []string) error {
		if instead, lacked := nearest[strings.ToLower(words[0])]; lacked {
			c.warn("%s %s is treated as %s, the nearest that Ebb has", name, words[0], instead)
			words = []string{instead}
		}
		return set(c, words)
	}
	return f
}

// then returns a field that calls adjust after each value it stores.
func (f field) then(adjust func(*Config)) field {
	set := f.set
	f.set = func(c *Config, words []string) error {
		if err := set(c, words); err != nil {
			return err
		}
		adjust(c)
		return nil
	}
	return f
}

func parseBoolean(word string) (bool, error) {
	switch strings.ToLower(word) {
	case "yes":
		return true, nil
	case "no":
		return false, nil
	}
	return false, errNotBoolean
}

func formatBoolean(on bool) string {
	if on {
		return "yes"
	}
	return "no"
}

func formatSeconds(d time.Duration) string {
	return strconv.FormatInt(int64(d/time.Second), 10)
}

func parseChoice(word string, names []string) (int, error) {
	i := slices.Index(names, strings.ToLower(word))
	if i < 0 {
		return 0, fmt.Errorf("argument(s) must be one of the following: %s", strings.Join(names, ", "))
	}
	return i, nil
}

func parseInteger(word string, low, high int64) (int64, error) {
	n, ok := resp.ParseInt([]byte(word))
	if !ok {
		return 0, errNotInteger
	}
	return n, checkRange(n, low, high)
}

func checkRange(n, low, high int64) error {
	if n < low || n > high {
		return fmt.Errorf("argument must be between %d and %d inclusive", low, high)
	}
	return nil
}

var sizeUnits = map[string]int64{
	"": 1, "b": 1,
	"k": 1e3, "kb": 1 << 10,
	"m": 1e6, "mb": 1 << 20,
	"g": 1e9, "gb": 1 << 30,
}

// parseSize reads a count of bytes such as 4096, 1k or 2GB.
func parseSize(word string) (int64, error) {
	suffix := strings.TrimLeft(word, "0123456789")
	unit, known := sizeUnits[strings.ToLower(suffix)]
	n, err := strconv.ParseInt(strings.TrimSuffix(word, suffix), 10, 64)
	if !known || err != nil || n > maxSize/unit {
		return 0, errNotSize
	}
	return n * unit, nil
}
