package config

import (
	"crypto/tls"
	"errors"
	"fmt"
	"io/fs"
	"slices"
	"strconv"
	"strings"
)

// TLS holds the tls-* directives. File names are as written; see Config.Path.
type TLS struct {
	Port                          int
	CertFile, KeyFile             string
	ClientCertFile, ClientKeyFile string
	CACertFile, CACertDir         string
	AuthClients                   ClientAuth
	Replication                   bool
	SessionCaching                bool
	// MinVersion and MaxVersion are zero unless tls-protocols is set.
	MinVersion, MaxVersion uint16
	// Touched means that the call that made this Config set one of the above,
	// if only to the value it had. That is how Redis is told to reread the files.
	Touched bool
}

// ClientAuth says whether a TLS client must present a certificate.
type ClientAuth uint8

// The values of tls-auth-clients.
const (
	ClientAuthNo ClientAuth = iota
	ClientAuthYes
	ClientAuthOptional
)

var clientAuthNames = []string{ClientAuthNo: "no", ClientAuthYes: "yes", ClientAuthOptional: "optional"}

var (
	errCipherChoice = errors.New("ciphers cannot be chosen, as Ebb offers those of Go's TLS; tls-protocols TLSv1.3 allows only the strongest")
	errKeyPassword  = errors.New("encrypted keys are not supported; decrypt the key into a file that only the server can read")
)

var tlsDirectives = []directive{
	{name: "unixsocket", access: immutable,
		field: text(func(c *Config) *string { return &c.UnixSocket }),
		doc:   "Path of a Unix socket for clients."},
	{name: "unixsocketperm", initial: "0", access: immutable,
		field: scalar(func(c *Config) *fs.FileMode { return &c.UnixSocketPerm }, parseFileMode, formatFileMode),
		doc:   "Permissions of the Unix socket, in octal; 0 leaves them to the umask."},
	{name: "unixsocketgroup", access: immutable,
		field: text(func(c *Config) *string { return &c.UnixSocketGroup }),
		doc:   "The group of the Unix socket, by name or number; empty for the process's own."},
	{name: "tls-port", initial: "0", access: immutable,
		field: integer(0, maxPort, func(c *Config) *int { return &c.TLS.Port }),
		doc:   "TLS port for clients and replicas; 0 turns it off."},
	{name: "tls-cert-file", field: text(func(c *Config) *string { return &c.TLS.CertFile }).then(touchTLS),
		doc: "The server's certificate chain, in PEM form."},
	{name: "tls-key-file", field: text(func(c *Config) *string { return &c.TLS.KeyFile }).then(touchTLS),
		doc: "The private key of tls-cert-file."},
	{name: "tls-client-cert-file", field: text(func(c *Config) *string { return &c.TLS.ClientCertFile }).then(touchTLS),
		doc: "The certificate that a replica presents to its master, if not tls-cert-file."},
	{name: "tls-client-key-file", field: text(func(c *Config) *string { return &c.TLS.ClientKeyFile }).then(touchTLS),
		doc: "The private key of tls-client-cert-file."},
	{name: "tls-ca-cert-file", field: text(func(c *Config) *string { return &c.TLS.CACertFile }).then(touchTLS),
		doc: "The authorities that sign for clients and masters."},
	{name: "tls-ca-cert-dir", field: text(func(c *Config) *string { return &c.TLS.CACertDir }).then(touchTLS),
		doc: "A directory of more such authorities."},
	{name: "tls-auth-clients", initial: "yes",
		field: enum(clientAuthNames, func(c *Config) *ClientAuth { return &c.TLS.AuthClients }).then(touchTLS),
		doc:   "Whether TLS clients need a certificate: yes, no, or optional to check one only if it is presented."},
	{name: "tls-replication", initial: "no",
		field: boolean(func(c *Config) *bool { return &c.TLS.Replication }).then(touchTLS),
		doc:   "Connect to the master and to the targets of MIGRATE with TLS, and announce tls-port."},
	{name: "tls-protocols", field: field{list: true, set: setTLSProtocols, get: formatTLSProtocols}.then(touchTLS),
		doc: "Versions allowed, from TLSv1, TLSv1.1, TLSv1.2 and TLSv1.3. Empty means the last two."},
	{name: "tls-session-caching", initial: "yes",
		field: boolean(func(c *Config) *bool { return &c.TLS.SessionCaching }).then(touchTLS),
		doc:   "Let TLS clients resume sessions, by tickets."},

	{name: "tls-ciphers", field: alwaysEmpty(errCipherChoice), doc: "Only empty: ciphers cannot be chosen."},
	{name: "tls-ciphersuites", field: alwaysEmpty(errCipherChoice), doc: "Only empty: ciphers cannot be chosen."},
	{name: "tls-key-file-pass", secret: true, field: alwaysEmpty(errKeyPassword), doc: "Only empty: a key cannot be encrypted."},
	{name: "tls-client-key-file-pass", secret: true, field: alwaysEmpty(errKeyPassword), doc: "Only empty: a key cannot be encrypted."},
	idleTLSDirective("tls-prefer-server-ciphers", "no", "the server always chooses the cipher"),
	idleTLSDirective("tls-dh-params-file", "", "no cipher here uses finite-field Diffie-Hellman"),
	idleTLSDirective("tls-session-cache-size", "20480", "clients keep their sessions, as tickets"),
	idleTLSDirective("tls-session-cache-timeout", "300", "a session's ticket lasts a week, or until the certificates are reloaded"),
	idleTLSDirective("tls-cluster", "no", "there is no cluster bus, and MIGRATE follows tls-replication"),
}

func touchTLS(c *Config) { c.TLS.Touched = true }

// alwaysEmpty is a setting for something that Ebb lacks; refusal answers any value.
func alwaysEmpty(refusal error) field {
	return field{
		set: func(_ *Config, words []string) error {
			if words[0] != "" {
				return refusal
			}
			return nil
		},
		get: func(*Config) string { return "" },
	}
}

// idleTLSDirective answers anything but its default with a warning.
func idleTLSDirective(name, initial, why string) directive {
	return directive{name: name, initial: initial, doc: "No effect: " + why + ".", field: field{
		set: func(c *Config, words []string) error {
			if !strings.EqualFold(words[0], initial) {
				c.Warnings = append(c.Warnings, name+" has no effect: "+why)
			}
			return nil
		},
		get: func(*Config) string { return initial },
	}}
}

// tlsVersionNames are in the order of the versions' numbers, from tls.VersionTLS10.
var tlsVersionNames = []string{"TLSv1", "TLSv1.1", "TLSv1.2", "TLSv1.3"}

func setTLSProtocols(c *Config, words []string) error {
	var versions []uint16
	for _, word := range words {
		i := slices.IndexFunc(tlsVersionNames, func(name string) bool { return strings.EqualFold(name, word) })
		if i < 0 {
			return fmt.Errorf("argument(s) must be one of the following: %s", strings.Join(tlsVersionNames, ", "))
		}
		versions = append(versions, tls.VersionTLS10+uint16(i))
	}
	slices.Sort(versions)
	versions = slices.Compact(versions)
	c.TLS.MinVersion, c.TLS.MaxVersion = 0, 0
	if len(versions) == 0 {
		return nil
	}
	c.TLS.MinVersion, c.TLS.MaxVersion = versions[0], versions[len(versions)-1]
	if int(c.TLS.MaxVersion-c.TLS.MinVersion) >= len(versions) {
		return errors.New("a version between two that are allowed cannot be left out")
	}
	return nil
}

func formatTLSProtocols(c *Config) string {
	if c.TLS.MinVersion == 0 {
		return ""
	}
	return strings.Join(tlsVersionNames[c.TLS.MinVersion-tls.VersionTLS10:c.TLS.MaxVersion-tls.VersionTLS10+1], " ")
}

func parseFileMode(word string) (fs.FileMode, error) {
	mode, err := strconv.ParseUint(word, 8, 32)
	if err != nil || mode > uint64(fs.ModePerm) {
		return 0, errors.New("argument must be an octal number between 0 and 777")
	}
	return fs.FileMode(mode), nil
}

func formatFileMode(mode fs.FileMode) string { return strconv.FormatUint(uint64(mode), 8) }

// AnnouncesTLS reports whether the address that the node gives out is its TLS port.
func (c *Config) AnnouncesTLS() bool { return c.TLS.Port != 0 && (c.TLS.Replication || c.Port == 0) }

// MainPort returns the port that the node gives out, and from which the group's
// default ports are counted.
func (c *Config) MainPort() int {
	if c.AnnouncesTLS() {
		return c.TLS.Port
	}
	return c.Port
}

// CheckTLS refuses TLS settings that do not fit together. It reads no file.
func (c *Config) CheckTLS() error {
	switch t := &c.TLS; {
	case t.Port != 0 && (t.Port == c.Port || t.Port == c.MetricsPort):
		return fmt.Errorf("tls-port %d is also port or metrics-port; port 0 turns plain TCP off", t.Port)
	case t.Port != 0 && (t.CertFile == "" || t.KeyFile == ""):
		return errors.New("tls-port needs tls-cert-file and tls-key-file")
	case t.CACertFile == "" && t.CACertDir == "" && (t.Replication || t.Port != 0 && t.AuthClients != ClientAuthNo):
		return errors.New("tls-auth-clients and tls-replication need tls-ca-cert-file or tls-ca-cert-dir, to check certificates against")
	case c.Group.On() && c.MainPort() == 0:
		return errors.New("a member of a group needs port or tls-port")
	case c.Group.On() && c.Group.Secret == "" && (t.Replication || c.AnnouncesTLS()):
		return errors.New("a group that uses TLS needs group-secret too, which is what encrypts the links between members")
	}
	return nil
}
