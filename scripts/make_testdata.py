"""Makes one folder of test files for each suite, by running the three parties.

Usage: make_testdata.py NEW-FOLDER [SUITE ...]
"""

import shutil
import sys
from pathlib import Path
from typing import Any

from cryptography.hazmat.primitives.ciphers.aead import AESGCM
from cryptography.hazmat.primitives.hashes import SHA256
from cryptography.hazmat.primitives.kdf.hkdf import HKDF

from common import objects, run, schemas

# The suite, its mode, and the authorities' signing and sealing algorithms. mi-5 is the paper to the letter.
WORLDS = [
    ("mi-5", "output", "mi-5", "mi-5"),
    ("mi-127", "two-sided", "ml-dsa-65", "x-wing"),
    ("uov-is", "two-sided", "ed25519", "x-wing"),
    ("p256", "additive", "p256", "x-wing"),
    ("lattice-44", "lattice", "ml-dsa-65", "x-wing"),
    ("p256-mlkem", "hybrid", "p256", "x-wing"),
]
TERMS = "--periods 1 --per-period 1 --from 2100-01-04"
X_WING = "1.3.6.1.4.1.62253.25722"


def issue(world: Path, suite: str, mode: str, signing: str, sealing: str) -> None:
    keys = f"--alg {signing} --sealing-alg {sealing}"
    for line in [
        f"ca init ca {keys} --lifetime 100y --permit 32 --permit 38 --allow-tls-client --allow-direct",
        f"ra init ra {keys}",
        "ca certify-ra ca ra/application.pem --out messages/ra.pub",
        "ra install ra --ra messages/ra.pub --ca ca/ca.pub",
        f"device init device --suite {suite} --ca ca/ca.pub --ra ra/ra.pub",
        f"device request device {TERMS} --mode {mode} --permission 32 --permission 38:01ff --out messages/request.pem",
        "ra accept ra messages/request.pem",
        "ra batch ra --out messages/items.der",
        "ca issue ca messages/items.der --out messages/answers.der",
        "ra route ra messages/answers.der --out outbox",
    ]:
        run(f"anoncert {line}", world)
    next((world / "outbox").iterdir()).rename(world / "messages/deliveries.der")
    (world / "outbox").rmdir()
    (world / "messages/ra.pub").unlink()
    run("anoncert device accept device messages/deliveries.der", world)


def open_envelope(world: Path, key: str, message: bytes, name: str) -> None:
    (world / "sealed").write_bytes(message)
    run(f"anoncert key decrypt {key} sealed --out contents/{name}.der", world)
    (world / "sealed").unlink()


def open_envelopes(world: Path, suite: str, spec: Any) -> None:
    """Derives the reply's key as docs/formats.md says, which tests that page too."""
    pending = spec.decode("PendingRequest", objects(next((world / "device/requests").iterdir()))[0])["body"]
    (world / "contents/e1.seed").write_bytes(spec.encode("ExpansionSeed", pending["order"]["seed"]))
    if suite == "uov-is":
        seed = HKDF(SHA256(), 32, None, b"anoncert reply key" + bytes(4)).derive(pending["replySecret"])
        key = {"version": 0, "algorithm": {"algorithm": X_WING}, "privateKey": seed}
        (world / "contents/reply.key").write_bytes(spec.encode("PrivateKeyInfo", key))
    else:
        schedule = pending["order"]["schedule"]
        seconds = (schedule["start"] - schedule["start"].replace(1970, 1, 1)).total_seconds()
        index = int(seconds) // schedule["period"] << 32
        run(f"anoncert key expand device/caterpillar.key --seed contents/e1.seed --index {index} --der --out contents/reply.key", world)
    open_envelope(world, "ra/sealing.key", objects(world / "messages/request.pem")[0], "request")
    open_envelope(world, "ca/sealing.key", objects(world / "messages/items.der")[1], "item")
    open_envelope(world, "contents/reply.key", objects(world / "messages/answers.der")[1], "reply")


def open_delivery(world: Path, spec: Any) -> None:
    """Follows docs/formats.md here too."""
    message = spec.decode("SealedDelivery", objects(world / "messages/deliveries.der")[1])
    envelope = message["body"]["envelope"]
    e1 = spec.decode("ExpansionSeed", (world / "contents/e1.seed").read_bytes())["seed"]
    context = spec.encode("Context", message["type"])
    material = HKDF(SHA256(), 44, envelope["encapsulation"], context).derive(e1)
    padded = AESGCM(material[:32]).decrypt(material[32:], envelope["ciphertext"], None)
    (world / "contents/delivery.der").write_bytes(spec.encode("SealedDeliveryContent", spec.decode("SealedDeliveryContent", padded)))


def use_key(world: Path, suite: str) -> None:
    certificate, key = (next((world / "device" / folder).iterdir()) for folder in ["certs", "keys"])
    (world / "message.txt").write_text("butterfly")
    run(f"anoncert key sign {key} message.txt --out message.sig", world)
    if suite not in ["uov-is", "lattice-44"]:
        run(f"anoncert key public {certificate} --der --out butterfly.pub", world)
        run("anoncert key encrypt butterfly.pub message.txt --out messages/sealed-data.pem", world)


def refuse_and_revoke(world: Path) -> None:
    """The rarer messages, from a second device. They are the same in every suite."""
    run("anoncert ca init factory --alg p256 --name Factory --lifetime 100y", world)
    run("anoncert device init revoked-device --suite p256 --ca ca/ca.pub --ra ra/ra.pub", world)
    enrolment = "--enrolment-cert factory/ca.pem --enrolment-key factory/signing.key"
    run(f"anoncert device request revoked-device {TERMS} --tls-client {enrolment} --out enrolled.pem", world)
    run(f"anoncert device request revoked-device {TERMS} --direct --permission 99 --out messages/direct-request.pem", world)
    run("anoncert ca issue ca messages/direct-request.pem --out messages/denial.der", world, status=1)
    for line in ["ra accept ra enrolled.pem", "ra batch ra --out i.der", "ca issue ca i.der --out a.der", "ra route ra a.der --out outbox"]:
        run(f"anoncert {line}", world)
    run(f"anoncert device accept revoked-device {next((world / 'outbox').iterdir())}", world)
    next((world / "revoked-device/certs").iterdir()).rename(world / "revoked.pem")
    for line in [
        "ca revoke-device ca revoked.pem --reason key-compromise --out messages/trace.pem",
        "ra revoke-device ra messages/trace.pem --out messages/revocation.pem",
        "ca revoke-items ca messages/revocation.pem",
        "ca crl ca --lifetime 100y --out ca.crl",
        "key decrypt ra/sealing.key enrolled.pem --out contents/request-enrolled.der",
        "key decrypt ra/sealing.key messages/trace.pem --out contents/trace.der",
        "key decrypt ca/sealing.key messages/revocation.pem --out contents/revocation.der",
    ]:
        run(f"anoncert {line}", world)
    for folder in ["factory", "revoked-device", "outbox"]:
        shutil.rmtree(world / folder)
    for file in ["enrolled.pem", "i.der", "a.der"]:
        (world / file).unlink()


def main(target: Path, suites: list[str]) -> None:
    spec = schemas()
    for suite, mode, signing, sealing in [world for world in WORLDS if world[0] in suites or not suites]:
        world = target / suite
        for folder in ["messages", "contents"]:
            (world / folder).mkdir(parents=True)
        issue(world, suite, mode, signing, sealing)
        open_envelopes(world, suite, spec)
        open_delivery(world, spec)
        use_key(world, suite)
        if suite == "p256":
            refuse_and_revoke(world)
        for lock in world.glob("*/*lock"):
            lock.unlink()


if __name__ == "__main__":
    main(Path(sys.argv[1]).resolve(), sys.argv[2:])
