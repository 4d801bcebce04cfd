//! Signing keys that stay in an HSM or another PKCS#11 token, behind the feature `pkcs11`.
//!
//! ```no_run
//! use anoncert::load::Load;
//! use anoncert::pkcs11::{TokenKey, Uri};
//! use anoncert::{Certificate, Signer};
//!
//! let certificates = Certificate::load_all(&std::fs::read("issuing.pem")?)?;
//! let uri: Uri = "pkcs11:token=Fleet;object=ca?module-path=/usr/lib/hsm.so".parse()?;
//! let key = TokenKey::open(&uri, Some(b"1234"), &certificates)?;
//! let signature = key.sign(b"hello", &mut rand::rng())?;
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

mod mechanism;
mod public;
mod raw;
mod session;
mod uri;

use std::sync::{Mutex, PoisonError};

use cryptoki::error::{Error as TokenError, RvError};
use cryptoki::types::RawAuthPin;
use rand_core::CryptoRng;
pub use uri::Uri;

use self::mechanism::Request;
use self::session::{Module, OpenKey};
use crate::{Certificate, Error, PublicKey, Result, Signer, escape};

/// Signed to learn which public key is that of the token's key.
const TRIAL: &[u8] = b"anoncert: which key is this?";

/// An ECDSA or RSA key in a token. It makes one signature at a time.
///
/// It keeps the PIN in memory, for a key that wants it with each signature and to log in again
/// when its session is lost.
#[derive(Debug)]
pub struct TokenKey {
    module: Module,
    uri: Uri,
    pin: Option<RawAuthPin>,
    state: Mutex<State>,
    public: PublicKey,
}

#[derive(Debug)]
enum State {
    Open(OpenKey),
    /// The next signature opens a new session.
    Lost,
    /// The PIN was changed. Trying it again would lock the token.
    PinRefused,
}

fn failed(error: TokenError) -> Error {
    match error {
        TokenError::Pkcs11(RvError::PinIncorrect | RvError::PinLenRange, _) => Error::WrongPassword,
        TokenError::Pkcs11(code, function) => {
            let function = function.to_string().replace("Function::", "C_");
            Error::Signer(format!(
                "the token answered {function} with {code:?}; check the token, and what its key may do"
            ))
        }
        other => Error::Signer(escape(&other.to_string())),
    }
}

/// Whether a new session may help, as after a restart of the token or a break in the network.
fn is_lost(error: &TokenError) -> bool {
    use RvError::*;
    matches!(
        error,
        TokenError::Pkcs11(
            SessionHandleInvalid
                | SessionClosed
                | UserNotLoggedIn
                | DeviceRemoved
                | DeviceError
                | TokenNotPresent
                | KeyHandleInvalid
                | ObjectHandleInvalid
                | OperationActive
                | CryptokiNotInitialized,
            _
        )
    )
}

/// The one of `candidates` that verifies a signature of the token's key.
fn identify(
    key: &mut OpenKey,
    pin: Option<&RawAuthPin>,
    candidates: &[PublicKey],
) -> Result<Option<PublicKey>> {
    let is_ecdsa = key.is_ecdsa();
    let mut failure = None;
    for candidate in candidates {
        let Ok(request) = Request::new(candidate, TRIAL) else { continue };
        if is_ecdsa.is_some_and(|is_ecdsa| is_ecdsa != request.is_ecdsa()) {
            continue;
        }
        match key.sign(&request, pin).map_err(failed) {
            Ok(signature) => {
                if candidate.verify(TRIAL, &request.finish(signature)?).is_ok() {
                    return Ok(Some(candidate.clone()));
                }
            }
            Err(Error::WrongPassword) => return Err(Error::WrongPassword),
            // Another candidate may sign in a way that the token has.
            Err(error) => failure = failure.or(Some(error)),
        }
    }
    failure.map_or(Ok(None), Err)
}

impl TokenKey {
    /// Logs in, and finds the one key that `uri` names and that one of `certificates` is for.
    ///
    /// With no `certificates`, the token must show the public key. With no `pin`, it must need none
    /// or have its own keypad. A wrong one is [`Error::WrongPassword`]; tokens lock after a few.
    pub fn open(uri: &Uri, pin: Option<&[u8]>, certificates: &[Certificate]) -> Result<Self> {
        let module = session::load_module(uri)?;
        let pin = pin.map(|pin| RawAuthPin::new(Box::new(pin.to_vec())));
        let mut key = OpenKey::new(&module, uri, pin.as_ref())?;
        let candidates = match certificates {
            [] => key.public_keys(),
            _ => certificates.iter().filter_map(|one| one.public_key().ok()).cloned().collect(),
        };
        let public = identify(&mut key, pin.as_ref(), &candidates)?.ok_or_else(|| match certificates {
            [] => Error::invalid(
                "PKCS#11 URI",
                "the token shows no ECDSA or RSA public key for this key; write it there, with the same id",
            ),
            _ => Error::invalid(
                "certificate",
                "it is not for the token's key, or that is no ECDSA or RSA key; give the two that belong together",
            ),
        })?;
        Ok(Self { module, uri: uri.clone(), pin, state: Mutex::new(State::Open(key)), public })
    }

    /// A new session, with the same key as before: its label may have passed to another.
    fn reopen(&self) -> Result<OpenKey> {
        session::initialize(&self.module.functions)?;
        let mut key = OpenKey::new(&self.module, &self.uri, self.pin.as_ref())?;
        match identify(&mut key, self.pin.as_ref(), std::slice::from_ref(&self.public))? {
            Some(_) => Ok(key),
            None => Err(Error::Signer(
                "the token now has another key under this URI; put the first one back".into(),
            )),
        }
    }

    fn sign_in(&self, state: &mut State, request: &Request<'_>) -> Result<Vec<u8>> {
        match state {
            State::Open(key) => match key.sign(request, self.pin.as_ref()) {
                Err(error) if is_lost(&error) => *state = State::Lost,
                outcome => return outcome.map_err(failed),
            },
            State::Lost => {}
            State::PinRefused => return Err(Error::WrongPassword),
        }
        let mut key = self.reopen()?;
        let signature = key.sign(request, self.pin.as_ref()).map_err(failed);
        *state = State::Open(key);
        signature
    }
}

impl Signer for TokenKey {
    fn public_key(&self) -> &PublicKey {
        &self.public
    }

    fn sign(&self, message: &[u8], _rng: &mut dyn CryptoRng) -> Result<Vec<u8>> {
        let request = Request::new(&self.public, message)?;
        let mut state = self.state.lock().unwrap_or_else(PoisonError::into_inner);
        let signature = self.sign_in(&mut state, &request);
        if signature == Err(Error::WrongPassword) {
            *state = State::PinRefused;
        }
        request.finish(signature?)
    }
}
