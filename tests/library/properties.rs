//! Seeded properties of keys, over many sizes.

use anoncert::load::Load;
use anoncert::{
    Algorithm, Error, ExpansionSeed, Message, MiParameters, Mode, ParameterError, PrivateKey,
    PublicKey,
};
use rand::{Rng, RngExt};

use crate::support::{contains, fails_as, fails_with, flipped, key, rng};

/// Odd and even, and on both sides of each byte, word and register boundary.
const DEGREES: [usize; 28] = [
    3, 5, 6, 7, 9, 10, 12, 15, 17, 24, 31, 33, 62, 63, 65, 66, 96, 120, 121, 126, 127, 129, 130,
    191, 192, 193, 254, 255,
];

/// A random irreducible modulus, and a random valid τ.
pub fn random_mi(n: usize, rng: &mut impl Rng) -> Algorithm {
    loop {
        let mut modulus = random_vector(n + 1, rng);
        modulus[0] |= 1;
        modulus[n / 8] |= 1 << (n % 8);
        modulus.reverse();
        match MiParameters::new(n, rng.random_range(1..n), &modulus) {
            Ok(parameters) => return Algorithm::Mi(parameters),
            Err(error) => assert!(matches!(
                error,
                Error::Parameters(ParameterError::Reducible | ParameterError::NotCoprime { .. })
            )),
        }
    }
}

pub fn random_vector(n: usize, rng: &mut impl Rng) -> Vec<u8> {
    let mut vector: Vec<u8> = (0..n.div_ceil(8)).map(|_| rng.random()).collect();
    *vector.last_mut().unwrap() &= 0xff >> (n.next_multiple_of(8) - n);
    vector
}

#[test]
fn mi_keys_stay_pairs_through_two_expansions_in_every_mode() {
    let rng = &mut rng(1);
    for n in DEGREES {
        let algorithm = random_mi(n, rng);
        assert_eq!(algorithm.to_string().parse(), Ok(algorithm.clone()));
        for &mode in algorithm.modes() {
            let mut private = PrivateKey::generate(&algorithm, rng).unwrap();
            let mut public = private.public_key().clone();
            for _ in 0..2 {
                let seed = ExpansionSeed::generate(mode, rng);
                let index = rng.random();
                public =
                    PublicKey::from_der(public.expand(&seed, index).unwrap().as_der()).unwrap();
                private =
                    PrivateKey::from_der(&private.expand(&seed, index).unwrap().to_der()).unwrap();
                assert_eq!(private.public_key(), &public, "{algorithm} {mode}");
                let plaintext = random_vector(n, rng);
                assert_eq!(
                    *private.decrypt_raw(&public.encrypt_raw(&plaintext).unwrap()).unwrap(),
                    plaintext,
                    "{algorithm} {mode}"
                );
                let signature = private.sign(&plaintext, rng).unwrap();
                assert_eq!(public.verify(&plaintext, &signature), Ok(()), "{algorithm} {mode}");
                assert_eq!(
                    public.verify(&plaintext, &flipped(&signature, rng.random_range(0..n))),
                    Err(Error::BadSignature)
                );
                assert_eq!(
                    *Message::seal(&public, b"sealed", rng).unwrap().open(&private).unwrap(),
                    b"sealed"
                );
            }
        }
    }
}

#[test]
fn every_suite_expands_to_new_pairs_that_hold_nothing_of_the_seed() {
    let rng = &mut rng(2);
    for suite in ["mi-127", "mi-255", "uov-is", "p256", "p256-mlkem"] {
        let parent = key(suite, 3);
        let seed = ExpansionSeed::generate(parent.algorithm().modes()[0], rng);
        let mut seen = vec![parent.public_key().clone()];
        for index in [0, 1, 1 << 32, u64::MAX] {
            let private = parent.expand(&seed, index).unwrap();
            let public = parent.public_key().expand(&seed, index).unwrap();
            let signature = private.sign(b"message", rng).unwrap();
            assert_eq!(private.public_key(), &public, "{suite}");
            assert_eq!(public.verify(b"message", &signature), Ok(()), "{suite}");
            assert!(
                seen.iter()
                    .all(|other| other.verify(b"message", &signature) == Err(Error::BadSignature)),
                "{suite}"
            );
            assert!(!contains(&private.to_der(), seed.to_der().last_chunk::<16>().unwrap()));
            seen.push(public);
        }
    }
}

#[test]
fn every_algorithm_round_trips_and_does_what_it_can() {
    let rng = &mut rng(4);
    for name in [
        "mi-127",
        "uov-is",
        "p256",
        "p256-mlkem",
        "p384",
        "p521",
        "ed25519",
        "ml-dsa-44",
        "ml-dsa-65",
        "ml-dsa-87",
        "x-wing",
    ] {
        let original = key(name, 5);
        let other = key(name, 6);
        assert_eq!(
            original.to_der(),
            key(name, 5).to_der(),
            "{name}: a key depends on the given source alone"
        );
        let private = PrivateKey::load(original.to_pem().as_bytes()).unwrap();
        let public = PublicKey::load(original.public_key().to_pem().as_bytes()).unwrap();
        assert_eq!(
            (private.to_der(), private.public_key(), private.algorithm().to_string()),
            (original.to_der(), &public, name.into())
        );
        assert_eq!(format!("{private:?}"), format!("PrivateKey({name})"));
        if name == "x-wing" {
            fails_as(private.sign(b"", rng), "unsupported-operation");
        } else {
            assert_eq!(public.verify(b"a", &private.sign(b"a", rng).unwrap()), Ok(()), "{name}");
            assert_eq!(
                public.verify(b"b", &private.sign(b"a", rng).unwrap()),
                Err(Error::BadSignature),
                "{name}"
            );
            assert_eq!(
                public.verify(b"a", &other.sign(b"a", rng).unwrap()),
                Err(Error::BadSignature),
                "{name}"
            );
        }
        let sealed = Message::seal(&public, b"", rng);
        assert_eq!(sealed.is_ok(), private.algorithm().can_decrypt(), "{name}");
        if let Ok(sealed) = sealed {
            assert_eq!(*sealed.open(&private).unwrap(), b"");
            assert_eq!(sealed.open(&other), Err(Error::CannotOpen), "{name}");
        }
    }
}

#[test]
fn a_suite_refuses_the_modes_that_are_not_its_own() {
    for (suite, mode, advice) in [
        ("uov-is", Mode::Output, "use two-sided"),
        ("uov-is", Mode::Permutation, "use two-sided"),
        ("p256", Mode::TwoSided, "use additive"),
        ("p256", Mode::Hybrid, "use additive"),
        ("p256-mlkem", Mode::Additive, "use hybrid"),
        ("p256-mlkem", Mode::Lattice, "use hybrid"),
        ("mi-5", Mode::Additive, "use two-sided or output or permutation"),
        ("ed25519", Mode::Additive, "cannot be expanded"),
    ] {
        let key = key(suite, 7);
        let seed = ExpansionSeed::generate(mode, &mut rng(8));
        fails_with(key.expand(&seed, 0), advice);
        fails_with(key.public_key().expand(&seed, 0), advice);
        assert_eq!(format!("{seed:?}"), format!("ExpansionSeed({mode})"));
    }
}

#[test]
fn invalid_parameters_name_the_condition_that_fails() {
    for (text, condition) in [
        ("mi:2,1,0x7", "n = 2 is outside 3 to 255"),
        ("mi:257,1,x^257+x^12+1", "n = 257 is outside"),
        ("mi:8,1,0x11b", "n = 8 is a power of two"),
        ("mi:5,0,0x25", "tau = 0 fails 0 < tau < n"),
        ("mi:5,5,0x25", "tau = 5 fails"),
        ("mi:6,1,x^6+x+1", "gcd(2^1+1, 2^6-1) is not 1"),
        ("mi:5,1,x^7+x+1", "must have degree n = 5"),
        ("mi:5,1,x^5+x+1", "reducible"),
        ("mi:5,1,x^5+x^2", "reducible"),
        ("mi-63", "is not mi-5, mi-127, mi-255"),
    ] {
        fails_with(text.parse::<Algorithm>(), condition);
    }
}
