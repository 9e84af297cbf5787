// Package geo has the commands that keep places in a sorted set. A member's score
// is a 52-bit geohash, so the members within a cell of the map are one range of
// scores. Start with point.go, then search.go.
package geo

import (
	"math"
	"strconv"

	"ebb/internal/resp"
	"ebb/keyspace"
	"ebb/keyspace/value"
	"ebb/node/internal/command"
)

const stores = command.Write | command.DenyOOM

// Commands are the package's Specs.
var Commands = []command.Family{{Name: "geo", Category: command.InGeo, Specs: []command.Spec{
	{Name: "geoadd", Arity: -5, Flags: stores | command.Streakable, Keys: command.FirstArg, Use: command.Updates, Run: geoadd},
	{Name: "geopos", Arity: -2, Flags: command.ReadOnly, Keys: command.FirstArg, Run: geopos},
	{Name: "geohash", Arity: -2, Flags: command.ReadOnly, Keys: command.FirstArg, Run: geohash},
	{Name: "geodist", Arity: -4, Flags: command.ReadOnly, Keys: command.FirstArg, Run: geodist},
	{Name: "geosearch", Arity: -7, Flags: command.ReadOnly, Keys: command.FirstArg, Run: geosearch},
	{
		Name: "geosearchstore", Arity: -8, Flags: stores, Keys: command.FirstTwoArgs,
		Use: command.Overwrites, OtherUse: command.Reads, Run: geosearchstore,
	},
	{Name: "georadius_ro", Arity: -6, Flags: command.ReadOnly, Keys: command.FirstArg, Run: georadius},
	{Name: "georadiusbymember_ro", Arity: -5, Flags: command.ReadOnly, Keys: command.FirstArg, Run: georadiusbymember},
	{Name: "georadius", Arity: -6, Flags: stores, Keys: keysWithStore(6), Use: command.Reads, OtherUse: command.Overwrites, Run: georadius},
	{
		Name: "georadiusbymember", Arity: -5, Flags: stores, Keys: keysWithStore(5),
		Use: command.Reads, OtherUse: command.Overwrites, Run: georadiusbymember,
	},
}}}

// keysWithStore adds the key of the last STORE or STOREDIST among the options, which start at an argument.
func keysWithStore(optionsAt int) command.KeySpec {
	keys := command.FirstArg
	keys.More = func(args [][]byte) (first, count int) {
		for i := optionsAt; i+1 < len(args); i++ {
			if command.Is(args[i], "store") || command.Is(args[i], "storedist") {
				i++
				first, count = i, 1
			}
		}
		return first, count
	}
	return keys
}

func zsetEvent(name string) keyspace.Event {
	return keyspace.Event{Class: keyspace.ClassZSet, Name: name}
}

// parsePoint reads a longitude and a latitude.
func parsePoint(args [][]byte) (point, error) {
	lon, lonOK := resp.ParseFloat(args[0])
	lat, latOK := resp.ParseFloat(args[1])
	switch p := (point{lon, lat}); {
	case !lonOK || !latOK:
		return p, command.ErrNotFloat
	case !p.onMap():
		return p, command.Errorf("invalid longitude,latitude pair %s,%s", sixDecimals(lon), sixDecimals(lat))
	default:
		return p, nil
	}
}

func sixDecimals(x float64) []byte {
	if math.IsInf(x, 0) {
		return resp.AppendFloat(nil, x)
	}
	return strconv.AppendFloat(nil, x, 'f', 6, 64)
}

// parseUnit returns the metres in a unit.
func parseUnit(arg []byte) (float64, error) {
	switch {
	case command.Is(arg, "m"):
		return 1, nil
	case command.Is(arg, "km"):
		return 1000, nil
	case command.Is(arg, "ft"):
		return 0.3048, nil
	case command.Is(arg, "mi"):
		return 1609.34, nil
	}
	return 0, command.Errorf("unsupported unit provided. please use M, KM, FT, MI")
}

// replyDistance gives four decimals, as a string even in RESP3.
func replyDistance(c *command.Call, length float64) {
	n := int64(math.RoundToEven(length * 1e4))
	text := strconv.AppendInt(make([]byte, 0, 24), n/1e4, 10)
	dot := len(text)
	text = strconv.AppendInt(text, 1e4+n%1e4, 10)
	text[dot] = '.' // in place of the 1 that kept the leading zeros
	c.Reply.Bulk(text)
}

func replyPoint(c *command.Call, p point) {
	c.Reply.Array(2)
	c.Reply.Double(p.lon)
	c.Reply.Double(p.lat)
}

// GEOADD key [NX | XX] [CH] longitude latitude member [longitude latitude member ...]
func geoadd(c *command.Call) error {
	key, triples := c.Args[1], c.Args[2:]
	var onlyNew, onlyOld, countMoved bool
	for ; len(triples) > 0; triples = triples[1:] {
		nx, xx, ch := command.Is(triples[0], "nx"), command.Is(triples[0], "xx"), command.Is(triples[0], "ch")
		if !nx && !xx && !ch {
			break
		}
		onlyNew, onlyOld, countMoved = onlyNew || nx, onlyOld || xx, countMoved || ch
	}
	if len(triples) == 0 || len(triples)%3 != 0 || onlyNew && onlyOld {
		return command.ErrSyntax
	}
	scores := make([]float64, 0, 16) // most calls fit, and so allocate nothing
	for i := 0; i < len(triples); i += 3 {
		p, err := parsePoint(triples[i:])
		if err != nil {
			return err
		}
		scores = append(scores, p.score())
	}
	return c.Edit(key, value.TypeZSet, func(v *value.Value, _ bool) (event keyspace.Event, _ error) {
		var effect *command.Effect
		counted := 0
		for i, score := range scores {
			member := triples[3*i+2]
			if old, exists := v.ZSet().Score(member); exists && (onlyNew || old == score) || !exists && onlyOld {
				continue
			}
			if v.ZSet().Set(member, score, c.Limits()) || countMoved {
				counted++
			}
			if event.Name == "" {
				event, effect = zsetEvent("zadd"), c.Effect("ZADD").Bytes(key)
			}
			effect.Int(int64(score)).Bytes(member)
		}
		return event, c.Count(counted)
	})
}

// GEOPOS key [member ...]
func geopos(c *command.Call) error {
	return replyEach(c, c.Reply.NullArray, func(p point) { replyPoint(c, p) })
}

// GEOHASH key [member ...]
func geohash(c *command.Call) error {
	return replyEach(c, c.Reply.Null, func(p point) { c.Reply.Bulk(p.appendGeohash(make([]byte, 0, 11))) })
}

func replyEach(c *command.Call, missing func(), found func(point)) error {
	v, err := c.Read(c.Args[1], value.TypeZSet)
	if err != nil {
		return err
	}
	c.Reply.Array(len(c.Args) - 2)
	for _, member := range c.Args[2:] {
		if score, ok := v.ZSet().Score(member); ok {
			found(pointOf(score))
		} else {
			missing()
		}
	}
	return nil
}

// GEODIST key member member [M | KM | FT | MI]
func geodist(c *command.Call) (err error) {
	unit := 1.0
	if len(c.Args) > 5 {
		return command.ErrSyntax
	} else if len(c.Args) == 5 {
		if unit, err = parseUnit(c.Args[4]); err != nil {
			return err
		}
	}
	v, err := c.Read(c.Args[1], value.TypeZSet)
	if err != nil {
		return err
	}
	from, hasFrom := v.ZSet().Score(c.Args[2])
	to, hasTo := v.ZSet().Score(c.Args[3])
	if !hasFrom || !hasTo {
		return c.Null()
	}
	replyDistance(c, distance(pointOf(from), pointOf(to))/unit)
	return nil
}
