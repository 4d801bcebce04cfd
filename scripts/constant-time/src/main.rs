//! Tells Valgrind that all random bytes are undefined, and then uses keys made from them. Memcheck
//! reports each branch and each address that depends on such a byte. x86-64 only.

use std::convert::Infallible;

use anoncert::rand_core::{Rng, TryCryptoRng, TryRng, utils};
use anoncert::{Algorithm, ExpansionSeed, Kernel, Message, PrivateKey, PublicKey};

const MAKE_UNDEFINED: u64 = 0x4d43_0001;
const MAKE_DEFINED: u64 = 0x4d43_0002;

/// A client request of memcheck.h. Outside Valgrind it does nothing.
fn mark(request: u64, bytes: &[u8]) {
    let arguments = [request, bytes.as_ptr() as u64, bytes.len() as u64, 0, 0, 0];
    // SAFETY: the rotations add up to two whole turns, and the exchange is of a register with itself.
    unsafe {
        std::arch::asm!(
            "rol rdi, 3", "rol rdi, 13", "rol rdi, 61", "rol rdi, 51", "xchg rbx, rbx",
            in("rax") arguments.as_ptr(), inout("rdx") 0u64 => _, out("rdi") _,
        );
    }
}

struct SecretSource;

impl TryRng for SecretSource {
    type Error = Infallible;

    fn try_next_u32(&mut self) -> Result<u32, Infallible> {
        utils::next_word_via_fill(self)
    }

    fn try_next_u64(&mut self) -> Result<u64, Infallible> {
        utils::next_word_via_fill(self)
    }

    fn try_fill_bytes(&mut self, bytes: &mut [u8]) -> Result<(), Infallible> {
        rand::rng().fill_bytes(bytes);
        mark(MAKE_UNDEFINED, bytes);
        Ok(())
    }
}

impl TryCryptoRng for SecretSource {}

fn main() -> anoncert::Result<()> {
    let arguments: Vec<String> = std::env::args().collect();
    arguments[2].parse::<Kernel>()?.select()?;
    let suite: Algorithm = arguments[1].parse()?;
    let caterpillar = PrivateKey::generate(&suite, &mut SecretSource)?;
    mark(MAKE_DEFINED, caterpillar.public_key().as_raw());
    let seed = ExpansionSeed::generate(suite.choose_mode(None)?, &mut SecretSource);
    // An authority's secret is the seed.
    std::hint::black_box(caterpillar.public_key().expand(&seed, 7)?);
    let cocoon = stored(&caterpillar.expand(&seed, 7)?)?;
    if matches!(suite, Algorithm::Lattice44 | Algorithm::P256MlKem) {
        let sealed = Message::seal(cocoon.public_key(), b"reply", &mut rand::rng())?;
        std::hint::black_box(sealed.open(&cocoon).is_ok());
    }
    let butterfly = cocoon.expand(&seed, 0)?.final_form()?;
    if butterfly.algorithm() == Algorithm::P256 {
        // Reading such a key, and signing with it, are AWS-LC's alone.
        std::hint::black_box(butterfly.to_der());
        return Ok(());
    }
    let butterfly = stored(&butterfly)?;
    let signature = butterfly.sign(b"message", &mut SecretSource)?;
    mark(MAKE_DEFINED, &signature);
    PublicKey::from_der(butterfly.public_key().as_der())?.verify(b"message", &signature)
}

/// The key after writing and reading it, with its public key known.
fn stored(key: &PrivateKey) -> anoncert::Result<PrivateKey> {
    mark(MAKE_DEFINED, key.public_key().as_raw());
    let key = PrivateKey::from_der(&key.to_der())?;
    mark(MAKE_DEFINED, key.public_key().as_raw());
    Ok(key)
}
