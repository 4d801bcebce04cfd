"""Private keys of any suite."""

from cryptography.hazmat.primitives import serialization
from cryptography.hazmat.primitives.asymmetric import ec

from kit.encoding import HYBRID, LATTICE, WIDE, decode, require
from kit.hybrid import Hybrid
from kit.lattice import Lattice
from kit.mlkem import Sealing, secret_part
from kit.p256 import P256, P256_ORDER

Key = P256 | Lattice | Hybrid


def private_key(der: bytes) -> Key:
    info = decode("PrivateKeyInfo", der)
    if info["algorithm"]["algorithm"] == HYBRID:
        halves = decode("HybridPrivateKey", info["privateKey"])
        scalar = int.from_bytes(halves["signing"])
        require(0 < scalar < P256_ORDER, "the scalar is out of range")
        return Hybrid(P256(scalar), Sealing(secret_part(halves["sealing"], halves["expansions"])))
    if info["algorithm"]["algorithm"] not in (LATTICE, WIDE):
        key = serialization.load_der_private_key(der, None)
        assert isinstance(key, ec.EllipticCurvePrivateKey)
        return P256(key.private_numbers().private_value)
    parts = {"expansions": 2, "signing": info["privateKey"], "sealing": b"\x66" * 768}
    if info["algorithm"]["algorithm"] == LATTICE:
        parts = decode("LatticePrivateKey", info["privateKey"])
    signing, sealing = (secret_part(parts[half], parts["expansions"]) for half in ("signing", "sealing"))
    require(len(signing) == 2048, "the signing secret has another size")
    return Lattice(signing, Sealing(sealing))
