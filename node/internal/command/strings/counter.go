package strings

import (
	"math"
	"math/big"
	"strconv"

	"ebb/node/internal/command"
)

// INCR key
func incr(c *command.Call) error { return addToCounter(c, 1) }

// DECR key
func decr(c *command.Call) error { return addToCounter(c, -1) }

// INCRBY key increment
func incrby(c *command.Call) error {
	by, err := command.ParseInt(c.Args[2])
	if err != nil {
		return err
	}
	return addToCounter(c, by)
}

// DECRBY key decrement
func decrby(c *command.Call) error {
	by, err := command.ParseInt(c.Args[2])
	if err != nil {
		return err
	}
	if by == math.MinInt64 {
		return command.Errorf("decrement would overflow")
	}
	return addToCounter(c, -by)
}

func addToCounter(c *command.Call, by int64) error {
	return editString(c, c.Args[1], func(s *[]byte, exists bool) (event string, err error) {
		var n int64
		if exists {
			if n, err = command.ParseInt(*s); err != nil {
				return "", err
			}
		}
		if n, err = command.AddInts(n, by); err != nil {
			return "", err
		}
		c.DB.Preserve(0, len(*s))
		*s = strconv.AppendInt((*s)[:0], n, 10)
		return "incrby", c.Int(n)
	})
}

// INCRBYFLOAT key increment
func incrbyfloat(c *command.Call) error {
	key := c.Args[1]
	return editString(c, key, func(s *[]byte, exists bool) (string, error) {
		n, ok := new(big.Float), true
		if exists {
			n, ok = command.ParseLongDouble(*s)
		}
		by, byOK := command.ParseLongDouble(c.Args[2])
		if !ok || !byOK {
			return "", command.ErrNotFloat
		}
		sum, err := command.AddLongDoubles(n, by)
		if err != nil {
			return "", err
		}
		c.DB.Preserve(0, len(*s))
		*s = append((*s)[:0], sum...)
		// Send the result: another server might round differently.
		c.Effect("SET").Bytes(key, sum).Word("KEEPTTL")
		return "incrbyfloat", c.Bulk(sum)
	})
}
