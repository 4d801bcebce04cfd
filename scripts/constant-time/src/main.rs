//! Tells Valgrind that all random bytes are undefined, and then uses keys made from them. Memcheck
//! reports each branch and each address that depends on such a byte. x86-64 only.

use std::convert::Infallible;

use anoncert::rand_core::{Rng, TryCryptoRng, TryRng, utils};
use anoncert::{ExpansionSeed, Kernel, Mode, PrivateKey};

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
    let caterpillar = PrivateKey::generate(&arguments[1].parse()?, &mut SecretSource)?;
    mark(MAKE_DEFINED, caterpillar.public_key().as_raw());
    let cocoon =
        caterpillar.expand(&ExpansionSeed::generate(Mode::TwoSided, &mut SecretSource), 7)?;
    mark(MAKE_DEFINED, cocoon.public_key().as_raw());
    let stored = <PrivateKey as anoncert::load::Load>::from_der(&cocoon.to_der())?;
    let signature = stored.sign(b"message", &mut SecretSource)?;
    mark(MAKE_DEFINED, &signature);
    cocoon.public_key().verify(b"message", &signature)
}
