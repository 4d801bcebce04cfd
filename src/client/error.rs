//! Why a call to a service brought no answer.

use crate::store;

/// Why a [`Client`](super::Client) could not be made, or could not do its work.
///
/// Text that came from a server is escaped, so the message is safe to print.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// The URL is not that of an HTTP or HTTPS server.
    #[error("the URL must be like https://HOST[:PORT][/PATH], with no query")]
    Url,
    /// The URL is for plain HTTP beyond loopback, and that was not allowed.
    #[error("{server} is not on loopback, and plain HTTP would show the traffic to the network")]
    #[non_exhaustive]
    PlainHttp {
        /// The server's host and port.
        server: String,
    },
    /// No roots were given for TLS, and the system has none.
    #[error("this system has no roots for TLS")]
    NoRoots,
    /// There was no connection, or it broke or timed out before the whole answer had come.
    #[error("no answer from {server} ({cause}); check the URL and the network, and try again")]
    #[non_exhaustive]
    Unreachable {
        /// The server's host and port.
        server: String,
        /// What went wrong.
        cause: String,
    },
    /// The service answered with an error of its own.
    #[error("{server} answered {status}: {reason}")]
    #[non_exhaustive]
    Failed {
        /// The server's host and port.
        server: String,
        /// The HTTP status.
        status: u16,
        /// The service's name for the error, such as `too-many-requests`.
        code: String,
        /// The service's message.
        reason: String,
    },
    /// Something else than the service answered, such as a proxy in front of it.
    #[error("{server} answered {status}, and not as anoncert does; check the URL, and try again")]
    #[non_exhaustive]
    Unexpected {
        /// The server's host and port.
        server: String,
        /// The HTTP status.
        status: u16,
    },
    /// The party's own files or records failed, or it refused what came.
    #[error(transparent)]
    Store(#[from] store::Error),
}

impl Error {
    /// A name for programs, such as `unreachable`, that stays the same between releases.
    pub fn code(&self) -> &'static str {
        match self {
            Self::Url => "url",
            Self::PlainHttp { .. } => "plain-http",
            Self::NoRoots => "no-roots",
            Self::Unreachable { .. } => "unreachable",
            Self::Failed { .. } => "service-failed",
            Self::Unexpected { .. } => "unexpected-answer",
            Self::Store(error) => error.code(),
        }
    }
}

impl From<crate::Error> for Error {
    fn from(error: crate::Error) -> Self {
        Self::Store(error.into())
    }
}
