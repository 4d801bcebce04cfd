//! The commands that the docs show, run as they stand.

use std::net::TcpListener;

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
fn the_operating_pages_run_a_fleet_week_by_week() {
    let pages = [
        include_str!("../../docs/operating.md"),
        include_str!("../../docs/revocation.md"),
        include_str!("../../docs/upkeep.md"),
        include_str!("../../docs/policy.md"),
        include_str!("../../docs/recovery.md"),
    ];
    let output = Shell::new().sh(&pages.map(script).join("\n")).exits(0);
    output
        .says("has 240 items of 4 devices")
        .says("seen.pem: valid")
        .says("Revoked \"CN=VIN 3\"")
        .says("has 40 items of 2 devices")
        .says("40 new certificates in car-2")
        .says("was revoked at")
        .says("refused: again.pem: this device was revoked")
        .says("now lasts until 2060")
        .says("the records lacked 1");
}

#[test]
fn the_page_on_keys_works() {
    Shell::new().sh(&script(include_str!("../../docs/keys.md"))).exits(0).says("2 keys now under");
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

#[test]
fn the_page_on_services_runs_a_fleet_on_loopback() {
    let mut page = script(include_str!("../../docs/services.md"));
    // The page's ports may be in use here, so it gets free ones.
    let free = ["8440", "8441", "9440", "9441"].map(|port| {
        let listener = TcpListener::bind("127.0.0.1:0").unwrap();
        (format!("127.0.0.1:{port} "), listener)
    });
    for (address, listener) in free {
        page = page.replace(&address, &format!("{} ", listener.local_addr().unwrap()));
    }
    // If a step fails, the page's loop must end, and so must its services.
    let guards = "trap 'kill $ca $ra 2> /dev/null || true' EXIT
                  tries=0; sleep() { [ $((tries += 1)) -lt 120 ] || exit 1; command sleep \"$1\"; }";
    let output =
        Shell::new().sh(&format!("{guards}\n{page}\nwait $ca; wait $ra; ca= ra=")).exits(0);
    output.says("The RA has taken request").says(".pem: valid");
}
