package migrate

import (
	"context"
	"fmt"
	"maps"
	"net"
	"slices"
	"strconv"
	"strings"

	"ebb/internal/resp"
	"ebb/replication/group"
)

// findings are what a check has to say.
type findings struct{ obstacles, notes []string }

func (f *findings) obstacle(format string, args ...any) {
	f.obstacles = append(f.obstacles, fmt.Sprintf(format, args...))
}

func (f *findings) note(format string, args ...any) {
	f.notes = append(f.notes, fmt.Sprintf(format, args...))
}

type checker func(context.Context, *findings) error

// check says all that would stop the move.
func (m *migration) check(ctx context.Context) error {
	return m.report(ctx, "the move cannot start",
		m.checkGroup, m.checkSource, m.checkRights, m.checkSettings, m.checkModules, m.checkSentinels, m.checkMemory)
}

// checkAgain is for what may have changed during the copy.
func (m *migration) checkAgain(ctx context.Context) error {
	return m.report(ctx, "the switch cannot be made", m.checkSentinels, m.checkReadOnly, m.checkFit)
}

func (m *migration) report(ctx context.Context, verdict string, checkers ...checker) error {
	var f findings
	for _, check := range checkers {
		if err := check(ctx, &f); errorCode(err) != "" && !isFatal(err) && !isPassing(err) {
			f.obstacle("Not all could be checked: %v.", err)
		} else if err != nil {
			return err
		}
	}
	for _, note := range f.notes {
		m.out.say("Note: %s", note)
	}
	if len(f.obstacles) > 0 {
		return fatalf("%s:\n  %s", verdict, strings.Join(slices.Compact(f.obstacles), "\n  "))
	}
	return nil
}

func (m *migration) checkGroup(ctx context.Context, f *findings) error {
	status, state := m.group.status, m.group.state
	for _, member := range status.Members {
		if member.Older {
			f.obstacle("%s runs an older version of Ebb, which would take writes during the import. Upgrade it.", member.Addresses.Client)
		}
	}
	if status.Async {
		f.note("The group's durability is async, so a failover just after the switch can lose writes, and need this command again.")
	}
	databases, err := m.group.do(ctx, "CONFIG", "GET", "databases")
	if err != nil {
		return err
	}
	if used := slices.Collect(maps.Keys(keyCounts(m.source.info))); len(used) > 0 && len(databases.Elems) == 2 {
		if limit, _ := strconv.Atoi(databases.Elems[1].Text); slices.Max(used) >= limit {
			f.obstacle("The source uses database %d, and the group has %d. Raise its databases directive.", slices.Max(used), limit)
		}
	}
	if state.Active() {
		return nil
	}
	info, err := m.group.info(ctx, "keyspace")
	if err != nil {
		return err
	}
	libraries, err := m.group.do(ctx, "FUNCTION", "LIST")
	if keys := totalKeys(info); keys > 0 || len(libraries.Elems) > 0 {
		f.obstacle("The group has %d keys and %d function libraries, and must be empty.", keys, len(libraries.Elems))
		if state.ID != "" && state.Source == m.Source {
			f.obstacle("The group has taken over from this source already, and the source is no longer its replica. Both may be taking writes.")
		}
	}
	return err
}

func (m *migration) checkSource(_ context.Context, f *findings) error {
	s := m.source
	if !s.atLeast(7, 0) {
		f.obstacle("The source is %s, and must be Redis 7.0 or later, or Valkey.", s.name())
	}
	if s.info["cluster_enabled"] == "1" || s.info["redis_mode"] == "sentinel" || s.info["server_mode"] == "sentinel" {
		f.obstacle("The source is a Sentinel or part of a cluster, and must be a plain master.")
		return nil
	}
	if master := placeIn(s.info).master; master != "" && (!m.group.state.Active() || !m.group.has(master)) {
		f.obstacle("The source is a replica of %s. Name its master.", master)
	}
	if s.info["group_enabled"] == "1" {
		f.obstacle("The source is a member of a group, and so cannot become a replica of another.")
	}
	if replicas := s.info.Int("connected_slaves"); replicas > 0 && !m.group.state.Active() {
		f.note("The source's replicas (%d) will go on following it, with a full sync after the switch. Nothing may promote them.", replicas)
	}
	if s.info["config_file"] == "" {
		f.note("The source has no config file, so a restart after the switch would make it a master again. Add --replicaof to its arguments then.")
	}
	if s.info["valkey_version"] != "" && hasFieldDeadlines(s.info) {
		f.note("Valkey cannot load Ebb's form of hash-field deadlines. After the switch it will keep its data, but not follow the group.")
	}
	master := m.group.addressOf(*m.group.status.Master)
	if isLoopback(master) && !isLoopback(m.source.conn.Conn().RemoteAddr().String()) {
		f.note("The source will be told to follow %s, which it can reach only if it runs on this host. See replica-announce-ip.", master)
	}
	return nil
}

func hasFieldDeadlines(info resp.Info) bool {
	for _, summary := range info {
		if _, count, ok := strings.Cut(summary, "keys_with_volatile_items="); ok && !strings.HasPrefix(count, "0") {
			return true
		}
	}
	return false
}

func isLoopback(addr string) bool {
	host, _, _ := net.SplitHostPort(addr)
	return host == "localhost" || net.ParseIP(host).IsLoopback()
}

// neededCommands are all that the source is sent, apart from PSYNC. The first word or two are the name.
var neededCommands = []string{
	"REPLCONF capa eof", "REPLICAOF NO ONE", "CONFIG GET port", "CONFIG SET masterauth x", "CONFIG REWRITE",
	"CLIENT ID", "CLIENT KILL ID 1", "CLIENT PAUSE 1 WRITE", "CLIENT UNPAUSE", "MODULE LIST", "PUBSUB NUMSUB",
	"SELECT 0", "TIME", "SCAN 0", "RANDOMKEY", "FUNCTION DUMP",
	"MEMORY USAGE " + anyKey, "DUMP " + anyKey, "PEXPIRETIME " + anyKey,
}

// anyKey is a name that only a user with the right to all keys is likely to be let read.
const anyKey = "\x01"

// checkRights queues each command in a transaction that never runs. That is when
// a server says that it lacks a command, or that the user may not run it.
func (m *migration) checkRights(_ context.Context, f *findings) error {
	probe, err := dialSource(m.SourceClient, m.Source)
	if err != nil {
		return err
	}
	defer probe.close()
	var missing []string
	denies := func(err error) bool {
		return errorCode(err) == "NOPERM" || errorCode(err) == "ERR" && strings.Contains(err.Error(), "unknown")
	}
	// PSYNC cannot be queued, but fails at once on an offset that is no number.
	if _, err := probe.do("PSYNC", "?", "none"); denies(err) {
		missing = append(missing, "PSYNC")
	}
	if _, _, err := probe.transact(); denies(err) {
		f.obstacle("The source's user may not run MULTI and EXEC, without which the other rights cannot be checked.")
		return nil
	} else if errorCode(err) == "OOM" {
		f.obstacle("The source is over its maxmemory, and so refuses the transactions that compare and switch. Raise it.")
		return nil
	}
	if _, err := probe.do("MULTI"); err != nil {
		return err
	}
	for _, command := range neededCommands {
		words := strings.Fields(command)
		if _, err := probe.do(words...); denies(err) && strings.Contains(err.Error(), "to access") {
			f.obstacle("The source's user may not read every key. Grant it ~* or %%R~*.")
		} else if denies(err) {
			if !slices.Contains([]string{"CONFIG", "CLIENT", "MEMORY", "MODULE", "PUBSUB", "FUNCTION"}, words[0]) {
				words = words[:1]
			}
			missing = append(missing, strings.Join(words[:min(len(words), 2)], " "))
		}
	}
	if len(missing) > 0 {
		f.obstacle("The source's user may not run %s, or they have been renamed.", strings.Join(missing, ", "))
	}
	return nil
}

func (m *migration) checkSettings(ctx context.Context, f *findings) error {
	load, err := m.source.setting("repl-diskless-load")
	if err != nil {
		return err
	}
	if load == "flush-before-load" {
		f.obstacle("With repl-diskless-load flush-before-load, a sync that broke would leave the source empty. Set it to disabled or swapdb.")
	}
	tls, err := m.source.setting("tls-replication")
	if err != nil {
		return err
	}
	if (tls == "yes") != (m.GroupClient.TLS != nil) {
		f.note("The source's tls-replication does not match how this command reaches the group, so the source may be unable to follow it.")
	}
	return m.checkReadOnly(ctx, f)
}

func (m *migration) checkReadOnly(_ context.Context, f *findings) error {
	readOnly, err := m.source.setting("replica-read-only")
	if readOnly == "no" {
		f.obstacle("With replica-read-only no, the source would still take writes after the switch. Set it to yes.")
	}
	return err
}

func (m *migration) checkModules(_ context.Context, f *findings) error {
	modules, err := m.source.do("MODULE", "LIST")
	for _, module := range modules.Elems {
		// Redis 8 always has vector sets, whose keys stop the copy by name. Valkey's Lua is a module too.
		if len(module.Elems) > 1 && !slices.Contains([]string{"vectorset", "lua"}, module.Elems[1].Text) {
			f.obstacle("The source has the module %s, and Ebb has no modules. Remove its keys, and unload it.", module.Elems[1].Text)
		}
	}
	return err
}

func (m *migration) checkSentinels(_ context.Context, f *findings) error {
	reply, err := m.source.do("PUBSUB", "NUMSUB", "__sentinel__:hello")
	if len(reply.Elems) == 2 && reply.Elems[1].Int > 0 {
		f.obstacle("Sentinels (%d) watch the source, and would undo the switch. Stop them, or send each SENTINEL REMOVE.", reply.Elems[1].Int)
	}
	return err
}

// checkMemory takes the size of the data in the source for its size in a member.
func (m *migration) checkMemory(_ context.Context, f *findings) error {
	needed := m.source.info.Int("used_memory_dataset")
	m.eachMember(f, func(addr string, memory resp.Info) {
		for _, limit := range []string{"maxmemory", "total_system_memory"} {
			if has := memory.Int(limit); has > 0 && needed > has {
				f.obstacle("The source has %s of data, and the %s of %s is %s.", size(needed), limit, addr, size(has))
			}
		}
	})
	return nil
}

// checkFit finds a member that would evict keys or refuse writes as soon as the group opened.
func (m *migration) checkFit(_ context.Context, f *findings) error {
	m.eachMember(f, func(addr string, memory resp.Info) {
		if used, limit := memory.Int("used_memory_dataset"), memory.Int("maxmemory"); limit > 0 && used > limit {
			f.obstacle("%s holds %s of data, and its maxmemory is %s.", addr, size(used), size(limit))
		}
	})
	return nil
}

func (m *migration) eachMember(f *findings, visit func(addr string, memory resp.Info)) {
	client := m.GroupClient
	client.Timeout = surveyTimeout
	for _, member := range m.group.status.Members {
		if member.Health == group.Unreachable {
			continue
		}
		addr := m.group.addressOf(member)
		if reply, err := client.Ask(addr, "INFO", "memory"); err != nil {
			f.note("The memory of %s was not checked: %v.", addr, err)
		} else {
			visit(addr, resp.ParseInfo(reply.Text))
		}
	}
}
