//! Where an authority's signing key is: in its directory, in a token, or with the host.

use std::path::Path;
use std::sync::Arc;

#[cfg(feature = "pkcs11")]
use crate::pkcs11::{TokenKey, Uri};
use crate::store::directory::{Directory, SIGNING_KEY};
#[cfg(feature = "pkcs11")]
use crate::store::file;
use crate::store::keyring::KeyWriter;
use crate::store::{Error, Host, Result};
use crate::{Certificate, PrivateKey, Signer};

/// The file that holds a token's URI, in place of a key file.
const SIGNING_URI: &str = "signing.uri";

/// The empty file which says, in place of a key file, that the host signs.
const SIGNING_HOST: &str = "signing.host";

/// The key that a new CA or RA signs with.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub enum SigningKey {
    /// A key to keep in its directory.
    Private(PrivateKey),
    /// A key that stays in a token. The URI is kept, and never the PIN: that comes from its
    /// `pin-source`, or from the [host](Host::password).
    #[cfg(feature = "pkcs11")]
    Token(Uri),
    /// A key that the [host](Host::signer) signs with, such as one in a cloud service.
    Host,
}

impl From<PrivateKey> for SigningKey {
    fn from(key: PrivateKey) -> Self {
        Self::Private(key)
    }
}

impl SigningKey {
    /// Makes it ready to sign outside any directory, as for a device's enrolment.
    ///
    /// A key in a token must be that of one of `certificates`. `host` is asked for its PIN, with
    /// the URI in place of a file's name.
    pub fn signer(&self, certificates: &[Certificate], host: &dyn Host) -> Result<Arc<dyn Signer>> {
        self.open_at(None, certificates, host)
    }

    /// Makes it ready to sign for the authority in `directory`.
    pub(super) fn open(
        &self,
        directory: &Path,
        certificates: &[Certificate],
        host: &dyn Host,
    ) -> Result<Arc<dyn Signer>> {
        self.open_at(Some(&directory.join(SIGNING_URI)), certificates, host)
    }

    /// Makes it ready to sign. `uri_file` is where its directory, if it has one, would keep a URI.
    #[cfg_attr(not(feature = "pkcs11"), allow(unused_variables))]
    fn open_at(
        &self,
        uri_file: Option<&Path>,
        certificates: &[Certificate],
        host: &dyn Host,
    ) -> Result<Arc<dyn Signer>> {
        match self {
            Self::Private(key) => Ok(Arc::new(key.clone())),
            Self::Host => {
                let directory = uri_file.and_then(Path::parent).unwrap_or(Path::new(""));
                let cause = "has its signing key elsewhere; use the program that set it up";
                host.signer(directory)?.ok_or_else(|| Error::directory(directory, cause))
            }
            #[cfg(feature = "pkcs11")]
            Self::Token(uri) => Ok(Arc::new(open_token(uri, uri_file, certificates, host)?)),
        }
    }

    /// Writes the key, or where it is, into a directory that is being set up.
    pub(super) fn store(&self, directory: &Directory, keys: &KeyWriter) -> Result<()> {
        // An unfinished set-up may have left another kind.
        for name in [SIGNING_KEY, SIGNING_URI, SIGNING_HOST] {
            let _ = std::fs::remove_file(directory.path(name));
        }
        match self {
            Self::Private(key) => keys.write(&directory.path(SIGNING_KEY), key),
            Self::Host => directory.write_public(SIGNING_HOST, ""),
            #[cfg(feature = "pkcs11")]
            Self::Token(uri) => {
                let path = directory.path(SIGNING_URI);
                let uri = uri.with_absolute_paths().map_err(file::unwritable(&path))?;
                file::replace(&path, format!("{uri}\n").as_bytes(), file::Access::Secret)
            }
        }
    }

    /// Reads what [`store`](Self::store) wrote.
    pub(super) fn load(directory: &Directory) -> Result<Self> {
        if directory.path(SIGNING_HOST).exists() {
            return Ok(Self::Host);
        }
        let path = directory.path(SIGNING_URI);
        if !path.exists() {
            return directory.key(SIGNING_KEY).map(Self::Private);
        }
        #[cfg(feature = "pkcs11")]
        return String::from_utf8_lossy(&file::read(&path)?)
            .parse()
            .map(Self::Token)
            .map_err(file::in_file(&path));
        #[cfg(not(feature = "pkcs11"))]
        Err(Error::directory(&path, "names a key in a token; build with the feature pkcs11"))
    }
}

/// Logs in to a token. The PIN comes from its URI, or else from the host.
#[cfg(feature = "pkcs11")]
fn open_token(
    uri: &Uri,
    uri_file: Option<&Path>,
    certificates: &[Certificate],
    host: &dyn Host,
) -> Result<TokenKey> {
    let shown = std::path::PathBuf::from(uri.to_string());
    let place = uri_file.unwrap_or(&shown);
    let pin = if let Some(pin) = uri.pin() {
        Some(pin.to_vec().into())
    } else if let Some(path) = uri.pin_file() {
        Some(file::read(&path)?.trim_ascii_end().to_vec().into())
    } else {
        host.password(place, 0)?
    };
    match TokenKey::open(uri, pin.as_deref().map(Vec::as_slice), certificates) {
        Err(crate::Error::WrongPassword) if pin.is_none() => Err(Error::NoPassword(place.into())),
        outcome => outcome.map_err(file::in_file(&shown)),
    }
}
