//! What was stored in format version 0 must open in every later release. Never remake these files.

use crate::support::shell::Shell;

fn copy_of(set: &str) -> Shell {
    let shell = Shell::new();
    shell.sh(&format!("cp -R \"$DATA/{set}/.\" .")).exits(0);
    shell
}

#[test]
fn stored_directories_and_messages_still_give_the_stored_certificate() {
    for set in [
        "v0/mi-5",
        "v0/mi-127",
        "v0/uov-is",
        "v0/p256",
        "schema-2/p256",
        "schema-2/lattice-44",
        "hybrid/p256-mlkem",
    ] {
        let shell = copy_of(set);
        shell.run("ra accept ra messages/request.pem").exits(1).says("repeats request");
        shell.ok("device accept device messages/deliveries.der").says("1 held before");
        shell.ok("ra route ra messages/answers.der --unsealed --out routed");
        let is_as_stored =
            shell.read(&shell.files("routed")[0]) == shell.read("messages/deliveries.der");
        assert_eq!(is_as_stored, set.starts_with("v0"), "only those are unsealed");

        // From the stored order and record to the same bytes of certificate and key.
        shell.ok(&format!(
            "ra batch ra --out items --again {}",
            shell.json("inspect messages/items.der")[0]["id"].as_str().unwrap()
        ));
        for items in ["items", "messages/items.der"] {
            shell
                .ok(&format!("ca issue ca {items} --out answers"))
                .says("0 new certificates, 1 issued before");
            shell.ok("ra route ra answers --out outbox");
            shell
                .ok("device accept device outbox/*")
                .says("0 new certificates in device/certs, 1 held before");
        }
        shell.ok("verify device/certs/* --trust ca/ca.pem --at 2100-01-05 --permission 38:01ff");
        shell.ok("key verify device/certs/* message.txt --signature message.sig");
        if !["v0/uov-is", "schema-2/lattice-44"].contains(&set) {
            assert_eq!(
                shell.ok("key decrypt device/keys/* messages/sealed-data.pem").stdout,
                "butterfly"
            );
        }
    }
}

#[test]
fn stored_revocations_and_policies_still_hold() {
    let shell = copy_of("v0/p256");
    let line = "ra revoke-device ra messages/trace.pem --out revocation.pem";
    shell.ok(line).says("no verified enrolment").says("claimed to be \"CN=Factory\"");
    assert_eq!(shell.json(line)["enrolments"], serde_json::json!([]));
    shell.ok("ca revoke-items ca messages/revocation.pem").says("0 more revoked");
    shell
        .run("ca issue ca messages/direct-request.pem --out denial")
        .exits(1)
        .says("the permission 99");
    shell.ok("ca crl ca --lifetime 100y --out new.crl");
    for crl in ["ca.crl", "new.crl"] {
        shell
            .run(&format!("verify revoked.pem --trust ca/ca.pem --crl {crl} --at 2100-01-05"))
            .exits(1)
            .says("key-compromise");
    }
}

#[test]
fn a_database_from_the_future_or_a_damaged_one_is_left_alone() {
    let shell = copy_of("v0/p256");
    rusqlite::Connection::open(shell.path("ca/ca.sqlite"))
        .unwrap()
        .pragma_update(None, "user_version", 99)
        .unwrap();
    shell.run("ca status ca").exits(2).says("schema version 99");
    for content in
        ["", "this is no database, though it is long enough to be taken for one at first"]
    {
        shell.write("ra/ra.sqlite", content);
        shell.run("ra status ra").exits(2).says("ra/ra.sqlite").says("restore it");
        assert_eq!(shell.read("ra/ra.sqlite"), content.as_bytes());
    }
}
