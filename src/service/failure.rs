//! Errors with all taken out that could name a device or a request.

use std::{fmt, io};

use crate::{client, store};

/// An error, reduced to what may be logged.
///
/// A refusal's text can name a device or a request, and so can a path in the outbox.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Failure {
    pub code: &'static str,
    pub cause: String,
}

impl Failure {
    pub fn new(code: &'static str, cause: impl Into<String>) -> Self {
        Self { code, cause: cause.into() }
    }

    /// The failure of work that panicked.
    pub fn internal() -> Self {
        Self::new("internal", "a fault in anoncert; please report it")
    }
}

impl fmt::Display for Failure {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{} ({})", self.cause, self.code)
    }
}

impl From<store::Error> for Failure {
    fn from(error: store::Error) -> Self {
        use store::Error::{Database, Directory, Read, Write};
        let cause = match &error {
            Read { source, .. } => format!("cannot read in the directory: {}", plain(source)),
            Write { source, .. } => format!("cannot write in the directory: {}", plain(source)),
            Database(source) => format!("cannot use the database: {source}"),
            Directory { cause, .. } => format!("the directory {cause}"),
            store::Error::CrlTooLarge { .. }
            | store::Error::FilterTooLarge { .. }
            | store::Error::NewerFilter { .. }
            | store::Error::NoPassword(_)
            | store::Error::Workers(_) => error.to_string(),
            _ => match error.protocol() {
                Some(error @ (crate::Error::Signer(_) | crate::Error::WrongPassword)) => {
                    format!("cannot use a key: {error}")
                }
                _ => "a message or a file was refused".into(),
            },
        };
        Self::new(error.code(), cause)
    }
}

impl From<crate::Error> for Failure {
    fn from(error: crate::Error) -> Self {
        store::Error::from(error).into()
    }
}

impl From<client::Error> for Failure {
    fn from(error: client::Error) -> Self {
        let code = error.code();
        match error {
            client::Error::Store(error) => error.into(),
            client::Error::Unreachable { cause, .. } => {
                Self::new(code, format!("no answer from the CA: {cause}"))
            }
            client::Error::Failed { status, code: theirs, .. } => {
                Self::new(code, format!("the CA answered {status}, {theirs}"))
            }
            error => Self::new(code, error.to_string()),
        }
    }
}

/// What the system said, without the path that some errors add.
fn plain(error: &io::Error) -> io::Error {
    error.raw_os_error().map_or_else(|| error.kind().into(), io::Error::from_raw_os_error)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::{Id, Refusal};

    #[test]
    fn a_failure_has_neither_the_path_nor_the_text_of_a_refusal() {
        let id = Id([0xab; 16]);
        let path = format!("outbox/{id}.der");
        let source = io::Error::new(io::ErrorKind::StorageFull, path.clone());
        let errors =
            [store::Error::Write { path: path.into(), source }, Refusal::Repeated(id).into()];
        for error in errors {
            assert!(error.to_string().contains("abab"));
            assert!(!Failure::from(error).to_string().contains("abab"));
        }
    }
}
