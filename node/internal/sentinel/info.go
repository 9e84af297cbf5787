package sentinel

import (
	"fmt"
	"os"
	"slices"
	"strings"
	"time"

	"ebb/node/internal/report"
)

// ROLE
func showRole(c *session, _ []string) error {
	c.reply.Array(2)
	c.bulks(string(roleSentinel))
	c.reply.Array(1)
	c.bulks(c.server.refresh().view.Name)
	return nil
}

// INFO [section ...]
func info(c *session, args []string) error {
	var shown []string
	for _, s := range c.server.sections() {
		selects := func(arg string) bool {
			return slices.Contains([]string{strings.ToLower(s.title), "all", "default", "everything"}, strings.ToLower(arg))
		}
		if len(args) == 0 || slices.ContainsFunc(args, selects) {
			shown = append(shown, "# "+s.title+"\r\n"+strings.Join(s.lines, "\r\n")+"\r\n")
		}
	}
	c.bulks(strings.Join(shown, "\r\n")) // Sentinel does not send verbatim text, even in RESP3
	return nil
}

type section struct {
	title string
	lines []string
}

func (s *Server) sections() []section {
	t, uptime := s.refresh(), int64(time.Since(s.started).Seconds())
	status := "ok"
	if t.master.down() {
		status = "sdown"
	}
	return []section{
		{"Server", []string{
			"redis_version:" + report.RedisVersion, "ebb_version:" + s.opts.Version, "redis_mode:sentinel",
			"process_id:" + decimal(os.Getpid()), "run_id:" + t.selfID(), "tcp_port:" + decimal(s.opts.Port),
			"uptime_in_seconds:" + decimal(uptime), "uptime_in_days:" + decimal(uptime/(24*60*60)),
		}},
		{"Clients", []string{"connected_clients:" + decimal(s.clients.Load()), "maxclients:" + decimal(s.opts.MaxClients())}},
		{"Sentinel", []string{
			// A group goes by monotonic clocks, so it never tilts, and it runs no scripts.
			"sentinel_masters:1", "sentinel_tilt:0", "sentinel_tilt_since_seconds:-1", "sentinel_running_scripts:0",
			"sentinel_scripts_queue_length:0", "sentinel_simulate_failure_flags:0",
			fmt.Sprintf("master0:name=%s,status=%s,address=%s,slaves=%d,sentinels=%d",
				t.view.Name, status, t.master.address, len(t.replicas), len(t.sentinels)+1),
		}},
	}
}
