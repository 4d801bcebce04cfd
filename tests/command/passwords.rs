//! `key password`.

use anoncert::PrivateKey;
use anoncert::load::Load;

use crate::faults::kill_until_done;
use crate::fleet::Fleet;
use crate::support::shell::Shell;

#[test]
fn a_directory_keeps_every_key_through_kills_and_a_full_disk() {
    let fleet = Fleet::new(&["p256"]);
    fleet.supply(&[0], "--periods 1 --per-period 20");
    fleet.sh("echo first > first; echo second > second").exits(0);
    let keys = || {
        let files = [fleet.files("car-0/keys"), vec![fleet.path("car-0/caterpillar.key")]].concat();
        files.iter().map(|file| fleet.read(file)).collect::<Vec<_>>()
    };
    let in_the_clear = keys();
    crate::faults::fill_disk_until_done(&fleet, "key password car-0 --new-password-file first");
    assert!(keys().iter().all(|key| PrivateKey::load(key).is_err()));

    // As a kill leaves it: some keys have the new password.
    let change = "--password-file first --new-password-file second";
    fleet.ok(&format!("key password {} {change}", fleet.files("car-0/keys")[7].display()));
    assert_eq!(fleet.json(&format!("key password car-0 {change}"))["keys"], 21);
    let remove = "key password car-0 --no-password --password-file";
    assert_eq!(
        fleet.run(&format!("{remove} first --json")).exits(2).json()["code"],
        "wrong-password"
    );
    assert_eq!(kill_until_done(&fleet, &format!("{remove} second"), || {}), 0);
    assert_eq!(keys(), in_the_clear);
}

#[test]
fn a_file_keeps_its_form_and_nothing_beside_a_key_is_lost() {
    let shell = Shell::new();
    shell.sh("echo secret > new; : > empty; mkdir nothing").exits(0);
    shell.ok("key generate --alg x-wing --der --out key.der");
    let public = shell.ok("key public key.der").stdout;
    shell.run("key password key.der --new-password-file empty").exits(2).says("it is empty");
    shell.ok("key password key.der --new-password-file new");
    assert_eq!(shell.read("key.der")[0], 0x30);
    assert_eq!(shell.ok("key public key.der --password-file new").stdout, public);

    shell.sh("cat $DATA/v0/p256/ca/ca.pem $DATA/v0/p256/ca/signing.key > both.pem").exits(0);
    let both = shell.read("both.pem");
    shell.run("key password both.pem --no-password").exits(2).says("the rest would be lost");
    assert_eq!(shell.read("both.pem"), both);
    shell.run("key password nothing --no-password").exits(2).says("no private key");
}
