package geo

import (
	"ebb/internal/resp"
	"ebb/keyspace/value"
	"ebb/node/internal/command"
)

// order is how a search sorts by distance.
type order int8

const (
	unsorted      order = 0
	nearestFirst  order = 1
	farthestFirst order = -1
)

// query is any of the searching commands, parsed.
type query struct {
	places value.ZSet
	area
	// centeredBy is the option of GEOSEARCH that gave the center.
	centeredBy string
	order      order
	// count limits the results, unless it is zero. With anyWillDo, they are the first found.
	count     int64
	anyWillDo bool

	withDistance, withHash, withPoint bool
	// If stores is set, the results go to target, with their distances for scores if storesDistance is.
	stores, storesDistance bool
	target                 []byte
}

// optionParser takes an option from the front of args, and returns how many words it used, if any.
type optionParser func(q *query, args [][]byte) (used int, err error)

func (q *query) open(c *command.Call, key []byte) error {
	v, err := c.Read(key, value.TypeZSet)
	q.places = *v.ZSet()
	return err
}

func (q *query) missing() bool { return (*value.Value)(&q.places).Empty() }

// GEORADIUS key longitude latitude radius unit [option ...], and GEORADIUS_RO
func georadius(c *command.Call) error {
	s := newSearch()
	defer s.release()
	err := s.open(c, c.Args[1])
	if err == nil {
		s.center, err = parsePoint(c.Args[2:])
	}
	if err == nil {
		err = s.parseCircle(c.Args[4:])
	}
	if err != nil {
		return err
	}
	return s.runByRadius(c, c.Args[6:])
}

// GEORADIUSBYMEMBER key member radius unit [option ...], and GEORADIUSBYMEMBER_RO
func georadiusbymember(c *command.Call) error {
	s := newSearch()
	defer s.release()
	err := s.open(c, c.Args[1])
	if err == nil {
		err = s.centerOn(c.Args[2])
	}
	if err == nil && !s.missing() { // Redis does not look at the radius for a missing key
		err = s.parseCircle(c.Args[3:])
	}
	if err != nil {
		return err
	}
	return s.runByRadius(c, c.Args[5:])
}

func (s *search) runByRadius(c *command.Call, options [][]byte) error {
	var own optionParser
	if c.Spec.Is(command.Write) {
		own = (*query).parseStore
	}
	if err := s.parseOptions(options, own, "STORE option in GEORADIUS"); err != nil {
		return err
	}
	return s.run(c, "georadiusstore")
}

// GEOSEARCH key <FROMMEMBER member | FROMLONLAT longitude latitude> <BYRADIUS radius unit | BYBOX width height unit> [option ...]
// GEOSEARCH key BYPOLYGON count longitude latitude ... [option ...]
func geosearch(c *command.Call) error {
	s := newSearch()
	defer s.release()
	return s.runByShape(c, c.Args[1:])
}

// GEOSEARCHSTORE destination key ... [STOREDIST]
func geosearchstore(c *command.Call) error {
	s := newSearch()
	defer s.release()
	s.stores, s.target = true, c.Args[1]
	return s.runByShape(c, c.Args[2:])
}

func (s *search) runByShape(c *command.Call, args [][]byte) error {
	if err := s.open(c, args[0]); err != nil {
		return err
	}
	switch err := s.parseOptions(args[1:], (*query).parseArea, "GEOSEARCHSTORE"); {
	case err != nil:
		return err
	case s.centeredBy == "":
		return command.Errorf("exactly one of FROMMEMBER or FROMLONLAT can be specified for %s", c.Args[0])
	case s.shape == noShape:
		return command.Errorf("exactly one of BYRADIUS and BYBOX can be specified for %s", c.Args[0])
	}
	return s.run(c, "geosearchstore")
}

// parseOptions reads the options that all searches have, and those that own knows.
// storing is what an error calls the way in which the command stores.
func (q *query) parseOptions(args [][]byte, own optionParser, storing string) error {
	for len(args) > 0 {
		used, err := q.parseCommon(args)
		if used == 0 && own != nil {
			used, err = own(q, args)
		}
		if err != nil {
			return err
		}
		if used == 0 {
			return command.ErrSyntax
		}
		args = args[used:]
	}
	if q.stores && (q.withDistance || q.withHash || q.withPoint) {
		return command.Errorf("%s is not compatible with WITHDIST, WITHHASH and WITHCOORD options", storing)
	}
	return nil
}

func (q *query) parseCommon(args [][]byte) (used int, err error) {
	switch name := args[0]; {
	case command.Is(name, "withdist"):
		q.withDistance = true
	case command.Is(name, "withhash"):
		q.withHash = true
	case command.Is(name, "withcoord"):
		q.withPoint = true
	case command.Is(name, "any"):
		q.anyWillDo = true
	case command.Is(name, "asc"):
		q.order = nearestFirst
	case command.Is(name, "desc"):
		q.order = farthestFirst
	case command.Is(name, "count") && len(args) > 1:
		if q.count, err = command.ParseInt(args[1]); err == nil && q.count <= 0 {
			err = command.Errorf("COUNT must be > 0")
		}
		return 2, err
	default:
		return 0, nil
	}
	return 1, nil
}

func (q *query) parseStore(args [][]byte) (used int, err error) {
	distances := command.Is(args[0], "storedist")
	if len(args) < 2 || !distances && !command.Is(args[0], "store") {
		return 0, nil
	}
	q.stores, q.storesDistance, q.target = true, distances, args[1]
	return 2, nil
}

// parseArea lets an option repeat, but not follow one that it excludes.
func (q *query) parseArea(args [][]byte) (used int, err error) {
	name, args := args[0], args[1:]
	centers := func(option string, words int) bool {
		if !command.Is(name, option) || len(args) < words || q.centeredBy != "" && q.centeredBy != option {
			return false
		}
		q.centeredBy = option
		return true
	}
	mayBe := func(s shape) bool { return q.shape == noShape || q.shape == s }
	switch {
	case command.Is(name, "storedist") && q.stores:
		q.storesDistance = true
		return 1, nil
	case centers("frommember", 1):
		return 2, q.centerOn(args[0])
	case centers("fromlonlat", 2):
		q.center, err = parsePoint(args)
		return 3, err
	case command.Is(name, "byradius") && len(args) >= 2 && mayBe(circle):
		return 3, q.parseCircle(args)
	case command.Is(name, "bybox") && len(args) >= 3 && mayBe(box):
		return 4, q.parseBox(args)
	case mayBe(polygon) && centers("bypolygon", 2):
		err = q.parsePolygon(args)
		return 2 + 2*len(q.vertices), err
	}
	return 0, nil
}

func (q *query) centerOn(member []byte) error {
	score, found := q.places.Score(member)
	if !found && !q.missing() {
		return command.Errorf("could not decode requested zset member")
	}
	q.center = pointOf(score)
	return nil
}

func (q *query) parseCircle(args [][]byte) (err error) {
	radius, ok := resp.ParseFloat(args[0])
	switch {
	case !ok:
		return command.Errorf("need numeric radius")
	case radius < 0:
		return command.Errorf("radius cannot be negative")
	}
	q.shape, q.halfWidth, q.halfHeight = circle, radius, radius
	q.unit, err = parseUnit(args[1])
	return err
}

func (q *query) parseBox(args [][]byte) (err error) {
	width, widthOK := resp.ParseFloat(args[0])
	height, heightOK := resp.ParseFloat(args[1])
	switch {
	case !widthOK:
		return command.Errorf("need numeric width")
	case !heightOK:
		return command.Errorf("need numeric height")
	case width < 0 || height < 0:
		return command.Errorf("height or width cannot be negative")
	}
	q.shape, q.halfWidth, q.halfHeight = box, width/2, height/2
	q.unit, err = parseUnit(args[2])
	return err
}

func (q *query) parsePolygon(args [][]byte) error {
	count, ok := resp.ParseInt(args[0])
	switch {
	case !ok:
		return command.Errorf("invalid number of vertices")
	case count < 3 || count > int64(len(args)-1)/2:
		return command.Errorf("GEOSEARCH BYPOLYGON must have at least 3 vertices")
	}
	vertices := make([]point, count)
	for i := range vertices {
		var err error
		if vertices[i], err = parsePoint(args[1+2*i:]); err != nil {
			return err
		}
	}
	q.area = polygonOf(vertices)
	return nil
}
