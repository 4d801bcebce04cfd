//! Files and the terminal.

pub mod batch;
pub mod console;
pub mod input;
pub mod output;
