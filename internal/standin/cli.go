// Package standin has the programs that a Compose file expects beside the server
// in a Redis image: enough of redis-cli, sh, grep, cat and sleep for a health check
// or a start command. Ebb's image has one binary, which answers to their names.
//
// Each refuses by name the options that it lacks, and returns an exit status.
// Start with CLI.
package standin

import (
	"cmp"
	"crypto/tls"
	"errors"
	"fmt"
	"io"
	"net"
	"net/url"
	"os"
	"slices"
	"strings"
	"time"

	"github.com/spf13/pflag"

	"ebb/internal/certs"
	"ebb/internal/resp"
	"ebb/internal/textfile"
)

// Streams are a program's standard input, output and error.
type Streams struct {
	In       io.Reader
	Out, Err io.Writer
}

// fail reports err under a program's name, and returns status.
func (s Streams) fail(program string, status int, err error) int {
	fmt.Fprintf(s.Err, "%s: %v\n", program, err)
	return status
}

const connectTimeout = 10 * time.Second

// cliOptions are the flags of redis-cli that a health check may have.
type cliOptions struct {
	host, port, socket, uri  string
	user, password, database string
	tls, insecure            bool
	serverName               string
	certs                    certs.Files
	formatted, failOnError   bool
}

// CLI sends one command, and prints the reply as redis-cli does to a pipe. As
// there, an error reply gives the status 0 unless -e is set.
func CLI(args []string, streams Streams) int {
	o, command, err := parseCLI(args)
	if err != nil {
		return streams.fail("redis-cli", 1, fmt.Errorf("%w; this is Ebb's stand-in, which sends one command, as in: redis-cli ping", err))
	}
	conn, err := o.connect()
	if err != nil {
		return streams.fail("redis-cli", 1, err)
	}
	defer conn.Close()
	if err := o.prepare(conn, streams); err != nil {
		return streams.fail("redis-cli", 1, err)
	}
	reply, err := conn.Do(command...)
	switch {
	case err != nil && strings.EqualFold(command[0], "shutdown"):
		// Its only sign of success is that the connection ends.
	case err != nil:
		return streams.fail("redis-cli", 1, err)
	case reply.Err() != nil && o.failOnError:
		fmt.Fprintln(streams.Err, reply.Text)
		return 1
	case o.formatted:
		fmt.Fprintln(streams.Out, reply)
	default:
		fmt.Fprintln(streams.Out, raw(reply))
	}
	return 0
}

func parseCLI(args []string) (o cliOptions, command []string, err error) {
	flags := pflag.NewFlagSet("redis-cli", pflag.ContinueOnError)
	flags.SetOutput(io.Discard)
	flags.SetInterspersed(false)
	flags.StringVarP(&o.host, "host", "h", "127.0.0.1", "")
	flags.StringVarP(&o.port, "port", "p", "6379", "")
	flags.StringVarP(&o.socket, "socket", "s", "", "")
	flags.StringVarP(&o.uri, "uri", "u", "", "")
	flags.StringVarP(&o.password, "pass", "a", cmp.Or(os.Getenv("REDISCLI_AUTH"), os.Getenv("VALKEYCLI_AUTH")), "")
	flags.StringVarP(&o.database, "db", "n", "0", "")
	flags.StringVar(&o.user, "user", "", "")
	flags.BoolVar(&o.tls, "tls", false, "")
	flags.BoolVar(&o.insecure, "insecure", false, "")
	flags.StringVar(&o.serverName, "sni", "", "")
	flags.StringVar(&o.certs.CAFile, "cacert", "", "")
	flags.StringVar(&o.certs.Cert, "cert", "", "")
	flags.StringVar(&o.certs.Key, "key", "", "")
	flags.BoolVarP(&o.failOnError, "fail", "e", false, "")
	flags.BoolVar(&o.formatted, "no-raw", false, "")
	// These two ask for what it does anyway.
	flags.Bool("raw", true, "")
	flags.Bool("no-auth-warning", true, "")
	if err := flags.Parse(args); err != nil {
		return o, nil, err
	}
	if flags.NArg() == 0 {
		return o, nil, errors.New("there is no command")
	}
	if o.uri != "" {
		err = o.takeURI()
	}
	return o, flags.Args(), err
}

func (o *cliOptions) takeURI() error {
	u, err := url.Parse(o.uri)
	if err != nil || !slices.Contains([]string{"redis", "rediss", "valkey", "valkeys"}, u.Scheme) {
		// The parser's error would repeat the password.
		return errors.New("-u takes redis://[[user:]password@]host[:port][/database]")
	}
	o.host, o.port = cmp.Or(u.Hostname(), o.host), cmp.Or(u.Port(), o.port)
	o.database = cmp.Or(strings.TrimPrefix(u.Path, "/"), o.database)
	o.tls = o.tls || u.Scheme == "rediss" || u.Scheme == "valkeys"
	if password, withUser := u.User.Password(); withUser {
		o.user, o.password = u.User.Username(), password
	} else if u.User != nil {
		o.password = u.User.Username()
	}
	return nil
}

func (o *cliOptions) connect() (*resp.Client, error) {
	network, address := "tcp", net.JoinHostPort(o.host, o.port)
	if o.socket != "" {
		network, address = "unix", o.socket
	}
	dialer := &net.Dialer{Timeout: connectTimeout}
	dial := dialer.Dial
	if o.tls {
		config, err := o.certs.Client()
		if err != nil {
			return nil, err
		}
		if config.ServerName = o.serverName; o.insecure {
			config.InsecureSkipVerify, config.VerifyConnection = true, nil
		}
		dial = (&tls.Dialer{NetDialer: dialer, Config: config}).Dial
	}
	socket, err := dial(network, address)
	if err != nil {
		return nil, err
	}
	return resp.NewClient(socket), nil
}

// prepare logs in and selects the database. As in redis-cli, a refused login is
// reported, and the command is sent all the same.
func (o *cliOptions) prepare(conn *resp.Client, streams Streams) error {
	if password := cmp.Or(o.password, o.ownPassword()); password != "" {
		reply, err := conn.Do("AUTH", cmp.Or(o.user, "default"), password)
		if err != nil {
			return err
		}
		if reply.Err() != nil {
			fmt.Fprintln(streams.Err, "AUTH failed:", resp.WithoutArgs(reply.Text))
		}
	}
	if o.database == "0" {
		return nil
	}
	reply, err := conn.Do("SELECT", o.database)
	return cmp.Or(err, reply.Err())
}

// ownPassword returns what the environment gives the server in this container.
// Redis's own image ignores those variables, so a check written for it has no -a.
func (o *cliOptions) ownPassword() string {
	if o.host != "localhost" && !net.ParseIP(o.host).IsLoopback() {
		return ""
	}
	return ServerPassword()
}

// ServerPassword returns the password that the variables of Redis's images give a
// server. A file that cannot be read gives none: the server reports that.
func ServerPassword() string {
	for _, variable := range []string{"REDIS_PASSWORD", "VALKEY_PASSWORD"} {
		fromFile, _ := textfile.Secret(os.Getenv(variable + "_FILE"))
		if password := cmp.Or(os.Getenv(variable), fromFile); password != "" {
			return password
		}
	}
	return ""
}

// raw returns a reply without quotes or types, an element to a line.
func raw(reply resp.Reply) string {
	switch reply.Kind {
	case resp.Int:
		return fmt.Sprint(reply.Int)
	case resp.Error:
		return reply.Text + "\n"
	case resp.Array:
		lines := make([]string, len(reply.Elems))
		for i, element := range reply.Elems {
			lines[i] = raw(element)
		}
		return strings.Join(lines, "\n")
	default:
		return reply.Text
	}
}
