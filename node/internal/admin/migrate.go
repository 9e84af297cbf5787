package admin

import (
	"bytes"
	"context"
	"fmt"
	"math"
	"net"
	"slices"
	"time"

	"ebb/keyspace"
	"ebb/keyspace/rdb"
	"ebb/node/internal/command"
	"ebb/node/internal/engine"
	"ebb/node/internal/session"
)

// MIGRATE holds no shard while it talks to the target, so a slow target stalls only
// the client that named it. Each round dumps and watches the keys, sends them, and
// then deletes those that the target has taken and that nobody has changed meanwhile.
// A key is thus never lost, even if the target is this very node. One that has
// changed is sent again.

const (
	migrationRounds         = 3
	defaultMigrationTimeout = time.Second
	migrateOptionsAt        = 6

	errKeptChanging command.Error = "ERR a key kept changing during MIGRATE, so it stays here, and the target's copy is out of date"
)

func (a *Admin) migrateCommands() []command.Spec {
	return []command.Spec{{
		Name: "migrate", Arity: -6, Flags: command.Write | command.Dangerous | command.NoMulti | command.NoScript,
		Keys: command.KeySpec{More: migratedKeys}, Use: command.Takes, Secrets: migrateSecrets, Run: session.Handler(a.migrate),
	}}
}

// migrateOptions are the words after MIGRATE's timeout.
type migrateOptions struct {
	copy, replace bool
	// credentials are the arguments of AUTH.
	credentials [][]byte
	// keysAt is the argument after KEYS, or zero.
	keysAt int
}

func parseMigrateOptions(args [][]byte) (opts migrateOptions, err error) {
	for i := migrateOptionsAt; i < len(args); i++ {
		switch words := credentialCount(args[i]); {
		case command.Is(args[i], "copy"):
			opts.copy = true
		case command.Is(args[i], "replace"):
			opts.replace = true
		case words > 0 && i+words < len(args):
			opts.credentials = args[i+1 : i+1+words]
			i += words
		case !command.Is(args[i], "keys"):
			return opts, command.ErrSyntax
		case len(args[3]) > 0:
			return opts, command.Errorf("When using MIGRATE KEYS option, the key argument must be set to the empty string")
		default:
			opts.keysAt = i + 1
			return opts, nil
		}
	}
	return opts, nil
}

func credentialCount(option []byte) int {
	if command.Is(option, "auth2") {
		return 2
	}
	return int(command.OneIf(command.Is(option, "auth")))
}

func migratedKeys(args [][]byte) (first, count int) {
	if opts, _ := parseMigrateOptions(args); opts.keysAt > 0 {
		return opts.keysAt, len(args) - opts.keysAt
	}
	return 3, 1
}

// migrateSecrets hides whatever follows an AUTH or AUTH2, since in a mistyped command it could stand anywhere.
func migrateSecrets(args [][]byte, hide func(from, to int)) {
	for i, arg := range args {
		hide(i+1, i+1+credentialCount(arg))
	}
}

// migration is one MIGRATE.
type migration struct {
	session *session.Session
	target  migrationTarget
	copy    bool
	// keys are those that have yet to move.
	keys []*migratingKey
}

// migratingKey is a key as it was last dumped.
type migratingKey struct {
	name, payload []byte
	ttl           int64
	replace       bool
	watch         engine.Watches
	// taken means that the target has restored the payload.
	taken bool
}

// MIGRATE host port <key | ""> db timeout [COPY] [REPLACE] [AUTH password | AUTH2 user password] [KEYS key ...]
func (a *Admin) migrate(c *session.Call) error {
	m, err := parseMigration(c)
	if err != nil {
		return err
	}
	if c.Nested() || !c.IsClient() {
		return command.Errorf("only a client can run MIGRATE, and not in a transaction or a script")
	}
	if m.dump(&c.Call); len(m.keys) == 0 {
		c.Reply.Simple("NOKEY")
		return nil
	}
	c.AfterUnlock(func() {
		if err := m.run(a.node); err != nil {
			m.session.ReplyError(err)
		} else {
			m.session.Out.OK()
		}
	})
	return nil
}

// parseMigration copies what it keeps, since a session that waits goes on reading.
func parseMigration(c *session.Call) (*migration, error) {
	opts, err := parseMigrateOptions(c.Args)
	if err != nil {
		return nil, err
	}
	ms, err := command.ParseInt(c.Args[5])
	if err != nil {
		return nil, err
	}
	db, err := command.ParseInt(c.Args[4])
	if err != nil {
		return nil, err
	}
	m := &migration{session: c.Session, copy: opts.copy, target: migrationTarget{
		addr: net.JoinHostPort(string(c.Args[1]), string(c.Args[2])), db: db, timeout: defaultMigrationTimeout,
	}}
	if ms > 0 {
		m.target.timeout = time.Duration(min(ms, math.MaxInt32)) * time.Millisecond
	}
	for _, word := range opts.credentials {
		m.target.credentials = append(m.target.credentials, string(word))
	}
	first, count := migratedKeys(c.Args)
	named := map[string]bool{}
	for _, name := range c.Args[first : first+count] {
		if !named[string(name)] {
			named[string(name)] = true
			m.keys = append(m.keys, &migratingKey{name: bytes.Clone(name), replace: opts.replace})
		}
	}
	return m, nil
}

// dump takes each key as it is now, and forgets those that are missing.
func (m *migration) dump(c *command.Call) {
	m.keys = slices.DeleteFunc(m.keys, func(k *migratingKey) bool {
		entry := c.DB.Get(k.name)
		if !entry.Exists() {
			return true
		}
		k.payload, k.ttl, k.taken = rdb.Dump(entry.Value), 0, false
		if entry.Deadline != keyspace.NoDeadline {
			k.ttl = max(entry.Deadline-c.Now(), 1)
		}
		m.session.Engine.Watch(&k.watch, c.DB, k.name)
		return false
	})
}

// run returns the first failure. Keys that the target took before or after that have moved all the same.
func (m *migration) run(node Node) (failure error) {
	ctx, cancel := context.WithCancel(node.Context())
	defer cancel() // which closes the connection
	defer m.unwatch()
	for round := 1; len(m.keys) > 0; round++ {
		if round > migrationRounds {
			return errKeptChanging
		}
		sent := make(chan struct{})
		go func() {
			defer close(sent)
			if err := m.target.restore(ctx, node, m.keys); failure == nil {
				failure = err
			}
		}()
		if m.session.Await(sent, 0) != nil {
			cancel()
			m.session.End()
		}
		if <-sent; m.copy {
			return failure
		}
		if err := m.session.RunSequel(command.Demand{Flags: command.Write, Shards: m.shards()}, m.finishRound); err != nil {
			return fmt.Errorf("%w (the keys stay here, though the target may have copies)", err)
		}
	}
	return failure
}

// finishRound deletes the keys that have moved, and leaves in m.keys those that must be sent again.
func (m *migration) finishRound(c *command.Call) error {
	var moved [][]byte
	m.keys = slices.DeleteFunc(m.keys, func(k *migratingKey) bool {
		changed := k.watch.Failed(m.session.Tx)
		m.session.Engine.Unwatch(&k.watch)
		if k.taken && !changed {
			moved = append(moved, k.name)
		}
		k.replace = true // the copy there is this command's own
		return !k.taken || !changed
	})
	for _, name := range moved {
		c.DB.Delete(name, command.EventDel)
	}
	if len(moved) > 0 {
		c.Effect("DEL").Bytes(moved...)
	}
	m.dump(c)
	return nil
}

func (m *migration) shards() (shards keyspace.Shards) {
	for _, k := range m.keys {
		shards |= keyspace.ShardOf(k.name)
	}
	return shards
}

// unwatch touches no key, so it need not be admitted.
func (m *migration) unwatch() {
	m.session.Tx.Lock(m.shards())
	defer m.session.Tx.Unlock()
	for _, k := range m.keys {
		m.session.Engine.Unwatch(&k.watch)
	}
}
