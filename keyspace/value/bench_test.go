package value

import (
	"strconv"
	"testing"
)

// BenchmarkChange measures writes to large collections that no clone shares.
func BenchmarkChange(b *testing.B) {
	const size = 20_000
	limits := DefaultLimits()
	names := make([][]byte, size)
	for i := range names {
		names[i] = strconv.AppendInt([]byte("member:"), int64(i*7919%size), 10)
	}
	for name, change := range map[string]func(v *Value, i int){
		"hash": func(v *Value, i int) { v.Hash().Set(names[i%size], names[0], &limits) },
		"deadlines": func(v *Value, i int) {
			v.Hash().Update(names[i%size], names[0], &limits)
			v.Hash().SetDeadline(names[i%size], int64(1+i), false)
		},
		"set": func(v *Value, i int) {
			v.Set().Add(names[i%size], &limits)
			v.Set().Remove(names[(i+size/2)%size])
		},
		"zset": func(v *Value, i int) { v.ZSet().Set(names[i%size], float64(i*31%1009), &limits) },
		"list": func(v *Value, i int) {
			if v.List().PushBack(names[i%size], &limits); i >= size {
				v.List().Trim(1, 0, &limits)
			}
		},
	} {
		b.Run(name, func(b *testing.B) {
			var v Value
			for i := 0; b.Loop(); i++ {
				change(&v, i)
			}
		})
	}
}
