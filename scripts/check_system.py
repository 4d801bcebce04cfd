"""What needs more of the system than `cargo test` may ask for."""

import os
import pty
import re
import subprocess
import tempfile
import unittest
import unittest.mock
from pathlib import Path

from common import ANONCERT, ROOT, run

SOFTHSM = "/usr/lib/softhsm/libsofthsm2.so"
ISSUE = "ca issue ca request.pem --out deliveries.der"


class System(unittest.TestCase):
    def setUp(self) -> None:
        self.folder = Path(self.enterContext(tempfile.TemporaryDirectory()))

    def sh(self, line: str, status: int = 0) -> str:
        return run(line, self.folder, status)

    def request(self, car: str) -> None:
        self.sh(f"anoncert device init {car} --suite p256 --ca ca/ca.pub")
        self.sh(f"anoncert device request {car} --direct --periods 1 --per-period 2 --out request.pem")

    def test_no_reply_is_written_before_a_killed_runs_records_are_synced(self) -> None:
        self.sh("anoncert ca init ca --alg p256 --allow-direct")
        self.request("car")
        # Some of these die with a commit in the log that is not synced yet.
        for nth in range(1, 5):
            inject = ["strace", "-f", "-o", "/dev/null", "-e", f"inject=fsync,fdatasync:signal=KILL:when={nth}"]
            subprocess.run([*inject, ANONCERT, *ISSUE.split()], cwd=self.folder, capture_output=True, check=False)
            self.assertTrue((self.folder / "ca/ca.sqlite-wal").exists())
        self.sh(f"strace -f -y -o trace -e trace=fsync,fdatasync,write,pwrite64 {ANONCERT} {ISSUE}")
        calls = re.findall(r"(sync|write)\w*\(\d+<[^>]*(-wal|partial)", (self.folder / "trace").read_text())
        self.assertEqual(calls[0], ("sync", "-wal"))
        self.assertIn(("write", "partial"), calls)

    def test_a_device_names_no_file_before_it_is_synced(self) -> None:
        self.sh("anoncert ca init ca --alg p256 --allow-direct")
        self.sh("anoncert device init car --suite p256 --ca ca/ca.pub")
        for count in [2, 300]:
            self.sh(f"anoncert device request car --direct --periods 1 --per-period {count} --out {count}.pem")
            self.sh(f"anoncert ca issue ca {count}.pem --out {count}.der")
            self.sh(f"strace -f -y -o trace -e trace=write,fsync,syncfs,renameat2 {ANONCERT} device accept car {count}.der")
            unsynced: set[str] = set()
            named = 0
            for call, name in re.findall(r"(write|fsync|syncfs|renameat2)\(.*?car/(?:keys|certs)/?([^>\"]*)", (self.folder / "trace").read_text()):
                self.assertFalse(call == "renameat2" and name in unsynced, name)
                named += call == "renameat2"
                unsynced = {"write": unsynced | {name}, "syncfs": set()}.get(call, unsynced - {name})
            self.assertEqual(named, 2 * count)

    def test_a_directory_that_does_not_sync_is_a_warning_and_a_failing_disk_an_error(self) -> None:
        # The first sync is the file's, and the second its directory's.
        for error, status, words in [("EINVAL", 0, "cannot be synced"), ("EIO", 2, "cannot write")]:
            inject = f"strace -o /dev/null -e inject=fsync:error={error}:when=2"
            self.assertIn(words, self.sh(f"{inject} {ANONCERT} key generate --suite p256 --out {error}.key", status=status))

    def test_a_password_that_is_typed_twice_gives_keys_that_openssl_opens(self) -> None:
        child, terminal = pty.fork()
        if child == 0:
            os.execv(ANONCERT, [ANONCERT, "ca", "init", str(self.folder / "ca"), "--alg", "p256", "--encrypt"])
        for prompt in [b"New password: ", b"again: "]:
            shown = b""
            while prompt not in shown:
                shown += os.read(terminal, 100)
            os.write(terminal, b"butterfly\n")
        self.assertEqual(os.waitpid(child, 0)[1], 0)
        os.close(terminal)
        self.assertIn("valid", self.sh("openssl pkey -in ca/signing.key -passin pass:butterfly -check -noout"))
        self.sh("openssl pkey -in ca/signing.key -passin pass:moth -noout", status=1)

    def token_key(self, kind: str) -> None:
        """Makes the key `ca` inside a new token, and writes its public key to `ca.spki`. Options may follow `kind`."""
        (self.folder / "tokens").mkdir()
        (self.folder / "softhsm2.conf").write_text(f"directories.tokendir = {self.folder}/tokens\n")
        self.enterContext(unittest.mock.patch.dict(os.environ, SOFTHSM2_CONF=str(self.folder / "softhsm2.conf")))
        self.sh("softhsm2-util --init-token --free --label Fleet --pin secret-pin --so-pin 12345678")
        tool = f"pkcs11-tool --module {SOFTHSM} --login --pin secret-pin --label ca"
        self.assertIn("never extractable", self.sh(f"{tool} --keypairgen --id 01 --key-type {kind}"))
        self.sh(f"{tool} --read-object --type pubkey --output-file ca.spki")

    def certify(self, days: int) -> None:
        """Has OpenSSL's root certify the token's key, as `issuing.pem`."""
        (self.folder / "extensions").write_text("basicConstraints=critical,CA:TRUE\nkeyUsage=critical,keyCertSign,cRLSign\n")
        self.sh(f"openssl x509 -new -subj /CN=Issuing -force_pubkey ca.spki -CA root.pem -CAkey root.key -days {days} -extfile extensions -out issuing.pem")

    def run_a_ca_in_a_token(self, kind: str) -> None:
        self.token_key(kind)
        self.sh("openssl req -x509 -newkey rsa:2048 -nodes -subj /CN=Root -days 9999 -keyout root.key -out root.pem")
        self.certify(365)
        (self.folder / "pin").write_text("secret-pin\n")
        (self.folder / "wrong").write_text("wrong-pin\n")
        uri = f"pkcs11:token=Fleet;object=ca?module-path={SOFTHSM}"
        self.sh(f"anoncert ca import ca --cert root.pem --key {uri} --password-file pin", status=2)
        options = "--allow-direct --crl-url http://pki.example/ca.crl"
        self.sh(f"anoncert ca import ca --cert root.pem --cert issuing.pem --key {uri}&pin-value=secret-pin {options}")
        self.request("car")
        self.assertIn("no-password", self.sh(f"anoncert {ISSUE} --json", status=2))
        self.assertIn("wrong-password", self.sh(f"anoncert {ISSUE} --password-file wrong --json", status=2))
        self.sh(f"anoncert {ISSUE} --password-file pin")
        self.sh("anoncert device accept car deliveries.der")
        revoked, kept = (self.folder / "car/certs").iterdir()
        self.sh(f"anoncert ca revoke ca {revoked}")
        self.certify(730)
        self.sh("anoncert ca renew ca --cert issuing.pem --password-file pin")
        self.sh("anoncert ca crl ca --out ca.crl --password-file pin")
        verify = "openssl verify -crl_check -CAfile root.pem -untrusted ca/ca.pem -CRLfile ca.crl"
        self.sh(f"{verify} {kept}")
        self.assertIn("certificate revoked", self.sh(f"{verify} {revoked}", status=2))
        self.assertFalse([file for file in (self.folder / "ca").iterdir() if b"secret-pin" in file.read_bytes()])

    def test_an_ecdsa_key_that_cannot_be_extracted_issues_revokes_and_renews(self) -> None:
        self.run_a_ca_in_a_token("EC:prime256v1")

    def test_so_does_an_rsa_key(self) -> None:
        self.run_a_ca_in_a_token("rsa:2048")

    def test_an_ecdsa_key_may_want_the_pin_for_each_signature(self) -> None:
        self.run_a_ca_in_a_token("EC:prime256v1 --always-auth")

    def test_an_rsa_key_may_want_the_pin_for_each_signature(self) -> None:
        self.run_a_ca_in_a_token("rsa:2048 --always-auth")

    def test_an_rsa_key_may_allow_only_hashing_in_the_token(self) -> None:
        self.run_a_ca_in_a_token("rsa:2048 --allowed-mechanisms SHA256-RSA-PKCS")

    def certified_key(self, kind: str) -> None:
        self.token_key(kind)
        self.sh("openssl req -x509 -newkey rsa:2048 -nodes -subj /CN=Root -days 9999 -keyout root.key -out root.pem")
        self.certify(365)
        (self.folder / "pin").write_text("secret-pin\n")

    def test_a_tokens_faults_are_overcome_or_reported_as_its_own(self) -> None:
        self.certified_key("EC:prime256v1")
        self.sh(f"cc -shared -fPIC -I/usr/include/p11-kit-1 '-DSOFTHSM=\"{SOFTHSM}\"' -o faulty.so {ROOT}/scripts/peers/faulty_token.c")
        importing = "ca import ca --cert issuing.pem --cert root.pem --allow-direct --key pkcs11:object=ca?module-path=./faulty.so&pin-source=pin"
        self.assertIn("C_SignInit with DeviceMemory", self.sh(f"env FAULT=memory {ANONCERT} {importing}", status=2))
        self.sh(f"anoncert {importing}")
        for fault in ["lost-session", "hashes-itself"]:
            self.request(fault)
            self.sh(f"env FAULT={fault} {ANONCERT} ca issue ca request.pem --out {fault}.der")
            self.sh(f"anoncert device accept {fault} {fault}.der")
            self.assertEqual(len(list((self.folder / fault / "certs").iterdir())), 2)
            (self.folder / "request.pem").unlink()
        # The relative paths were stored as absolute ones.
        run("anoncert ca crl . --out ../ca.crl", self.folder / "ca")

    def test_uris_are_read_as_p11tool_writes_them_and_as_the_rfc_allows(self) -> None:
        self.certified_key("EC:prime256v1")
        listed = re.findall(r"URL: (\S+)", self.sh(f"p11tool --provider {SOFTHSM} --login --set-pin secret-pin --list-privkeys pkcs11:token=Fleet"))[0]
        self.sh(f"pkcs11-tool --module {SOFTHSM} --login --pin secret-pin --label R&D --id 02 --keypairgen --key-type EC:secp384r1")
        (self.folder / "pin?").write_text("secret-pin")
        query = f"module-path={SOFTHSM}&vendor-option=1&pin-source=file://localhost{self.folder}/pin?"
        version = re.findall(r"\(ver ([\d.]+)\)", self.sh(f"pkcs11-tool --module {SOFTHSM} --show-info"))[0]
        library = f"library-description=Implementation%20of%20PKCS11;library-version={version}"
        for number, path in enumerate([listed, "PKCS11:object=R&D", f"pkcs11:id=%02;{library}"]):
            self.sh(f"anoncert ra init ra{number} --key {path}?{query}")
        self.assertIn("0 tokens", self.sh(f"anoncert ra init none --key pkcs11:id=%02;library-version=99?{query}", status=2))

    def run_an_ra_and_a_device_with_a_token(self, kind: str) -> None:
        self.certified_key(kind)
        self.sh("openssl x509 -new -subj /CN=Car -force_pubkey ca.spki -CA root.pem -CAkey root.key -out car.pem")
        (self.folder / "chain.pem").write_text((self.folder / "root.pem").read_text() + (self.folder / "car.pem").read_text())
        (self.folder / "password").write_text("butterfly\n")
        uri = f"pkcs11:object=ca?module-path={SOFTHSM}"
        both = "--password-file pin --password-file password"
        for line in [
            "ca init ca --alg p256",
            f"ra init ra --key {uri} --enrolment-roots root.pem --encrypt {both}",
            "ca certify-ra ca ra/application.pem --out ra.pub",
            f"ra install ra --ra ra.pub --ca ca/ca.pub {both}",
            "device init car --suite p256 --ca ca/ca.pub --ra ra.pub",
            f"device request car --periods 1 --per-period 2 --out request --enrolment-cert chain.pem --enrolment-key {uri} --password-file pin",
            f"ra accept ra request {both}",
            f"ra batch ra --out items {both}",
            "ca issue ca items --out answers",
        ]:
            self.sh(f"anoncert {line}")
        self.assertFalse((self.folder / "ra/signing.key").exists())
        self.sh("anoncert key public ra/sealing.key --password-file pin", status=2)

    def test_an_ra_and_an_enrolment_sign_with_ecdsa_in_a_token(self) -> None:
        self.run_an_ra_and_a_device_with_a_token("EC:prime256v1")

    def test_an_ra_and_an_enrolment_sign_with_rsa_in_a_token(self) -> None:
        self.run_an_ra_and_a_device_with_a_token("rsa:2048")


if __name__ == "__main__":
    unittest.main(verbosity=2)
