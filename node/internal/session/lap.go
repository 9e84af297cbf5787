package session

import "ebb/node/internal/command"

// A lap is a few GETs, or a few SETs, of a streak that are timed together. Reading
// the clock takes a good part of the time of such a command, and keeps the CPU
// from starting on the next. They all do the same small work, so each is given
// the mean. One with a large key or value ends its lap, and so is the one that
// the slow log names.

const (
	lapCommands = 8
	// lapBytes is the most that a command may take and give without ending its lap.
	lapBytes = 1 << 10
	// lapSlowlogUs is the least slowlog-log-slower-than that a lap cannot reach by its length alone.
	lapSlowlogUs = 1000
)

// measureLap returns how many of a streak's next commands may be a lap.
func (s *Session) measureLap(specs []*command.Spec) (length int) {
	if name := specs[0].Name; name != "get" && name != "set" || s.Server.monitors.count.Load() > 0 {
		return 0
	}
	if slow := s.Engine.Config().SlowlogThresholdUs; slow >= 0 && slow < lapSlowlogUs {
		return 0
	}
	for length < min(len(specs), lapCommands) && specs[length] == specs[0] {
		length++
	}
	return length
}

// runLap is run for the first commands, up to an error or whatever else ends a
// streak. It returns how many it ran.
func (s *Session) runLap(spec *command.Spec, commands [][][]byte, d command.Demand) (ran int, err error) {
	start, c := s.Elapsed, s.begin(spec, nil)
	for _, c.Args = range commands {
		size := -len(s.Out.Buf)
		for _, arg := range c.Args {
			size += len(arg)
		}
		err = s.Execute(c)
		s.seal()
		if ran++; err != nil || size+len(s.Out.Buf) > lapBytes || s.interrupted(d) {
			break
		}
	}
	s.Tick()
	if err != nil {
		s.Server.stats.Failed(spec.ID)
	}
	s.tally.EndSeveral(s.Server.stats, spec.ID, ran, s.Elapsed-start)
	s.noteDuration(c, s.Elapsed-start)
	c.Args = nil
	return ran, err
}
