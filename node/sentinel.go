package node

import (
	"fmt"
	"net"

	"ebb/node/internal/config"
	"ebb/node/internal/sentinel"
	"ebb/replication/group"
)

// sentinelPort is a port for Sentinel clients, open but not yet served.
type sentinelPort struct {
	directive string
	number    int
	external  bool
	listeners []net.Listener
}

// openSentinelPorts comes before joining, so that a node whose port is taken
// does not disturb the group. The ports close when the node begins to stop.
func (n *Node) openSentinelPorts(cfg *config.Config) (ports []sentinelPort, err error) {
	ports = []sentinelPort{{directive: "sentinel-port", number: cfg.SentinelPort()}}
	if number := cfg.Group.SentinelExternalPort; number != 0 {
		ports = append(ports, sentinelPort{directive: "sentinel-external-port", number: number, external: true})
	}
	for i := range ports {
		port := &ports[i]
		if port.listeners, err = n.listen(cfg, port.number); err != nil {
			return nil, fmt.Errorf("open %s: %w", port.directive, err)
		}
		n.running.Go(func() {
			<-n.ctx.Done()
			for _, listener := range port.listeners {
				_ = listener.Close() // nothing is left to do about a failure
			}
		})
	}
	return ports, nil
}

// serveSentinel answers on a port until the node stops.
func (n *Node) serveSentinel(port sentinelPort, g *group.Group) {
	server := sentinel.New(sentinel.Options{
		Group: g, External: port.external, Version: Version, Port: port.number,
		Users: n.sessions.Users, LogDenial: n.sessions.LogDenial,
		Timeout:    n.engine.Config().Group.Timeout(),
		Public:     func() bool { return n.engine.Config().Group.SentinelPublic },
		MaxClients: func() int { return n.engine.Config().MaxClients },
	})
	serve := func(socket net.Conn) {
		if n.welcome(socket) {
			server.Serve(n.ctx, socket)
		}
	}
	if n.engine.Config().AnnouncesTLS() {
		serve = n.overTLS(serve)
	}
	n.running.Go(func() { server.Watch(n.ctx) })
	for _, listener := range port.listeners {
		n.running.Go(func() { n.accept(listener, serve) })
	}
}
