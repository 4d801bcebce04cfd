"""Has other tools read and verify what the command makes now. Each must also refuse a forgery."""

import base64
import os
import pty
import subprocess
import sys
import tempfile
import textwrap
import unittest
from pathlib import Path

from cryptography import x509
from cryptography.exceptions import InvalidSignature

from common import ANONCERT, ROOT, objects, run

PEERS = ROOT / "scripts/peers"
LINTERS = Path(sys.executable).parent
SUITES = ["mi-127", "uov-is", "p256", "lattice-44", "p256-mlkem"]
NOBLE = "@noble/post-quantum@0.8.0"


class Interop(unittest.TestCase):
    def setUp(self) -> None:
        self.folder = Path(self.enterContext(tempfile.TemporaryDirectory()))

    def sh(self, line, status=0):
        return run(line, self.folder, status)

    def demo(self, suite, algorithm="p256"):
        """The CA's certificate, a good leaf, and that leaf with one bit of its serial flipped."""
        name = f"{suite}-{algorithm}"
        self.sh(f"anoncert demo {name} --suite {suite} --ca-alg {algorithm} --count 1")
        der = bytearray(objects(self.folder / name / "certs/0001.pem")[0])
        der[24] ^= 1
        body = "\n".join(textwrap.wrap(base64.b64encode(der).decode(), 64))
        (self.folder / name / "forged.pem").write_text(f"-----BEGIN CERTIFICATE-----\n{body}\n-----END CERTIFICATE-----\n")
        return f"{name}/ca.pem", f"{name}/certs/0001.pem", f"{name}/forged.pem"

    def accepts_each_suite(self, command):
        for suite in SUITES:
            with self.subTest(suite):
                ca, good, forged = self.demo(suite)
                self.sh(command.format(ca=ca, leaf=good))
                self.assertRegex(self.sh(command.format(ca=ca, leaf=forged), status=1), "(?i)signature|verification failure")

    def test_gnutls_verifies(self):
        self.accepts_each_suite("certtool --verify --load-ca-certificate {ca} --infile {leaf}")

    def test_go_verifies(self):
        self.sh(f"env GOCACHE={self.folder}/cache GOPATH={self.folder}/go go build -o verify {PEERS}/verify.go")
        self.accepts_each_suite("./verify {ca} {leaf}")

    def test_java_verifies(self):
        self.sh(f"javac -d . {PEERS}/Verify.java")
        self.accepts_each_suite("java -cp . Verify {ca} {leaf}")

    def test_nss_verifies_a_tls_client_certificate(self):
        """Usage 0 is a TLS client. With 9, "any CA", `vfychain` would pass the forgery."""
        self.sh("anoncert ca init ca --alg p256 --allow-direct --allow-tls-client")
        good = self.issue_directly("ca", "--tls-client")[0]
        der = bytearray(objects(good)[0])
        (self.folder / "good.der").write_bytes(der)
        der[24] ^= 1
        (self.folder / "forged.der").write_bytes(der)
        self.sh("certutil -N -d . --empty-password")
        self.sh("certutil -A -d . -n ca -t CT,, -a -i ca/ca.pem")
        self.assertIn("Chain is good", self.sh("vfychain -d . -u 0 good.der"))
        self.assertIn("signature", self.sh("vfychain -d . -u 0 forged.der", status=1))

    def test_each_of_debians_roots_gets_openssls_verdict_as_its_own_anchor(self):
        roots = sorted(Path("/usr/share/ca-certificates/mozilla").glob("*.crt"))
        self.assertGreater(len(roots), 100)
        for root in roots:
            with self.subTest(root.name):
                theirs = subprocess.run(["openssl", "verify", "-no-CApath", "-no-CAstore", "-CAfile", root, root], capture_output=True, check=False)
                self.sh(f'anoncert verify "{root}" --trust "{root}"', status=min(theirs.returncode, 1))

    def test_pyca_verifies(self):
        for suite in SUITES:
            for algorithm in ["p256", "p384", "p521", "ed25519", "ml-dsa-44", "ml-dsa-65", "ml-dsa-87"]:
                with self.subTest(f"{suite} under {algorithm}"):
                    ca, good, forged = (x509.load_pem_x509_certificate((self.folder / file).read_bytes()) for file in self.demo(suite, algorithm))
                    good.verify_directly_issued_by(ca)
                    self.assertRaises(InvalidSignature, forged.verify_directly_issued_by, ca)

    def lattice_signature(self):
        """As `demo`, under the default CA. `good.sig` is the device's signature of the CA's file, and `bad.sig` is altered."""
        ca, good, forged = self.demo("lattice-44", "ml-dsa-65")
        self.sh(f"anoncert key sign {good.replace('certs', 'keys')} {ca} --out good.sig")
        signature = bytearray((self.folder / "good.sig").read_bytes())
        signature[100] ^= 1
        (self.folder / "bad.sig").write_bytes(signature)
        return ca, good, forged

    def test_pyca_verifies_a_lattice_devices_signature(self):
        ca, good, signature, altered = ((self.folder / file).read_bytes() for file in [*self.lattice_signature()[:2], "good.sig", "bad.sig"])
        key = x509.load_pem_x509_certificate(good).public_key()
        key.verify(signature, ca)
        self.assertRaises(InvalidSignature, key.verify, altered, ca)
        self.assertRaises(InvalidSignature, key.verify, signature, good)

    def test_noble_verifies_a_lattice_certificate_and_its_devices_signature(self):
        ca, good, forged = self.lattice_signature()
        self.sh(f"npm install --prefix . --no-audit --no-fund --ignore-scripts {NOBLE}")
        self.sh(f"cp {PEERS}/verify.mjs .")
        self.sh(f"node verify.mjs {ca} {good} {ca} good.sig")
        self.assertIn("certificate: bad signature", self.sh(f"node verify.mjs {ca} {forged} {ca} good.sig", status=1))
        self.assertIn("data: bad signature", self.sh(f"node verify.mjs {ca} {good} {ca} bad.sig", status=1))

    def test_pkilint_finds_no_error(self):
        for suite, algorithm in [*((suite, "p256") for suite in SUITES), ("mi-127", "ml-dsa-65")]:
            with self.subTest(f"{suite} under {algorithm}"):
                for certificate in self.demo(suite, algorithm)[:2]:
                    self.sh(f"{LINTERS}/lint_pkix_cert lint --severity ERROR {certificate}")
        ca, good, forged = self.demo("mi-5")
        self.sh(f"{LINTERS}/lint_pkix_signer_signee_cert_chain lint --severity ERROR {ca} {good}")
        self.assertIn("signature", self.sh(f"{LINTERS}/lint_pkix_signer_signee_cert_chain lint --severity ERROR {ca} {forged}", status=1))

    def test_openssl_checks_a_signature_by_the_commands_in_the_docs(self):
        page = (ROOT / "docs/interop.md").read_text()
        script = next(block for block in page.split("```sh\n") if "openssl dgst" in block.split("```")[0]).split("```")[0]
        for suite in SUITES[:2]:
            with self.subTest(suite):
                ca, good, forged = self.demo(suite)
                self.assertIn("CN = anonymous", self.sh(f"openssl x509 -in {good} -noout -text").replace("CN=", "CN = "))
                self.sh(f"openssl verify -CAfile {ca} {good}", status=2)
                for leaf, status, verdict in [(good, 0, "Verified OK"), (forged, 1, "Verification failure")]:
                    (self.folder / "check.sh").write_text(script.replace("out/ca.pem", ca).replace("out/certs/0001.pem", leaf))
                    self.assertIn(verdict, self.sh("sh -e check.sh", status))

    def test_openssl_verifies_p256_and_signs_with_its_key(self):
        self.openssl_verifies_and_signs("p256")

    def test_openssl_verifies_p256_mlkem_and_signs_with_its_key(self):
        self.openssl_verifies_and_signs("p256-mlkem")

    def openssl_verifies_and_signs(self, suite):
        ca, good, forged = self.demo(suite)
        self.sh(f"openssl verify -x509_strict -CAfile {ca} {good}")
        self.sh(f"openssl verify -x509_strict -CAfile {ca} {forged}", status=2)
        self.assertIn("certificate purpose", self.sh(f"openssl verify -purpose sslclient -CAfile {ca} {good}", status=2))
        key = good.replace("certs", "keys")
        self.assertIn("valid", self.sh(f"openssl pkey -in {key} -check -noout"))
        self.sh(f"openssl dgst -sha256 -sign {key} -out theirs.sig {ca}")
        self.sh(f"anoncert key verify {good} {ca} --signature theirs.sig")
        self.sh(f"anoncert key sign {key} {ca} --out ours.sig")
        self.sh(f"openssl dgst -sha256 -prverify {key} -signature ours.sig {ca}")

    def issue_directly(self, name, terms=""):
        self.sh(f"anoncert device init {name}-car --suite p256 --ca {name}/ca.pub")
        self.sh(f"anoncert device request {name}-car --direct --periods 1 --per-period 2 {terms} --out {name}.request")
        self.sh(f"anoncert ca issue {name} {name}.request --out {name}.deliveries")
        self.sh(f"anoncert device accept {name}-car {name}.deliveries")
        return sorted((self.folder / f"{name}-car/certs").iterdir())

    def test_openssl_verifies_what_an_imported_ca_issues(self):
        for name in ["rsa", "rsa-pss-key", "p256", "p521", "ed25519"]:
            with self.subTest(name):
                chain = ROOT / f"testdata/chains/openssl-{name}"
                self.sh(f"anoncert ca import {name} --cert {chain}/intermediate.pem --key {chain}/intermediate.key --allow-direct")
                self.sh(f"openssl verify -CAfile {chain}/root.pem -untrusted {chain}/intermediate.pem {self.issue_directly(name)[0]}")

    def test_openssl_enforces_our_crl_and_pkilint_finds_no_error_in_it(self):
        self.sh("anoncert ca init ca --alg p256 --allow-direct")
        revoked, kept = self.issue_directly("ca")
        self.sh("anoncert ca crl ca --out empty.crl")
        self.sh(f"anoncert ca revoke ca {revoked} --reason key-compromise")
        self.sh("anoncert ca crl ca --out ca.crl")
        self.assertIn("Key Compromise", self.sh("openssl crl -in ca.crl -CAfile ca/ca.pem -noout -text"))
        verify = "openssl verify -x509_strict -crl_check -CAfile ca/ca.pem -CRLfile"
        self.sh(f"{verify} empty.crl {revoked}")
        self.sh(f"{verify} ca.crl {kept}")
        self.assertIn("certificate revoked", self.sh(f"{verify} ca.crl {revoked}", status=2))
        for crl in ["empty.crl", "ca.crl"]:
            self.sh(f"{LINTERS}/lint_crl lint --type CRL --profile PKIX --severity ERROR {crl}")

    def test_a_terminal_gets_a_progress_bar(self):
        ours, theirs = pty.openpty()
        command = [ANONCERT, "demo", "out", "--suite", "p256", "--count", "600"]
        with subprocess.Popen(command, cwd=self.folder, stdout=subprocess.DEVNULL, stderr=theirs, env={**os.environ, "TERM": "xterm"}):
            os.close(theirs)
            shown = b""
            try:
                while chunk := os.read(ours, 4096):
                    shown += chunk
            except OSError:  # How Linux says that the other end has closed.
                pass
        os.close(ours)
        self.assertRegex(shown, rb"issuing.*/600")


if __name__ == "__main__":
    unittest.main(verbosity=2)
