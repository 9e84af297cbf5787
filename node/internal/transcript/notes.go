package transcript

import (
	"slices"
	"strconv"

	"ebb/internal/relay"
	"ebb/internal/resp"
	"ebb/node/internal/pubsub"
	"ebb/node/internal/tracking"
)

func encodeCommand[T string | []byte](words ...T) []byte {
	command := resp.AppendArray(nil, len(words))
	for _, word := range words {
		command = resp.AppendBulk(command, []byte(word))
	}
	return command
}

// note tells the gateway the command that rebuilds a piece of state, or with none that it is gone.
func (t *Transcript) note(key string, words ...string) {
	var command []byte
	if len(words) > 0 {
		command = encodeCommand(words...)
	}
	t.notes, t.unsent = relay.AppendNote(t.notes, key, command), relay.AppendNote(t.unsent, key, command)
}

// NoteLogin keeps the password off the replication stream. A gateway ends a round
// at a login, so it is seldom that a receipt goes without frames for that.
func (t *Transcript) NoteLogin(name string, password []byte) {
	t.unsent = relay.AppendNote(t.unsent, relay.KeyLogin, encodeCommand("AUTH", name, string(password)))
	t.KeepNoMore()
}

// NoteLogout has the gateway forget the login.
func (t *Transcript) NoteLogout() { t.note(relay.KeyLogin) }

// Settings are the small parts of a connection's state. A new one's are zero.
type Settings struct {
	RESP3, NoTouch, NoEvict, Monitoring bool
	DB                                  int
	Name, LibName, LibVersion           string
	Tracking                            *tracking.Options
}

// NoteSettings makes notes of those that have changed since it was last called.
func (t *Transcript) NoteSettings(now Settings) {
	if now == t.settings {
		return
	}
	before := t.settings.pieces()
	for i, p := range now.pieces() {
		if !slices.Equal(p.words, before[i].words) {
			t.note(p.key, p.words...)
		}
	}
	t.settings = now
}

// piece is a note's key and command.
type piece struct {
	key   string
	words []string
}

func (s Settings) pieces() []piece {
	when := func(needed bool, key string, words ...string) piece {
		if !needed {
			words = nil
		}
		return piece{key, words}
	}
	hello := []string{"HELLO", strconv.FormatInt(resp.Version(s.RESP3), 10), "SETNAME", s.Name}
	tracks, tracksAll := trackingCommands(s.Tracking)
	return []piece{
		when(s.RESP3 || s.Name != "", relay.KeySetting+"hello", hello...),
		when(s.DB != 0, relay.KeySetting+"db", "SELECT", strconv.Itoa(s.DB)),
		when(s.LibName != "", relay.KeySetting+"lib-name", "CLIENT", "SETINFO", "LIB-NAME", s.LibName),
		when(s.LibVersion != "", relay.KeySetting+"lib-ver", "CLIENT", "SETINFO", "LIB-VER", s.LibVersion),
		when(s.NoTouch, relay.KeySetting+"no-touch", "CLIENT", "NO-TOUCH", "ON"),
		when(s.NoEvict, relay.KeySetting+"no-evict", "CLIENT", "NO-EVICT", "ON"),
		when(s.Monitoring, relay.KeyMonitor, "MONITOR"),
		{relay.KeyTracking, tracks},
		{relay.KeyTracking + "all", tracksAll},
	}
}

// trackingCommands returns two if the empty prefix stands beside others. One command
// would be refused for the overlap, but a later BCAST that names no prefix adds it.
func trackingCommands(o *tracking.Options) (first, second []string) {
	if o == nil {
		return nil, nil
	}
	if len(o.Prefixes) > 1 && o.Prefixes[0] == "" { // they are sorted
		return trackingCommand(o, o.Prefixes[1:]), trackingCommand(o, nil)
	}
	return trackingCommand(o, o.Prefixes), nil
}

func trackingCommand(o *tracking.Options, prefixes []string) []string {
	words := []string{"CLIENT", "TRACKING", "ON"}
	add := func(holds bool, word string) {
		if holds {
			words = append(words, word)
		}
	}
	add(o.Broadcast, "BCAST")
	add(o.OptIn, "OPTIN")
	add(o.OptOut, "OPTOUT")
	add(o.NoLoop, "NOLOOP")
	for _, prefix := range prefixes {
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

// NoteSubscribe has the gateway subscribe to the names again on the next node.
func (t *Transcript) NoteSubscribe(kind pubsub.Kind, names [][]byte) {
	for _, name := range names {
		t.note(subscriptionKey(kind, string(name)), subscribeVerbs[kind], string(name))
	}
}

// NoteUnsubscribe is called before the subscriptions end. No names stand for all that s has of the kind.
func (t *Transcript) NoteUnsubscribe(s *pubsub.Subscriber, kind pubsub.Kind, names [][]byte) {
	for _, name := range names {
		t.note(subscriptionKey(kind, string(name)))
	}
	if len(names) == 0 {
		for _, name := range s.Names(kind) {
			t.note(subscriptionKey(kind, name))
		}
	}
}
