// Package certs makes TLS configurations from PEM files, for the server and for
// the command line.
package certs

import (
	"crypto/tls"
	"crypto/x509"
	"errors"
	"fmt"
	"os"
	"path/filepath"
)

// Files names a certificate, its key, and the authorities to trust. Any may be empty.
type Files struct {
	Cert, Key     string
	CAFile, CADir string
}

// Server returns a configuration that presents the certificate, and that checks
// clients' certificates against the authorities as auth says.
func (f Files) Server(auth tls.ClientAuthType) (*tls.Config, error) {
	own, authorities, err := f.load()
	if err != nil {
		return nil, err
	}
	return &tls.Config{Certificates: own, ClientCAs: authorities, ClientAuth: auth}, nil
}

// Client returns a configuration that presents the certificate, if there is one.
//
// Given authorities, it accepts any server that one of them signed for, under any
// name. Redis does the same, so its users' certificates often name no host. Given
// none, it trusts the system's, which sign for anyone, and so the name must match.
func (f Files) Client() (*tls.Config, error) {
	own, authorities, err := f.load()
	if err != nil {
		return nil, err
	}
	config := &tls.Config{Certificates: own}
	if authorities != nil {
		config.InsecureSkipVerify = true // VerifyConnection takes its place
		config.VerifyConnection = func(state tls.ConnectionState) error { return verify(state.PeerCertificates, authorities) }
	}
	return config, nil
}

// verify takes a server's chain, which the handshake has made sure is not empty.
func verify(chain []*x509.Certificate, authorities *x509.CertPool) error {
	intermediates := x509.NewCertPool()
	for _, certificate := range chain[1:] {
		intermediates.AddCert(certificate)
	}
	_, err := chain[0].Verify(x509.VerifyOptions{Roots: authorities, Intermediates: intermediates})
	return err
}

func (f Files) load() (own []tls.Certificate, authorities *x509.CertPool, err error) {
	if (f.Cert == "") != (f.Key == "") {
		return nil, nil, fmt.Errorf("%s: a certificate and its key must be given together", f.Cert+f.Key)
	}
	if f.Cert != "" {
		pair, err := tls.LoadX509KeyPair(f.Cert, f.Key)
		if err != nil {
			return nil, nil, fmt.Errorf("load certificate %s with key %s: %w", f.Cert, f.Key, err)
		}
		own = []tls.Certificate{pair}
	}
	if f.CAFile == "" && f.CADir == "" {
		return own, nil, nil
	}
	authorities = x509.NewCertPool()
	if f.CAFile != "" {
		err = addFile(authorities, f.CAFile)
	}
	if f.CADir != "" {
		err = errors.Join(err, addDir(authorities, f.CADir))
	}
	return own, authorities, err
}

func addFile(pool *x509.CertPool, path string) error {
	text, err := os.ReadFile(path)
	if err != nil {
		return fmt.Errorf("load CA certificates: %w", err)
	}
	if !pool.AppendCertsFromPEM(text) {
		return fmt.Errorf("load CA certificates: %s holds none in PEM form", path)
	}
	return nil
}

// addDir passes over the files that hold no certificate, unless all are such.
func addDir(pool *x509.CertPool, dir string) error {
	entries, err := os.ReadDir(dir)
	if err != nil {
		return fmt.Errorf("load CA certificates: %w", err)
	}
	found := false
	for _, entry := range entries {
		found = addFile(pool, filepath.Join(dir, entry.Name())) == nil || found
	}
	if !found {
		return fmt.Errorf("load CA certificates: no file in %s holds one in PEM form", dir)
	}
	return nil
}
