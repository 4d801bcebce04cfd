//! Finding a token and a key in it, and having it sign.

use std::path::PathBuf;

use cryptoki::context::{CInitializeArgs, CInitializeFlags, Pkcs11};
use cryptoki::error::{Error as TokenError, RvError};
use cryptoki::mechanism::Mechanism;
use cryptoki::object::{Attribute, AttributeType, ObjectClass, ObjectHandle};
use cryptoki::session::{Session, UserType};
use cryptoki::slot::Slot;
use cryptoki::types::RawAuthPin;

use super::mechanism::{Hashing, Request};
use super::{Uri, failed, raw};
use crate::{Error, Result, escape};

/// A loaded module, and the file that it came from.
#[derive(Debug)]
pub(super) struct Module {
    pub(super) functions: Pkcs11,
    file: PathBuf,
}

pub(super) fn load_module(uri: &Uri) -> Result<Module> {
    let mut cause = String::new();
    let module = uri.modules().iter().find_map(|file| {
        let functions =
            Pkcs11::new(file).map_err(|error| cause = escape(&error.to_string())).ok()?;
        Some(Module { functions, file: file.clone() })
    });
    let module = module.ok_or_else(|| {
        Error::invalid(
            "PKCS#11 URI",
            format!("its module cannot be loaded ({cause}); name it with ?module-path=FILE"),
        )
    })?;
    initialize(&module.functions)?;
    Ok(module)
}

pub(super) fn initialize(module: &Pkcs11) -> Result<()> {
    match module.initialize(CInitializeArgs::new(CInitializeFlags::OS_LOCKING_OK)) {
        Ok(()) | Err(TokenError::Pkcs11(RvError::CryptokiAlreadyInitialized, _)) => Ok(()),
        Err(error) => Err(failed(error)),
    }
}

fn only<T>(found: Vec<T>, what: &str) -> Result<T> {
    <[T; 1]>::try_from(found).map(|[one]| one).map_err(|found| {
        Error::invalid(
            "PKCS#11 URI",
            format!("{} {what} match it; check it with `p11tool --list-all`", found.len()),
        )
    })
}

fn find_token(module: &Pkcs11, uri: &Uri) -> Result<Slot> {
    let library = module.get_library_info().map_err(failed)?;
    let mut found = Vec::new();
    for slot in module.get_slots_with_initialized_token().map_err(failed)? {
        let token = module.get_token_info(slot).map_err(failed)?;
        let place = module.get_slot_info(slot).map_err(failed)?;
        let facts = [
            ("token", token.label()),
            ("manufacturer", token.manufacturer_id()),
            ("serial", token.serial_number()),
            ("model", token.model()),
            ("slot-id", &slot.id().to_string()),
            ("slot-description", place.slot_description()),
            ("slot-manufacturer", place.manufacturer_id()),
            ("library-manufacturer", library.manufacturer_id()),
            ("library-description", library.library_description()),
        ];
        let version = library.library_version();
        if facts.iter().all(|(name, value)| uri.allows(name, value))
            && uri.allows_version(version.major(), version.minor())
        {
            found.push(slot);
        }
    }
    only(found, "tokens")
}

/// A session that is logged in, and the key to sign with.
#[derive(Debug)]
pub(super) struct OpenKey {
    pub(super) session: Session,
    pub(super) handle: ObjectHandle,
    /// `CKA_ALWAYS_AUTHENTICATE`: each signature needs the PIN again.
    always_authenticate: bool,
    module_file: PathBuf,
    /// The way that last worked.
    hashing: Hashing,
}

fn log_in(session: &Session, user: UserType, pin: Option<&RawAuthPin>) -> Result<(), TokenError> {
    let outcome = match pin {
        Some(pin) => session.login_with_raw(user, pin),
        None => session.login(user, None),
    };
    match outcome {
        Err(TokenError::Pkcs11(RvError::UserAlreadyLoggedIn, _)) => Ok(()),
        other => other,
    }
}

/// Whether the token or the key may lack only this mechanism. Tokens say so in many ways.
fn refuses_mechanism(error: &TokenError) -> bool {
    use RvError::*;
    matches!(
        error,
        TokenError::Pkcs11(
            MechanismInvalid
                | MechanismParamInvalid
                | KeyFunctionNotPermitted
                | FunctionNotSupported,
            _
        )
    )
}

impl OpenKey {
    pub(super) fn new(module: &Module, uri: &Uri, pin: Option<&RawAuthPin>) -> Result<Self> {
        let Module { functions: module, file } = module;
        let slot = find_token(module, uri)?;
        let token = module.get_token_info(slot).map_err(failed)?;
        let session = module.open_ro_session(slot).map_err(failed)?;
        if token.login_required() {
            if pin.is_none() && !token.protected_authentication_path() {
                return Err(Error::WrongPassword);
            }
            log_in(&session, UserType::User, pin).map_err(failed)?;
        }
        let mut wanted = vec![Attribute::Class(ObjectClass::PRIVATE_KEY)];
        wanted.extend(uri.get("object").map(|label| Attribute::Label(label.into())));
        wanted.extend(uri.get("id").map(|id| Attribute::Id(id.into())));
        let handle = only(session.find_objects(&wanted).map_err(failed)?, "private keys")?;
        // Older tokens do not know the attribute.
        let flags = session.get_attributes(handle, &[AttributeType::AlwaysAuthenticate]);
        let always_authenticate =
            matches!(flags.as_deref(), Ok([Attribute::AlwaysAuthenticate(true)]));
        // A digest is preferred, since a certificate can have a megabyte. But with a PIN for each
        // signature, a proxy such as p11-kit's can only be given the message.
        let hashing = if always_authenticate { Hashing::InToken } else { Hashing::Here };
        Ok(Self { session, handle, always_authenticate, module_file: file.clone(), hashing })
    }

    /// The token's own form of the signature.
    pub(super) fn sign(
        &mut self,
        request: &Request<'_>,
        pin: Option<&RawAuthPin>,
    ) -> Result<Vec<u8>, TokenError> {
        let refusal = match self.sign_by(self.hashing, request, pin) {
            Err(error) if refuses_mechanism(&error) => error,
            outcome => return outcome,
        };
        let other = self.hashing.other();
        match self.sign_by(other, request, pin) {
            Err(error) if refuses_mechanism(&error) => Err(refusal),
            outcome => {
                self.hashing = other;
                outcome
            }
        }
    }

    fn sign_by(
        &self,
        hashing: Hashing,
        request: &Request<'_>,
        pin: Option<&RawAuthPin>,
    ) -> Result<Vec<u8>, TokenError> {
        let (mechanism, data) = request.input(hashing);
        if self.always_authenticate {
            self.sign_with_pin(hashing, &mechanism, &data, pin)
        } else {
            self.session.sign(&mechanism, self.handle, &data)
        }
    }

    /// The PIN goes between the start of the operation and its data.
    fn sign_with_pin(
        &self,
        hashing: Hashing,
        mechanism: &Mechanism<'_>,
        data: &[u8],
        pin: Option<&RawAuthPin>,
    ) -> Result<Vec<u8>, TokenError> {
        self.session.sign_init(mechanism, self.handle)?;
        log_in(&self.session, UserType::ContextSpecific, pin)?;
        if hashing == Hashing::Here {
            return raw::finish_signing(&self.module_file, &self.session, data);
        }
        self.session.sign_update(data)?;
        self.session.sign_final()
    }
}
