package acl

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
)

// DefaultName is the user that a connection is until it logs in.
const DefaultName = "default"

// Account is a user through all its changes. Connections hold one.
type Account struct {
	user atomic.Pointer[User]
	// life ends when the user is deleted.
	life context.Context
	end  context.CancelFunc
}

func newAccount() *Account {
	a := new(Account)
	a.life, a.end = context.WithCancel(context.Background())
	return a
}

// AfterDelete calls fn, in a goroutine of its own, once the user has been deleted.
func (a *Account) AfterDelete(fn func()) (stop func() bool) { return context.AfterFunc(a.life, fn) }

// User returns the user as it is now. One that has been deleted may do nothing.
func (a *Account) User() *User { return a.user.Load() }

// Users is every user of a server. It is safe for concurrent use.
type Users struct {
	standard *Account
	changes  atomic.Int64

	mu      sync.Mutex
	grammar grammar
	byName  map[string]*Account
	// keptOpen, if set, is the answer to any change that would restrict the default user.
	keptOpen error
}

// New returns only the default user, who needs no password and may do anything.
func New(catalog *Catalog) *Users {
	us := &Users{standard: newAccount(), grammar: grammar{Catalog: catalog}}
	us.byName = map[string]*Account{DefaultName: us.standard}
	us.standard.user.Store(us.openDefault())
	return us
}

func (us *Users) openDefault() *User {
	u, _ := us.grammar.apply(us.grammar.newUser(DefaultName), []string{"on", "nopass", "~*", "&*", "+@all"}) // they are valid
	return u
}

// GrantAllChannels sets whether users made from now on start with every channel.
func (us *Users) GrantAllChannels(all bool) {
	us.mu.Lock()
	defer us.mu.Unlock()
	us.grammar.allChannels = all
}

// Default returns the default user's account.
func (us *Users) Default() *Account { return us.standard }

// Open reports whether a connection needs no credentials.
func (us *Users) Open() bool {
	u := us.standard.User()
	return u.Enabled && u.NoPass
}

// KeepOpen is for a server with another way in that checks nobody, where any limit
// on the default user would only seem to hold. It returns refusal if there is
// such a limit, and so do Set and Replace from now on.
func (us *Users) KeepOpen(refusal error) error {
	us.mu.Lock()
	defer us.mu.Unlock()
	us.keptOpen = refusal
	return us.vetLocked(us.standard.User())
}

func (us *Users) vetLocked(u *User) error {
	if u.Name != DefaultName || u.Enabled && u.NoPass && u.Unrestricted() {
		return nil
	}
	return us.keptOpen
}

// MayRun reports whether a user may run the named command, whatever its arguments.
func (us *Users) MayRun(u *User, command string) bool {
	id := us.grammar.id(command)
	return id >= 0 && slices.ContainsFunc(u.selectors, func(s selector) bool { return s.allowed[id] })
}

// NamedRule reports what the user's last rule for a subcommand, or for its
// parent, says. It is for commands that are not in the Catalog.
func (u *User) NamedRule(subcommand string) (allows, found bool) {
	parent, _, _ := strings.Cut(subcommand, "|")
	for _, s := range u.selectors {
		for _, rule := range slices.Backward(s.rules) {
			if rule[1:] == subcommand || rule[1:] == parent {
				allows, found = allows || rule[0] == '+', true
				break
			}
		}
	}
	return allows, found
}

// Find returns nil if there is no such user.
func (us *Users) Find(name string) *Account {
	us.mu.Lock()
	defer us.mu.Unlock()
	return us.byName[name]
}

// Authenticate returns the account that the credentials open, or nil.
func (us *Users) Authenticate(name string, password []byte) *Account {
	account := us.Find(name)
	if account == nil {
		new(User).accepts(password) // so that the time does not tell which names exist
		return nil
	}
	if !account.User().accepts(password) {
		return nil
	}
	return account
}

// All returns the users, by name.
func (us *Users) All() (all []*User) {
	us.mu.Lock()
	defer us.mu.Unlock()
	for _, name := range slices.Sorted(maps.Keys(us.byName)) {
		all = append(all, us.byName[name].User())
	}
	return all
}

var errBadName = errors.New("Usernames can't contain spaces or null characters")

func validName(name string) bool { return name != "" && !strings.ContainsAny(name, " \t\r\n\v\f\x00") }

// Set applies all of the rules to a user, or none, making the user if need be.
func (us *Users) Set(name string, rules []string) error {
	if !validName(name) {
		return errBadName
	}
	us.mu.Lock()
	defer us.mu.Unlock()
	user := us.grammar.newUser(name)
	if account := us.byName[name]; account != nil {
		user = account.User()
	}
	user, err := us.grammar.apply(user, rules)
	if err == nil {
		err = us.vetLocked(user)
	}
	if err == nil {
		us.storeLocked(user)
	}
	return err
}

// RequirePassword gives the default user one password, or with none, lets anyone in.
func (us *Users) RequirePassword(password string) {
	rules := []string{"resetpass", ">" + password}
	if password == "" {
		rules = []string{"nopass"}
	}
	_ = us.Set(DefaultName, rules) // they are valid
}

func (us *Users) storeLocked(user *User) {
	if us.byName[user.Name] == nil {
		us.byName[user.Name] = newAccount()
	}
	us.byName[user.Name].user.Store(user)
	us.changes.Add(1)
}

// Changes counts the changes to any user.
func (us *Users) Changes() int64 { return us.changes.Load() }

// Delete removes a user other than the default, and reports whether there was one.
func (us *Users) Delete(name string) bool {
	us.mu.Lock()
	defer us.mu.Unlock()
	return us.deleteLocked(name)
}

func (us *Users) deleteLocked(name string) bool {
	account := us.byName[name]
	if account == nil || name == DefaultName {
		return false
	}
	account.user.Store(grammar{Catalog: us.grammar.Catalog}.newUser(name))
	account.end()
	delete(us.byName, name)
	us.changes.Add(1)
	return true
}

// Definition is a "user" line of a file.
type Definition struct {
	// Where is the file and the line, for errors.
	Where string
	Name  string
	Rules []string
}

// Replace makes the definitions the only users, or changes nothing. Unless they
// define the default user, it stays as it is: forgetting it must not open the server.
func (us *Users) Replace(definitions []Definition) error {
	us.mu.Lock()
	defer us.mu.Unlock()
	defined := map[string]*User{}
	for _, d := range definitions {
		user, err := us.grammar.apply(us.grammar.newUser(d.Name), d.Rules)
		switch {
		case !validName(d.Name):
			err = errBadName
		case defined[d.Name] != nil:
			err = fmt.Errorf("Duplicate user '%s' found", d.Name)
		case err == nil:
			err = us.vetLocked(user)
		}
		if err != nil {
			return fmt.Errorf("%s: %w", d.Where, err)
		}
		defined[d.Name] = user
	}
	for name := range us.byName {
		if defined[name] == nil {
			us.deleteLocked(name)
		}
	}
	for _, user := range defined {
		us.storeLocked(user)
	}
	return nil
}
