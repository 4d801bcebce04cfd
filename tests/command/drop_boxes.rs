//! Directories that can be written to, and not opened to sync them.

use std::os::unix::fs::MetadataExt;
use std::os::unix::process::CommandExt;

use crate::support::shell::Shell;

const NOBODY: u32 = 65534;
const WARNING: &str = "cannot be synced";

/// A shell in which `box` can only be written to, and `hidden` only passed through.
fn shell() -> Shell {
    let shell = Shell::new();
    shell.sh("cp $(command -v anoncert) copy; chmod a+rwx . copy").exits(0);
    let made = run(&shell, "mkdir -p box hidden/ca; chmod 333 box; chmod 111 hidden");
    assert_eq!(made, (Some(0), String::new()));
    shell
}

/// Gives the status and standard error. Root may open anything, so another user takes its place.
fn run(shell: &Shell, script: &str) -> (Option<i32>, String) {
    let mut command = shell.command(&script.replace("anoncert ", "./copy "));
    if shell.path("copy").metadata().unwrap().uid() == 0 {
        command.uid(NOBODY);
    }
    let output = command.output().unwrap();
    (output.status.code(), String::from_utf8(output.stderr).unwrap())
}

#[test]
fn a_command_that_did_its_work_warns_once_of_the_directory_and_succeeds() {
    let shell = shell();
    let requests = "for n in $(seq 70); do
        anoncert device request car --periods 1 --per-period 1 --out requests/$n.pem; done";
    for (line, directory) in [
        ("anoncert key generate --suite p256 --out box/own.key", Some("box")),
        ("anoncert demo box/two/deep --suite p256 --count 1", Some("box")),
        ("anoncert ca init hidden/ca --alg p256", Some("hidden")),
        ("anoncert ra init box/ra --alg p256", Some("box")),
        ("anoncert ca certify-ra hidden/ca box/ra/application.pem --out box/ra.pub", Some("box")),
        ("anoncert ra install box/ra --ra box/ra.pub --ca hidden/ca/ca.pub", None),
        ("anoncert device init car --suite p256 --ca hidden/ca/ca.pub --ra box/ra.pub", None),
        // So many that their files would be synced together.
        (&format!("mkdir requests; {requests}; anoncert ra accept box/ra requests"), None),
        ("anoncert ra batch box/ra --out box/items.der", Some("box")),
        ("anoncert ca issue hidden/ca box/items.der --out box/answers.der", Some("box")),
        ("anoncert ra route box/ra box/answers.der --out box", Some("box")),
        ("anoncert ca crl hidden/ca --out box/ca.crl", Some("box")),
        ("anoncert ca backup hidden/ca --out box/backup", Some("box")),
        (
            "for n in car/requests/*.pem; do anoncert device accept car box/$(basename $n .pem).der; done",
            None,
        ),
        ("anoncert verify car/certs/* --trust box/backup/ca.pem --crl box/ca.crl", None),
    ] {
        let (status, stderr) = run(&shell, line);
        assert_eq!(status, Some(0), "{line}\n{stderr}");
        let warnings: Vec<_> = stderr.lines().filter(|line| line.contains(WARNING)).collect();
        assert_eq!(warnings.len(), usize::from(directory.is_some()), "{line}\n{stderr}");
        if let Some(directory) = directory {
            assert!(warnings[0].contains(&format!("{directory} {WARNING}")), "{line}\n{stderr}");
        }
    }
    assert_eq!(shell.files("car/certs").len(), 70);
    shell.sh("chmod 755 box hidden").exits(0);
}

#[test]
fn a_request_does_not_leave_if_its_secrets_could_be_lost() {
    let shell = shell();
    let set_up = "anoncert ca init ca --alg p256 --allow-direct
                  anoncert device init car --suite p256 --ca ca/ca.pub
                  mkdir -p car/requests; chmod 333 car/requests";
    assert_eq!(run(&shell, set_up).0, Some(0));
    let (status, stderr) = run(&shell, "anoncert device request car --direct --out request.pem");
    assert_eq!(status, Some(2), "{stderr}");
    assert!(stderr.contains("car/requests"), "{stderr}");
    assert!(!shell.path("request.pem").exists());
    shell.sh("chmod 755 box hidden car/requests").exits(0);
}

#[test]
fn a_party_whose_own_directory_cannot_be_synced_changes_nothing() {
    let shell = shell();
    let set_up = "anoncert ca init ca --alg p256; cp ca/ca.pem before; chmod 300 ca";
    assert_eq!(run(&shell, set_up).0, Some(0));
    let (status, stderr) = run(&shell, "anoncert ca renew ca --lifetime 20y");
    assert_eq!(status, Some(2), "{stderr}");
    assert!(stderr.contains("must be readable"), "{stderr}");
    assert_eq!(shell.read("ca/ca.pem"), shell.read("before"));
    shell.sh("chmod 755 box hidden ca").exits(0);
}
