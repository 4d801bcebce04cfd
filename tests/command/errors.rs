//! What errors say, in the library and in the command.

use std::error::Error as _;

use anoncert::store::{self, Incoming, StoredRa, System};

use crate::fleet::Fleet;
use crate::support::shell::Shell;

fn chain(error: &store::Error) -> Vec<String> {
    let mut texts = vec![error.to_string()];
    let mut source = error.source();
    while let Some(cause) = source {
        texts.push(cause.to_string());
        source = cause.source();
    }
    texts
}

#[test]
fn an_error_has_its_facts_once() {
    let fleet = Fleet::new(&["p256"]);
    fleet.write("junk", "junk");
    let [in_file] = &chain(&Incoming::open(fleet.path("junk")).unwrap_err())[..] else { panic!() };
    assert!(in_file.contains("junk: ") && in_file.len() > fleet.path("junk").as_os_str().len() + 9);

    fleet.request(0, "");
    fleet.ok("ra policy ra --enrolment-roots ca/ca.pem");
    let request = anoncert::load::Load::load(&fleet.read("request-0.pem")).unwrap();
    let mut ra = StoredRa::open(fleet.path("ra"), std::sync::Arc::new(System)).unwrap();
    let [refusal] = &chain(&ra.accept(&request).unwrap_err())[..] else { panic!() };
    assert_eq!(refusal.matches("VIN-0").count(), 1, "{refusal}");
}

#[test]
fn only_the_command_names_options_and_commands() {
    let fleet = Fleet::new(&[]);
    let mut ra = StoredRa::open(fleet.path("ra"), std::sync::Arc::new(System)).unwrap();
    let nothing = ra.plan_batch(None).unwrap().write(&store::Output::new(fleet.path("items")));
    let absent = StoredRa::open(fleet.path("absent"), std::sync::Arc::new(System));
    for (error, line, advice) in [
        (nothing.unwrap_err(), "ra batch ra --out items", "`anoncert ra status`"),
        (absent.unwrap_err(), "ra status absent", "`anoncert ra init`"),
    ] {
        assert!(!error.to_string().contains("anoncert "), "{error}");
        fleet.run(line).says(advice);
    }
}

#[test]
fn an_output_in_a_missing_directory_says_so() {
    let output = Shell::new().run("key generate --suite p256 --out none/key.pem");
    output.exits(2).says("none/key.pem").says("its directory does not exist");
}
