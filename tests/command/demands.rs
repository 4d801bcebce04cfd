//! What `verify` can be asked for.

mod budget;
mod cases;

use crate::support::pki::{Entity, dns_names};
use crate::support::shell::Shell;

#[test]
fn an_ras_certificate_does_not_pass_for_an_anonymous_one() {
    let shell = Shell::new();
    let verify = "verify --trust $DATA/v0/p256/ca/ca.pem --purpose anonymous --json";
    shell.ok("demo out --suite p256 --count 1");
    shell.ok("verify out/certs/* --trust out/ca.pem --purpose anonymous --max-depth 0");
    shell.run("verify out/certs/* --trust out/ca.pem --purpose client").exits(1);
    let ra: anoncert::Authority = crate::support::load("v0/p256/ra/ra.pub");
    shell.write("ra.pem", ra.certificate().to_pem());
    shell.at(&ra.certificate().validity().not_before.to_string());
    assert_eq!(shell.run(&format!("{verify} ra.pem")).exits(1).json()[0]["code"], "purpose");
}

#[test]
fn the_host_is_asked_of_a_chains_leaf_and_no_file_escapes_it() {
    let shell = Shell::new();
    let root = Entity::ca("Root", 1);
    let middle = Entity::ca("Middle", 2);
    let leaf = middle.issue(&Entity::leaf("Leaf", 3).with(dns_names(&["a.example"])));
    shell.write("root.pem", root.root().to_pem());
    shell.write("chain.pem", leaf.to_pem() + &root.issue(&middle).to_pem() + &root.root().to_pem());
    shell.write("cycle.pem", middle.issue(&root).to_pem() + &root.issue(&middle).to_pem());
    let sound = root.issue(&Entity::leaf("Leaf", 3).with(dns_names(&["a.example"])));
    let [one, other] = [Entity::ca("One", 4), Entity::ca("Other", 5)];
    let aside = [one.issue(&other), other.issue(&one), sound].map(|one| one.to_pem());
    shell.write("aside.pem", aside.concat());
    shell.write("both.pem", root.root().to_pem() + &one.root().to_pem());
    shell
        .run("verify aside.pem --trust both.pem --host a.example")
        .exits(1)
        .says("not for the host");
    shell.ok("verify chain.pem --trust root.pem --host a.example --purpose server");
    shell.run("verify chain.pem --trust root.pem --host b.example").exits(1).says("DNS:a.example");
    shell.run("verify chain.pem --trust root.pem --max-depth 0").exits(1);
    shell
        .run("verify cycle.pem --trust root.pem --host a.example")
        .exits(1)
        .says("not for the host");
}

#[test]
fn all_that_was_released_is_strict() {
    let shell = Shell::new();
    for suite in ["v0/p256", "schema-2/p256"] {
        let ra: anoncert::Authority = crate::support::load(&format!("{suite}/ra/ra.pub"));
        let crl: anoncert::Crl = crate::support::load(&format!("{suite}/ca.crl"));
        shell.write("ra.pem", ra.certificate().to_pem());
        shell.at(&crl.this_update().to_string());
        shell.ok(&format!(
            "verify ra.pem --strict --trust $DATA/{suite}/ca/ca.pem --crl $DATA/{suite}/ca.crl"
        ));
    }
}
