package protocol

import (
	"bytes"
	"encoding/json"
	"testing"
	"time"
)

// No run of messages may make a Member panic, or produce a record that others would refuse.
func FuzzMessages(f *testing.F) {
	voters := []Voter{{Process{"a", 1}, "a:1"}, {Process{"b", 1}, "b:1"}, {Process{"c", 1}, "c:1"}}
	record := Record{Group: "g", Generation: 1, Version: 1, Voters: voters, Epoch: 2}
	led, mine := record, record
	led.Version, led.Master, led.Reigns = 2, voters[1].Process, []Reign{{Epoch: 2, From: Position{1, 5}}}
	mine.Version, mine.Epoch, mine.Master, mine.Next = 3, 3, voters[0].Process, voters[:2]
	var seed []byte
	for i, msg := range []Message{
		{Founder: "a", Contents: "x"}, {Record: record, Sealed: true, Intact: true},
		{Record: led, Heartbeat: &Heartbeat{SentAt: 1, Timeout: time.Second, Leased: true, Settled: true}},
		{Record: led, Resignation: &Resignation{"a"}, Silent: true}, {Record: mine, Echo: 1, Position: Position{3, 9}},
	} {
		msg.From, msg.Sequence, msg.Candidate = voters[1].Process, int64(i+1), true
		line, _ := json.Marshal(msg)
		seed = append(append(seed, line...), '\n')
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, lines []byte) {
		m := New(Config{Self: voters[0].Process, Name: "a:1", Candidate: true, Size: 3, Timeout: time.Second, GroupID: "g"}, Record{}, true)
		var now Time
		var data Data
		for line := range bytes.Lines(lines) {
			var msg Message
			if json.Unmarshal(line, &msg) != nil || !msg.Valid() {
				continue
			}
			now += 400 * time.Millisecond
			m.Receive(now, msg)
			for range 2 {
				out := m.Step(now, data, true)
				data.Role, data.Acknowledged = out.Role, Position{Epoch: out.Role.Epoch}
				for _, next := range []*Record{out.Propose, out.Found} {
					if next != nil && !(Message{From: msg.From, Record: *next}).Valid() {
						t.Fatalf("it produced the invalid record %+v", *next)
					}
				}
			}
			m.Obstacle()
			m.Record().FateOf(msg.Position, data.Acknowledged)
		}
	})
}
