"""The services before other people's tools: curl, OpenSSL, promtool and schemathesis.

Everything runs on loopback, against services that this script starts.
"""

import json
import os
import re
import subprocess
import tempfile
import time
import unittest
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

from common import ANONCERT, ROOT, run

PATIENCE_SECONDS = 60
EXAMPLES_FOR_EACH_ROUTE = 50
CURL = "curl --silent --show-error --fail --noproxy * --max-time 30 --cacert tls.pem"

SET_UP = [
    "anoncert ca init ca --alg p256",
    "anoncert ca init factory --name Factory --alg p256",
    "anoncert ra init ra --enrolment-roots factory/ca.pem --ahead 2w",
    "anoncert ca certify-ra ca ra/application.pem --out ra.pub",
    "anoncert ra install ra --ra ra.pub --ca ca/ca.pub",
    "anoncert key generate --alg p256 --out vin.key",
    "anoncert ca enrol factory --name VIN --key vin.key --out vin.pem",
    "anoncert device init car --suite p256-mlkem --ca ca/ca.pub --ra ra.pub",
    "openssl req -x509 -newkey rsa:2048 -noenc -keyout tls.key -out tls.pem -subj /CN=server"
    " -addext subjectAltName=IP:127.0.0.1 -addext basicConstraints=critical,CA:FALSE",
]


def wait_until(what: str, is_so: Callable[[], bool]) -> None:
    end = time.monotonic() + PATIENCE_SECONDS
    while not is_so():
        if time.monotonic() > end:
            raise TimeoutError(f"it never came about that {what}")
        time.sleep(0.2)


@contextmanager
def service(line: str, folder: Path) -> Iterator[dict[str, str]]:
    """Runs a service with TLS on free ports, and gives its `url` and `admin_url`."""
    options = "--listen 127.0.0.1:0 --admin 127.0.0.1:0 --tls-cert tls.pem --tls-key tls.key --every 1s --rate none --json"
    words = [ANONCERT, *line.split(), *options.split()]
    with subprocess.Popen(words, cwd=folder, stdin=subprocess.DEVNULL, stdout=subprocess.PIPE, text=True) as process:
        try:
            assert process.stdout is not None
            report = ""
            for text in process.stdout:
                report += text
                if text == "}\n":
                    break
            yield json.loads(report)
        finally:
            process.terminate()
    if process.returncode != 0:
        raise RuntimeError(f"`{line}` ended with status {process.returncode}")


class Services(unittest.TestCase):
    folder: Path
    ca: dict[str, str]
    ra: dict[str, str]

    @classmethod
    def setUpClass(cls) -> None:
        os.environ["NO_PROXY"] = os.environ["no_proxy"] = "127.0.0.1"
        cls.folder = Path(cls.enterClassContext(tempfile.TemporaryDirectory()))
        for line in SET_UP:
            cls.sh(line)
        cls.ca = cls.enterClassContext(service("ca serve ca", cls.folder))
        cls.ra = cls.enterClassContext(service(f"ra serve ra --ca-url {cls.ca['url']} --tls-trust tls.pem", cls.folder))

        def is_supplied() -> bool:
            enrolment = "--enrolment-cert vin.pem --enrolment-key vin.key"
            cls.sh(f"anoncert device sync car --url {cls.ra['url']} --tls-trust tls.pem --per-period 2 {enrolment}")
            return any((cls.folder / "car/certs").iterdir())

        wait_until("the device has certificates", is_supplied)

    @classmethod
    def sh(cls, line: str, status: int = 0) -> str:
        return run(line, cls.folder, status)

    def test_curl_fetches_a_crl_that_openssl_enforces(self) -> None:
        certificate = self.sh("anoncert device pick car").splitlines()[0]
        verify = f"openssl verify -crl_check -CAfile fetched.pem -CRLfile fetched.crl {certificate}"
        fetch_crl = f"{CURL} --output fetched.crl --write-out %{{http_code}} {self.ca['url']}/v1/ca.crl"
        self.sh(f"{CURL} --tls-max 1.2 --output fetched.pem {self.ca['url']}/v1/ca.pem")
        self.sh(f"{fetch_crl} --etag-save tag")
        self.assertIn("OK", self.sh(verify))
        self.assertEqual(self.sh(f"{fetch_crl} --etag-compare tag"), "304")

        self.sh(f"anoncert ca revoke ca {certificate}")
        wait_until("there is a new CRL", lambda: self.sh(f"{fetch_crl} --etag-compare tag") == "200")
        self.assertIn("certificate revoked", self.sh(verify, status=2))

    def test_promtool_accepts_the_metrics_and_the_manuals_alerts(self) -> None:
        scraped = ""
        for urls in (self.ca, self.ra):
            metrics = self.sh(f"{CURL} {urls['admin_url']}/metrics")
            subprocess.run(["promtool", "check", "metrics"], input=metrics, text=True, check=True)
            scraped += metrics
        page = (ROOT / "docs/services.md").read_text()
        [rules] = re.findall(r"```yaml\n(.*?)```", page, re.DOTALL)
        (self.folder / "rules.yaml").write_text(rules)
        self.assertIn("SUCCESS", self.sh("promtool check rules rules.yaml"))
        for name in re.findall(r"anoncert_\w+", rules):
            self.assertIn(f"# TYPE {name} ", scraped)

    def test_schemathesis_finds_no_server_error_and_no_departure_from_the_schema(self) -> None:
        targets = [("ca", self.ca["url"]), ("ra", self.ra["url"]), ("admin", self.ra["admin_url"])]
        for tag, url in targets:
            with self.subTest(tag):
                # No schema can describe a signed message, so a body that fits it is still refused.
                report = self.sh(
                    f"schemathesis run {ROOT / 'schemas/openapi.yaml'} --url {url} --include-tag {tag}"
                    f" --tls-verify tls.pem --max-examples {EXAMPLES_FOR_EACH_ROUTE} --seed 1 --workers 1"
                    " --checks all --exclude-checks positive_data_acceptance --no-color"
                )
                self.assertRegex(report, r"[1-9]\d* generated, [1-9]\d* passed")


if __name__ == "__main__":
    unittest.main()
