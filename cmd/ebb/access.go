package main

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"os"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"ebb/internal/certs"
	"ebb/internal/health"
	"ebb/internal/standin"
)

// maxPasswordBytes is the most that a node takes before a login.
const maxPasswordBytes = 16 << 10

// accessFlags say how a command logs in to a node. No flag takes the password
// itself, since other users can see a process's arguments.
type accessFlags struct {
	user, passwordFile string
	tls                bool
	certs              certs.Files
}

func (f *accessFlags) addTo(cmd *cobra.Command) {
	cmd.Flags().StringVar(&f.user, "user", "", "the ACL user to log in as (default: the default user)")
	cmd.Flags().StringVar(&f.passwordFile, "password-file", "", "a file that holds the password (default: $EBB_PASSWORD, $REDISCLI_AUTH or $REDIS_PASSWORD)")
	cmd.Flags().BoolVar(&f.tls, "tls", false, "connect with TLS")
	cmd.Flags().StringVar(&f.certs.CAFile, "cacert", "", "a file with the authority that signs for the nodes (default: the system's)")
	cmd.Flags().StringVar(&f.certs.Cert, "cert", "", "a file with the client certificate to present")
	cmd.Flags().StringVar(&f.certs.Key, "key", "", "a file with the private key of --cert")
}

func (f *accessFlags) client(timeout time.Duration) (client health.Client, err error) {
	client = health.Client{Timeout: timeout, User: f.user, Password: passwordFromEnvironment()}
	if f.passwordFile != "" {
		if client.Password, err = readPassword(f.passwordFile); err != nil {
			return client, fmt.Errorf("--password-file: %w", err)
		}
	}
	if f.tls {
		client.TLS, err = f.certs.Client()
	} else if f.certs != (certs.Files{}) {
		err = errors.New("--cacert, --cert and --key need --tls")
	}
	return client, err
}

func passwordFromEnvironment() string {
	return cmp.Or(os.Getenv("EBB_PASSWORD"), os.Getenv("REDISCLI_AUTH"), standin.ServerPassword())
}

// readPassword leaves out what an editor adds: a byte-order mark and a line ending.
func readPassword(path string) (string, error) {
	file, err := os.Open(path)
	if err != nil {
		return "", err
	}
	defer file.Close()
	content, err := io.ReadAll(io.LimitReader(file, maxPasswordBytes+1))
	password := strings.TrimRight(strings.TrimPrefix(string(content), "\ufeff"), "\r\n")
	if err == nil && (password == "" || len(content) > maxPasswordBytes) {
		err = fmt.Errorf("%s must hold a password of 1 to %d bytes", path, maxPasswordBytes)
	}
	return password, err
}
