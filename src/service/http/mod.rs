//! What both services need of HTTP: listening, limits, bodies, public files and errors.

mod body;
mod door;
mod files;
mod gate;
mod listener;
mod problem;
mod shares;

pub use files::PublicFile;
pub use gate::Caller;
pub use listener::Listener;
pub use problem::{Problem, json_response};
