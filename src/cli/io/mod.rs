//! Files and the terminal.

pub mod batch;
pub mod console;
mod framing;
pub mod input;
pub mod output;
