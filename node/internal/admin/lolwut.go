package admin

import (
	"math"
	"strings"

	"ebb/node/internal/command"
	"ebb/node/internal/session"
)

// LOLWUT [VERSION version] [columns [rows]]
//
// It draws a beach on which the tide is going out, and leaves shells behind.
// There is one picture for every version.
func (a *Admin) lolwut(c *session.Call) error {
	args := c.Args[1:]
	if len(args) >= 2 && command.Is(args[0], "version") {
		if _, err := command.ParseInt(args[1]); err != nil {
			return err
		}
		args = args[2:]
	}
	size, largest := [2]int64{64, 12}, [2]int64{1000, 200}
	for i := range min(len(args), len(size)) {
		n, err := command.ParseInt(args[i])
		if err != nil {
			return err
		}
		size[i] = min(max(n, 1), largest[i])
	}
	columns, rows := float64(size[0]), float64(size[1])
	random := c.Random()
	swell, ripple := random.Float64()*2*math.Pi, random.Float64()*2*math.Pi
	var picture strings.Builder
	for y := 0.0; y < rows; y++ {
		for x := 0.0; x < columns; x++ {
			shore := rows * (0.55 + 0.2*math.Sin(x/9+swell) + 0.07*math.Sin(x/3+ripple))
			ground := "                      ...,@"
			switch depth := shore - y; {
			case depth > 1:
				ground = "~~~~~-- "
			case depth > 0:
				ground = "o*"
			}
			picture.WriteByte(ground[random.IntN(len(ground))])
		}
		picture.WriteByte('\n')
	}
	c.Reply.Verbatim("txt", picture.String()+"\nLow water. Ebb ver. "+a.version+"\n")
	return nil
}
