//! Files and the terminal.

pub mod advice;
pub mod console;
pub mod input;
pub mod output;
pub mod password;
pub mod terminal;
