//! Errors as clients get them: the JSON that the command prints, with the same codes.

use axum::http::{HeaderValue, StatusCode, header};
use axum::response::{IntoResponse, Response};
use serde_json::{Value, json};

use crate::client::routes::UNKNOWN_FETCH;
use crate::service::failure::Failure;
use crate::{Error, store};

/// A response whose body is `value`, on one line.
pub fn json_response(status: StatusCode, value: &Value) -> Response {
    (status, [(header::CONTENT_TYPE, "application/json")], format!("{value}\n")).into_response()
}

/// Why a call gets no other answer. A copy travels with the response, for the log and the metrics.
#[derive(Clone)]
pub struct Problem {
    status: StatusCode,
    pub code: &'static str,
    reason: String,
    /// Whether the same call may well succeed in a second, which `Retry-After` then says.
    is_brief: bool,
    /// The service's own failure, which is for its log and not for the client.
    pub fault: Option<Failure>,
}

impl Problem {
    pub fn new(status: StatusCode, code: &'static str, reason: impl Into<String>) -> Self {
        Self { status, code, reason: reason.into(), is_brief: false, fault: None }
    }

    /// The answer when all clients together have reached a limit.
    pub fn busy() -> Self {
        let reason = "the service is busy; try again soon";
        Self { is_brief: true, ..Self::new(StatusCode::SERVICE_UNAVAILABLE, "busy", reason) }
    }

    /// The answer when one client has reached a limit of its own.
    pub fn too_many() -> Self {
        let reason = "too many calls come from this address; try again soon";
        let status = StatusCode::TOO_MANY_REQUESTS;
        Self { is_brief: true, ..Self::new(status, "too-many-requests", reason) }
    }
}

/// A failure of the service's own. The client gets only its code.
impl From<Failure> for Problem {
    fn from(failure: Failure) -> Self {
        let reason = "the service cannot do this now, and its log says why; try again later";
        let problem = Self::new(StatusCode::SERVICE_UNAVAILABLE, failure.code, reason);
        Self { fault: Some(failure), ..problem }
    }
}

/// What is wrong with the client's message.
impl From<Error> for Problem {
    fn from(error: Error) -> Self {
        let status = match &error {
            // These are about the service's own keys.
            Error::Signer(_) | Error::WrongPassword => return Failure::from(error).into(),
            Error::Refused(refusal) if refusal.code() == UNKNOWN_FETCH => StatusCode::NOT_FOUND,
            Error::Refused(_) | Error::BadSignature | Error::CannotOpen => StatusCode::FORBIDDEN,
            _ => StatusCode::BAD_REQUEST,
        };
        Self::new(status, error.code(), error.to_string())
    }
}

impl From<store::Error> for Problem {
    fn from(error: store::Error) -> Self {
        match error {
            store::Error::Protocol(error) => error.into(),
            error => Failure::from(error).into(),
        }
    }
}

impl IntoResponse for Problem {
    fn into_response(self) -> Response {
        let mut response =
            json_response(self.status, &json!({ "error": self.reason, "code": self.code }));
        let headers = response.headers_mut();
        headers.insert(header::CACHE_CONTROL, HeaderValue::from_static("no-store"));
        if self.is_brief {
            headers.insert(header::RETRY_AFTER, HeaderValue::from_static("1"));
        }
        response.extensions_mut().insert(self);
        response
    }
}
