"""The known answers in testdata/vectors/mi."""

import json
from hashlib import sha256

from kit import mi
from kit.encoding import DATA, decode, encode, read
from kit.gf2 import Affine
from kit.refusal import expect
from kit.stream import read_seed

FOLDER = DATA / "vectors/mi"
# x^5 + x^2 + 1
PAPER_MODULUS = 0b100101


def vector(bits: str) -> int:
    """A vector as paper.json writes it, with coordinate 0 first."""
    return int(bits[::-1], 2)


def matrix(rows: str) -> Affine:
    return Affine.from_rows([vector(row) for row in rows.split()])


def run_paper() -> int:
    """Works through section IV of the paper. Gives the number of keys."""
    paper = json.loads((FOLDER / "paper.json").read_text())
    parameters = mi.Parameters(encode("MIParameters", {"degree": paper["n"], "tau": paper["tau"], "modulus": PAPER_MODULUS}))
    expect(parameters.inverse_exponent() == paper["t"], "paper: another t")

    original = mi.Mi(parameters, matrix(paper["M1_inverse"]), matrix(paper["M2_inverse"]))
    expect(original.m1.columns == matrix(paper["M1"]).columns, "paper: another M1")
    expect(original.m2.columns == matrix(paper["M2"]).columns, "paper: another M2")
    plaintext = vector(paper["plaintext"])
    expect(original.m2(plaintext) == vector(paper["after_M2"]), "paper: another vector after M2")
    after_k = parameters.field.power(original.m2(plaintext), (1 << parameters.tau) + 1)
    expect(after_k == vector(paper["after_K"]), "paper: another vector after K")

    cocoon = original.followed_by(matrix(paper["M_e1"]))
    keys = {
        "original": original,
        "expanded": original.followed_by(matrix(paper["M_e2"])),
        "cocoon": cocoon,
        "butterfly": cocoon.followed_by(matrix(paper["M_e2"])),
    }
    for name, case in paper["cases"].items():
        key = keys[name]
        public = mi.PublicKey(decode("SubjectPublicKeyInfo", key.public()))
        expect(key.table.hex() == case["table"], f"paper: the {name} key has another table")
        expect(public(plaintext) == vector(case["ciphertext"]), f"paper: the {name} key encrypts otherwise")
        expect(key.invert(vector(case["ciphertext"])) == plaintext, f"paper: the {name} key decrypts otherwise")
    return len(paper["cases"])


def run_expansions() -> int:
    """Derives both keys and the signature of each case. Gives the number of cases."""
    answers = json.loads((FOLDER / "expansion.json").read_text())
    for case in answers["cases"]:
        name = f"{case['key']}, mode {case['mode']}, index {case['index']}"
        key = mi.private_key(decode("PrivateKeyInfo", read(FOLDER / f"{case['key']}.key.der")))
        if case["mode"] is not None:
            key = key.expand(read_seed(read(FOLDER / f"{case['mode']}.seed.pem")), case["index"])
        expect(sha256(key.der()).hexdigest() == case["pkcs8_sha256"], f"{name}: another private key")
        expect(sha256(key.public()).hexdigest() == case["spki_sha256"], f"{name}: another public key")
        expect(key.sign(answers["message"].encode()).hex() == case["signature"], f"{name}: another signature")
    return len(answers["cases"])
