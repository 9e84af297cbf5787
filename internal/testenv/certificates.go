package testenv

import (
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"crypto/tls"
	"crypto/x509"
	"crypto/x509/pkix"
	"encoding/pem"
	"os"
	"path/filepath"
	"testing"
	"time"

	"ebb/internal/certs"
)

// Certificates are the files of a new authority and of a certificate that it
// signed, which names no host and suits both clients and servers.
type Certificates struct{ certs.Files }

// NewCertificates makes them in a directory that lasts as long as the test.
func NewCertificates(t testing.TB) Certificates {
	t.Helper()
	check := func(err error) {
		if err != nil {
			t.Fatalf("make certificates: %v", err)
		}
	}
	dir := t.TempDir()
	write := func(name, kind string, der []byte, err error) string {
		check(err)
		path := filepath.Join(dir, name)
		check(os.WriteFile(path, pem.EncodeToMemory(&pem.Block{Type: kind, Bytes: der}), 0o600))
		return path
	}
	prepare := func(name string) (*x509.Certificate, *ecdsa.PrivateKey) {
		key, err := ecdsa.GenerateKey(elliptic.P256(), rand.Reader)
		check(err)
		now := time.Now()
		return &x509.Certificate{Subject: pkix.Name{CommonName: name}, NotBefore: now.Add(-time.Hour), NotAfter: now.Add(time.Hour)}, key
	}
	authority, authorityKey := prepare("Test authority")
	authority.IsCA, authority.BasicConstraintsValid, authority.KeyUsage = true, true, x509.KeyUsageCertSign
	leaf, leafKey := prepare("Test node")

	var c Certificates
	der, err := x509.CreateCertificate(rand.Reader, authority, authority, authorityKey.Public(), authorityKey)
	c.CAFile = write("ca.crt", "CERTIFICATE", der, err)
	der, err = x509.CreateCertificate(rand.Reader, leaf, authority, leafKey.Public(), authorityKey)
	c.Cert = write("node.crt", "CERTIFICATE", der, err)
	der, err = x509.MarshalPKCS8PrivateKey(leafKey)
	c.Key = write("node.key", "PRIVATE KEY", der, err)
	return c
}

// Directives returns the flags that give the files to a server, and then more.
func (c Certificates) Directives(more ...string) []string {
	return append([]string{"--tls-cert-file", c.Cert, "--tls-key-file", c.Key, "--tls-ca-cert-file", c.CAFile}, more...)
}

// Config returns the configuration of a client that has the files.
func (c Certificates) Config(t testing.TB) *tls.Config {
	t.Helper()
	config, err := c.Client()
	if err != nil {
		t.Fatal(err)
	}
	return config
}
