package sentinel

import "strings"

type event struct{ channel, message string }

// eventsBetween returns what tells a subscriber who knows before of after.
func eventsBetween(before, after topology) []event {
	var events []event
	if from, to := before.master, after.master; from.address != to.address {
		events = append(events, event{"+switch-master", words(after.view.Name, from.host, from.port, to.host, to.port)})
	} else {
		events = after.healthEvents(from, to)
	}
	events = append(events, after.listEvents(before.replicas, after.replicas)...)
	return append(events, after.listEvents(before.sentinels, after.sentinels)...)
}

func (t topology) listEvents(before, after []instance) (events []event) {
	for _, i := range after {
		earlier, known := find(before, i.address)
		if !known {
			events = append(events, t.event("+"+string(i.role), i))
		}
		events = append(events, t.healthEvents(earlier, i)...)
	}
	// Sentinel has no event for an instance that is gone.
	for _, i := range before {
		if _, stays := find(after, i.address); !stays && !i.down() && i.address != t.master.address {
			events = append(events, t.event("+sdown", i))
		}
	}
	return events
}

func (t topology) healthEvents(before, after instance) []event {
	switch {
	case before.down() == after.down():
		return nil
	case after.down():
		return []event{t.event("+sdown", after)}
	default:
		return []event{t.event("-sdown", after)}
	}
}

func (t topology) event(channel string, i instance) event {
	message := words(string(i.role), t.name(i), i.host, i.port)
	if i.role != roleMaster {
		message = words(message, "@", t.view.Name, t.master.host, t.master.port)
	}
	return event{channel, message}
}

func words(all ...string) string { return strings.Join(all, " ") }
