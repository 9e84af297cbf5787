package migrate

import (
	"errors"
	"fmt"
	"net"
	"net/url"
	"strconv"
	"strings"

	"ebb/internal/health"
	"ebb/internal/importing"
	"ebb/internal/resp"
	"ebb/keyspace/value"
)

// URL is what a redis:// or rediss:// URL says.
type URL struct {
	Addr, User, Password string
	TLS                  bool
}

// ParseURL reads redis://[user:password@]host[:port]. No error repeats any of it.
func ParseURL(text string) (URL, error) {
	u, err := url.Parse(text)
	switch {
	case err != nil, u.Scheme != "redis" && u.Scheme != "rediss", u.Hostname() == "", strings.Contains(u.Path+u.RawQuery+u.Fragment, "@"):
		return URL{}, errors.New("the source must be redis://[user:password@]host:port, or rediss://, with any /, ?, # or % in the password percent-encoded")
	case strings.Trim(u.Path, "/") != "" || u.RawQuery != "" || u.Fragment != "":
		return URL{}, errors.New("the source's URL must end at the port, since every database is moved")
	}
	password, _ := u.User.Password()
	port := u.Port()
	if port == "" {
		port = "6379"
	}
	return URL{Addr: net.JoinHostPort(u.Hostname(), port), User: u.User.Username(), Password: password, TLS: u.Scheme == "rediss"}, nil
}

// source is a client's connection to the source. Each of its errors names the
// command, and none of the arguments, which may hold the group's password.
type source struct {
	conn *resp.Client
	// connection is the source's run_id, a colon, and its ID for this client.
	connection string
	// info is the source's INFO, as last read.
	info resp.Info
}

func dialSource(client health.Client, addr string) (*source, error) {
	conn, err := client.Connect(addr)
	if err != nil {
		return nil, fmt.Errorf("reach the source: %w", err)
	}
	s := &source{conn: conn}
	if err := s.refresh(); err != nil {
		s.close()
		return nil, err
	}
	id, err := s.do("CLIENT", "ID")
	if err != nil && errorCode(err) == "" { // the check names a missing right
		s.close()
		return nil, err
	}
	s.connection = s.info["run_id"] + ":" + strconv.FormatInt(id.Int, 10)
	return s, nil
}

func (s *source) close() { _ = s.conn.Close() }

func (s *source) do(args ...string) (resp.Reply, error) {
	replies, err := s.pipeline(args)
	if err != nil {
		return resp.Reply{}, err
	}
	return replies[0], refusal(args, replies[0])
}

func refusal(command []string, reply resp.Reply) error {
	if reply.Kind != resp.Error {
		return nil
	}
	return fmt.Errorf("the source answered %s with: %w", command[0], resp.ServerError(resp.WithoutArgs(reply.Text)))
}

// pipeline returns a reply for each command, error replies included.
func (s *source) pipeline(commands ...[]string) ([]resp.Reply, error) {
	for _, command := range commands {
		s.conn.Send(command...)
	}
	err := s.conn.Flush()
	replies := make([]resp.Reply, len(commands))
	for i := 0; i < len(replies) && err == nil; i++ {
		replies[i], err = s.conn.Receive()
	}
	if err != nil {
		s.close()
		return nil, fmt.Errorf("talk to the source: %w", err)
	}
	return replies, nil
}

// transact runs commands with nothing in between. It returns where the source's
// stream ended just before them, and their replies, error replies included.
func (s *source) transact(commands ...[]string) (place, []resp.Reply, error) {
	commands = append(append([][]string{{"MULTI"}, {"INFO", "replication"}}, commands...), []string{"EXEC"})
	replies, err := s.pipeline(commands...)
	if err != nil {
		return place{}, nil, err
	}
	for i, reply := range replies {
		if err := refusal(commands[i], reply); err != nil {
			return place{}, nil, err
		}
	}
	results := replies[len(replies)-1].Elems
	if len(results) != len(commands)-2 {
		return place{}, nil, fatalf("the source answered a transaction of %d commands with %d replies", len(commands)-2, len(results))
	}
	return placeIn(resp.ParseInfo(results[0].Text)), results[1:], nil
}

// place is the end of the source's stream at some moment.
type place struct {
	id     string
	offset int64
	// master is the address that the source followed, if it was a replica.
	master string
}

func placeIn(info resp.Info) place {
	p := place{id: info["master_replid"], offset: info.Int("master_repl_offset")}
	if info["role"] != "master" {
		p.master = net.JoinHostPort(info["master_host"], info["master_port"])
	}
	return p
}

// end returns where the source's stream ends now.
func (s *source) end() (place, error) {
	reply, err := s.do("INFO", "replication")
	return placeIn(resp.ParseInfo(reply.Text)), err
}

func (s *source) refresh() error {
	reply, err := s.do("INFO")
	s.info = resp.ParseInfo(reply.Text)
	return err
}

// continues reports whether this is the server that an import began with, or a master that has taken over its stream.
func (s *source) continues(state importing.State) bool {
	return s.info["run_id"] == state.RunID ||
		s.info["role"] == "master" && (s.info["master_replid"] == state.ID || s.info["master_replid2"] == state.ID)
}

// setting returns a directive's value, or "" if the source lacks it.
func (s *source) setting(name string) (string, error) {
	reply, err := s.do("CONFIG", "GET", name)
	if err != nil || len(reply.Elems) != 2 {
		return "", err
	}
	return reply.Elems[1].Text, nil
}

// name is the source's product and version.
func (s *source) name() string {
	if version := s.info["valkey_version"]; version != "" {
		return "Valkey " + version
	}
	return "Redis " + s.info["redis_version"]
}

// atLeast compares the version of Redis that the source is, or that Valkey says it matches.
func (s *source) atLeast(major, minor int) bool {
	var is [2]int
	_, _ = fmt.Sscanf(s.info["redis_version"], "%d.%d", &is[0], &is[1]) // what cannot be read counts as 0
	return is[0] > major || is[0] == major && is[1] >= minor
}

// loads returns the traits that the source can load in the form that Ebb writes.
func (s *source) loads() (traits value.Traits) {
	if s.atLeast(7, 4) {
		traits |= value.FieldDeadlines
	}
	if s.atLeast(8, 6) {
		traits |= value.Idempotence
	}
	return traits
}

// keyCounts returns how many keys each database has that has any, given INFO.
func keyCounts(info resp.Info) map[int]int64 {
	counts := make(map[int]int64)
	for name, summary := range info {
		var db int
		var keys int64
		if n, _ := fmt.Sscanf(name+":"+summary, "db%d:keys=%d", &db, &keys); n == 2 && keys > 0 {
			counts[db] = keys
		}
	}
	return counts
}

func totalKeys(info resp.Info) (total int64) {
	for _, keys := range keyCounts(info) {
		total += keys
	}
	return total
}
