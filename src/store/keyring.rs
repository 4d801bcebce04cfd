//! The private keys in a party's directory, in the clear or under a password.

use std::collections::HashMap;
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex, PoisonError};

use zeroize::Zeroizing;

use super::file::{self, Access, in_file};
use super::{Error, Host, Password, Result};
use crate::keys::encrypted::KeyEncryptor;
use crate::load::{Kind, Load};
use crate::{EncryptedPrivateKey, PrivateKey};

/// Reads each key once, since a password is slow to stretch and tedious to type.
pub(super) struct Keyring {
    host: Arc<dyn Host>,
    opened: Mutex<HashMap<PathBuf, OpenKey>>,
}

#[derive(Clone)]
struct OpenKey {
    key: PrivateKey,
    /// The password that opened it, if it was encrypted.
    password: Option<Password>,
}

impl Keyring {
    pub(super) fn new(host: &Arc<dyn Host>) -> Self {
        Self { host: host.clone(), opened: Mutex::default() }
    }

    pub(super) fn key(&self, path: &Path) -> Result<PrivateKey> {
        Ok(self.open(path)?.key)
    }

    /// A writer for other keys, which uses the password of the one at `path`, if that has any.
    pub(super) fn writer_like(&self, path: &Path) -> Result<KeyWriter> {
        KeyWriter::new(self.open(path)?.password)
    }

    fn open(&self, path: &Path) -> Result<OpenKey> {
        let mut opened = self.opened.lock().unwrap_or_else(PoisonError::into_inner);
        if !opened.contains_key(path) {
            opened.insert(path.into(), self.read(path)?);
        }
        Ok(opened[path].clone())
    }

    fn read(&self, path: &Path) -> Result<OpenKey> {
        let bytes = file::read(path)?;
        let encrypted = match PrivateKey::load(&bytes) {
            Err(crate::Error::WrongKind { found: Kind::EncryptedPrivateKey, .. }) => {
                EncryptedPrivateKey::load(&bytes).map_err(in_file(path))?
            }
            plain => return Ok(OpenKey { key: plain.map_err(in_file(path))?, password: None }),
        };
        let mut failures = 0;
        while let Some(password) = self.host.password(path, failures)? {
            match encrypted.decrypt(&password) {
                Err(crate::Error::WrongPassword) => failures += 1,
                outcome => {
                    let key = outcome.map_err(in_file(path))?;
                    return Ok(OpenKey { key, password: Some(password) });
                }
            }
        }
        if failures == 0 {
            return Err(Error::NoPassword(path.into()));
        }
        Err(in_file(path)(crate::Error::WrongPassword))
    }
}

/// Writes private keys, under a password or in the clear.
pub(super) struct KeyWriter(Option<KeyEncryptor>);

impl KeyWriter {
    pub(super) fn new(password: Option<Password>) -> Result<Self> {
        match password {
            Some(password) => Ok(Self(Some(KeyEncryptor::new(&password, &mut rand::rng())?))),
            None => Ok(Self(None)),
        }
    }

    pub(super) fn pem(&self, key: &PrivateKey) -> Result<Zeroizing<String>> {
        Ok(match &self.0 {
            Some(encryptor) => encryptor.pem(key, &mut rand::rng())?.into(),
            None => key.to_pem(),
        })
    }

    /// Writes a key in place of any at `path`. That is for set-up only, where an older one was never used.
    pub(super) fn write(&self, path: &Path, key: &PrivateKey) -> Result<()> {
        file::replace(path, self.pem(key)?.as_bytes(), Access::Secret)
    }
}
