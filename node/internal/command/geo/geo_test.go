package geo

import (
	"math"
	"math/rand/v2"
	"slices"
	"strconv"
	"testing"

	"ebb/keyspace/value"
	"ebb/node/internal/command/commandtest"
	"ebb/node/internal/config"
)

func TestWritesAreReplicatedAsSortedSetCommands(t *testing.T) {
	h := commandtest.New(t, Commands...)
	const palermo, catania = "3479099956230698 Palermo", "3479447370796909 Catania"
	h.Expect("GEOADD g 13.361389 38.115556 Palermo 15.087269 37.502669 Catania", "(integer) 2", "ZADD g "+palermo+" "+catania)
	h.Expect("GEOADD g NX 1 1 Palermo", "(integer) 0")
	h.Expect("GEOPOS g Palermo", `1) 1) "13.361389338970184" 2) "38.1155563954963"`)
	h.Expect("GEORADIUS g 15 37 100 km STORE near", "(integer) 1", "ZADD near "+catania)
	h.Expect("GEOSEARCHSTORE near g FROMLONLAT 15 37 BYBOX 400 400 km ASC STOREDIST", "(integer) 2",
		"DEL near", "ZADD near 56.4412578701582 Catania 190.44242984775784 Palermo")
	h.Expect("GEOSEARCHSTORE near g BYPOLYGON 3 13 38 14 38 13 39", "(integer) 1", "DEL near", "ZADD near "+palermo)
	h.Expect("GEOSEARCHSTORE near g FROMLONLAT 0 0 BYRADIUS 1 m", "(integer) 0", "DEL near")
	h.Expect("GEOSEARCH g BYPOLYGON 4 13 38 14 38 13 39", "(error) ERR GEOSEARCH BYPOLYGON must have at least 3 vertices")
	h.Expect("GEOSEARCH g FROMLONLAT 0 0 BYPOLYGON 3 13 38 14 38 13 39", "(error) ERR syntax error")
}

// scatter returns places within so many degrees of a center.
func scatter(random *rand.Rand, center point, spread float64, count int) (places value.ZSet) {
	limits := &config.Default().Limits
	for i := range count {
		lon := math.Remainder(center.lon+spread*(2*random.Float64()-1), 360)
		lat := min(max(center.lat+spread*(2*random.Float64()-1), -85), 85)
		places.Set([]byte(strconv.Itoa(i)), point{lon, lat}.score(), limits)
	}
	return places
}

func TestASearchFindsWhatMeasuringEveryPlaceDoes(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 1))
	for range 400 {
		center := point{[]float64{179.99, -180, 360*random.Float64() - 180}[random.IntN(3)], 170*random.Float64() - 85}
		spread := math.Pow(10, 6*random.Float64()-4)
		radius := radians(spread) * earthRadius * random.Float64()
		s := search{query: query{
			places: scatter(random, center, spread, 200), order: nearestFirst, count: random.Int64N(3) * 5,
			area: area{shape: circle, center: center, unit: 1, halfWidth: radius, halfHeight: radius},
		}}
		var got, want []float64
		for _, score := range s.places.All() {
			if metres := distance(center, pointOf(score)); metres <= radius {
				want = append(want, metres)
			}
		}
		if slices.Sort(want); s.count > 0 {
			want = want[:min(len(want), int(s.count))]
		}
		s.collect()
		s.keepBest()
		for _, h := range s.hits {
			got = append(got, h.metres)
		}
		if !slices.Equal(got, want) {
			t.Errorf("within %g m of %v: found %d places, want %d", radius, center, len(got), len(want))
		}
	}
}

func TestASearchReusesItsMemory(t *testing.T) {
	center := point{2, 48}
	s := search{query: query{
		places: scatter(rand.New(rand.NewPCG(1, 1)), center, 0.1, 2000),
		area:   area{shape: circle, center: center, unit: 1000, halfWidth: 5, halfHeight: 5},
	}}
	allocations := testing.AllocsPerRun(5, func() {
		s.hits, s.names = s.hits[:0], s.names[:0]
		s.collect()
	})
	if allocations > 0 || len(s.hits) < 100 {
		t.Errorf("finding %d places took %g allocations", len(s.hits), allocations)
	}
}
