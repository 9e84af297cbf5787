package replication

import (
	"errors"
	"strconv"
	"strings"
)

// HandOver is Follow for a master that wants one of its replicas to take its
// place, as FAILOVER does. The channel gets the replica's answer: nil once it is
// the master. Until it answers, the link keeps trying. After a refusal the node
// is a replica of a replica, and the caller should Promote it.
func (r *Replicator) HandOver(host string, port int) <-chan error {
	r.roleMu.Lock()
	defer r.roleMu.Unlock()
	answer := make(chan error, 1)
	if r.ctx.Err() != nil {
		answer <- errClosed
		return answer
	}
	l := r.newLink(host, port)
	l.handOver = answer
	r.startLink(l)
	return answer
}

func (s *session) askToSync(id string, offset int64) (reply string, err error) {
	l, words := s.link, []string{"PSYNC", id, strconv.FormatInt(offset, 10)}
	if l.handOver == nil {
		return s.ask(words...)
	}
	if reply, err = s.ask(append(words, "FAILOVER")...); err != nil {
		return "", err
	}
	var refusal error
	if text, refused := strings.CutPrefix(reply, "-"); refused {
		refusal = errors.New(text)
	}
	l.handOver <- refusal
	l.handOver = nil
	return reply, nil
}
