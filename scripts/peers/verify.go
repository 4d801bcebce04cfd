// Verifies a certificate with Go's crypto/x509. Usage: verify CA CERTIFICATE
package main

import (
	"crypto/x509"
	"encoding/pem"
	"log"
	"os"
)

func load(path string) *x509.Certificate {
	text, err := os.ReadFile(path)
	if err != nil {
		log.Fatal(err)
	}
	block, _ := pem.Decode(text)
	certificate, err := x509.ParseCertificate(block.Bytes)
	if err != nil {
		log.Fatal(err)
	}
	return certificate
}

func main() {
	roots := x509.NewCertPool()
	roots.AddCert(load(os.Args[1]))
	// Go asks for serverAuth unless told otherwise.
	options := x509.VerifyOptions{Roots: roots, KeyUsages: []x509.ExtKeyUsage{x509.ExtKeyUsageAny}}
	if _, err := load(os.Args[2]).Verify(options); err != nil {
		log.Fatal(err)
	}
}
