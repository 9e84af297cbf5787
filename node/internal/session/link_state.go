package session

import (
	"slices"
	"strconv"

	"ebb/internal/relay"
	"ebb/internal/resp"
	"ebb/node/internal/pubsub"
	"ebb/node/internal/tracking"
)

// The gateway keeps the scripts that a connection has used last, up to these bounds.
const maxNotedScripts, maxNotedScriptBytes = 256, 4 << 20

// reported is what a link's notes have said of its connection.
type reported struct {
	settings settings
	// scripts are oldest first.
	scripts     []notedScript
	scriptBytes int
}

type notedScript struct {
	sha    string
	bytes  int
	pinned bool
}

// settings are the small parts of a connection's state. A new one's are zero.
type settings struct {
	resp3, noTouch, noEvict, monitoring bool
	db                                  int
	name, libName, libVersion           string
	tracking                            *tracking.Options
}

func encodeCommand[T string | []byte](words ...T) []byte {
	command := resp.AppendArray(nil, len(words))
	for _, word := range words {
		command = resp.AppendBulk(command, []byte(word))
	}
	return command
}

// note tells the gateway the command that rebuilds a piece of state, or with none that it is gone.
func (l *link) note(key string, words ...string) {
	var command []byte
	if len(words) > 0 {
		command = encodeCommand(words...)
	}
	l.notes, l.unsent = relay.AppendNote(l.notes, key, command), relay.AppendNote(l.unsent, key, command)
}

// noteLogin keeps the password off the replication stream. A gateway ends a round
// at a login, so it is seldom that a receipt goes without frames for that.
func (l *link) noteLogin(name string, password []byte) {
	l.unsent = relay.AppendNote(l.unsent, relay.KeyLogin, encodeCommand("AUTH", name, string(password)))
	l.keepNoMore()
}

func (l *link) noteLogout() { l.note(relay.KeyLogin) }

func (l *link) currentState() relay.State {
	s := l.session
	state := relay.State{Multi: l.multi}
	set := func(flag relay.Flags, holds bool) {
		if holds {
			state.Flags |= flag
		}
	}
	set(relay.Anonymous, s.needsLogin())
	set(relay.Watching, s.transaction.watches.Any())
	set(relay.Spoiled, s.transaction.spoiled)
	set(relay.Muted, s.replies == RepliesOff)
	set(relay.Skipping, s.replies == skippingThis)
	set(relay.Caching, s.cachingAsked)
	set(relay.Listening, s.subscribed || s.monitoring || s.Cache.Options() != nil)
	set(relay.Waiting, l.waiting)
	set(relay.Ended, s.ended)
	return state
}

// stateAfterCommand is what currentState will be once the running write has finished.
func (l *link) stateAfterCommand() relay.State {
	state := relay.State{Flags: l.currentState().Flags &^ (relay.Skipping | relay.Caching)}
	if l.session.replies == skippingNext {
		state.Flags |= relay.Skipping
	}
	return state
}

// noteChanges makes notes of what has changed since it was last called.
func (l *link) noteChanges() {
	s := l.session
	v := &s.profile // whose names only this goroutine changes
	now := settings{
		resp3: s.Out.RESP3, noTouch: s.Tx.NoTouch, noEvict: s.noEvict, monitoring: s.monitoring, db: s.selected,
		name: v.name, libName: v.libName, libVersion: v.libVersion, tracking: s.Cache.Options(),
	}
	if now != l.settings {
		before := l.settings.commands()
		for i, command := range now.commands() {
			if !slices.Equal(command.words, before[i].words) {
				l.note(command.key, command.words...)
			}
		}
		l.settings = now
	}
}

// piece is a note's key and command.
type piece struct {
	key   string
	words []string
}

func (s settings) commands() []piece {
	when := func(needed bool, key string, words ...string) piece {
		if !needed {
			words = nil
		}
		return piece{key, words}
	}
	hello := []string{"HELLO", strconv.FormatInt(protocolVersion(s.resp3), 10), "SETNAME", s.name}
	return []piece{
		when(s.resp3 || s.name != "", relay.KeySetting+"hello", hello...),
		when(s.db != 0, relay.KeySetting+"db", "SELECT", strconv.Itoa(s.db)),
		when(s.libName != "", relay.KeySetting+"lib-name", "CLIENT", "SETINFO", "LIB-NAME", s.libName),
		when(s.libVersion != "", relay.KeySetting+"lib-ver", "CLIENT", "SETINFO", "LIB-VER", s.libVersion),
		when(s.noTouch, relay.KeySetting+"no-touch", "CLIENT", "NO-TOUCH", "ON"),
		when(s.noEvict, relay.KeySetting+"no-evict", "CLIENT", "NO-EVICT", "ON"),
		when(s.monitoring, relay.KeyMonitor, "MONITOR"),
		{relay.KeyTracking, trackingCommand(s.tracking)},
	}
}

func trackingCommand(o *tracking.Options) []string {
	if o == nil {
		return nil
	}
	words := append([]string{"CLIENT", "TRACKING", "ON"},
		labelsThatHold(label{"BCAST", o.Broadcast}, label{"OPTIN", o.OptIn}, label{"OPTOUT", o.OptOut}, label{"NOLOOP", o.NoLoop})...)
	for _, prefix := range o.Prefixes {
		words = append(words, "PREFIX", prefix)
	}
	switch {
	case o.Redirect == nil:
	case o.RedirectID < relay.FirstClientID: // on another node that is someone else, so it must fail
		words = append(words, "REDIRECT", "gone")
	default:
		words = append(words, "REDIRECT", strconv.FormatInt(o.RedirectID, 10))
	}
	return words
}

var subscribeVerbs = [...]string{pubsub.Channel: "SUBSCRIBE", pubsub.Pattern: "PSUBSCRIBE", pubsub.Shard: "SSUBSCRIBE"}

func subscriptionKey(kind pubsub.Kind, name string) string {
	return relay.KeySubscription + strconv.Itoa(int(kind)) + name
}

func (l *link) noteSubscribe(kind pubsub.Kind, names [][]byte) {
	for _, name := range names {
		l.note(subscriptionKey(kind, string(name)), subscribeVerbs[kind], string(name))
	}
}

// noteUnsubscribe is called before the subscriptions end. No names stand for all of the kind.
func (l *link) noteUnsubscribe(kind pubsub.Kind, names [][]byte) {
	for _, name := range names {
		l.note(subscriptionKey(kind, string(name)))
	}
	if len(names) == 0 {
		for _, name := range l.session.subscriber.Names(kind) {
			l.note(subscriptionKey(kind, name))
		}
	}
}

// NoteScript has the gateway, if the client is behind one, bring a script to the next
// master. pinned means that SCRIPT LOAD gave it. Otherwise it comes as an EVAL or
// EVAL_RO if the user has either, which must only compile it while the session is Restoring.
func (s *Session) NoteScript(sha, source string, pinned bool) {
	l := s.link
	if l == nil {
		return
	}
	if i := slices.IndexFunc(l.scripts, func(n notedScript) bool { return n.sha == sha }); i >= 0 {
		known := l.scripts[i]
		if l.scripts = slices.Delete(l.scripts, i, i+1); known.pinned || !pinned {
			l.scripts = append(l.scripts, known)
			return
		}
		l.scriptBytes -= known.bytes
	}
	switch {
	case !pinned && s.mayRun("EVAL", "", "0"):
		l.note(relay.KeyScript+sha, "EVAL", source, "0")
	case !pinned && s.mayRun("EVAL_RO", "", "0"):
		l.note(relay.KeyScript+sha, "EVAL_RO", source, "0")
	default:
		l.note(relay.KeyScript+sha, "SCRIPT", "LOAD", source)
	}
	l.scripts, l.scriptBytes = append(l.scripts, notedScript{sha, len(source), pinned}), l.scriptBytes+len(source)
	for len(l.scripts) > maxNotedScripts || l.scriptBytes > maxNotedScriptBytes {
		l.note(relay.KeyScript + l.scripts[0].sha)
		l.scripts, l.scriptBytes = l.scripts[1:], l.scriptBytes-l.scripts[0].bytes
	}
}

// mayRun reports whether the session has a command under that name, and the right to it.
func (s *Session) mayRun(words ...string) bool {
	args := make([][]byte, len(words))
	for i, word := range words {
		args[i] = []byte(word)
	}
	spec := s.find(args)
	return spec != nil && s.Permits(spec, args)
}
