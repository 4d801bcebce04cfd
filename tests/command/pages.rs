//! The commands that the docs show, run as they stand.

use crate::support::shell::Shell;

/// A page's `sh` blocks, without the lines that call cargo.
fn script(page: &str) -> String {
    let blocks = page.split("```sh\n").skip(1).map(|rest| rest.split("```").next().unwrap());
    blocks
        .flat_map(str::lines)
        .filter(|line| !line.starts_with("cargo "))
        .collect::<Vec<_>>()
        .join("\n")
}

#[test]
fn the_operating_page_goes_from_nothing_to_a_revoked_device() {
    let output = Shell::new().sh(&script(include_str!("../../docs/operating.md"))).exits(0);
    output
        .says("40 new certificates")
        .says("seen.pem: valid")
        .says("Revoked \"CN=VIN 1\"")
        .says("was revoked at")
        .says("refused: again.pem: this device was revoked");
}

#[test]
fn the_readme_and_the_command_reference_work() {
    let shell = Shell::new();
    shell.ok("demo out");
    shell.sh(&script(include_str!("../../README.md"))).exits(0).says("0020.pem: valid");
    Shell::new()
        .sh(&script(include_str!("../../docs/commands.md")))
        .exits(0)
        .says("message.sig: valid");
}
