//! The reasons for the verdicts on some folders of `testdata/cases/paths`.

use crate::support::shell::{Output, Shell};

fn verify(folder: &str, arguments: &str) -> Output {
    let script = format!("cd $DATA/cases/paths/{folder}; anoncert verify {arguments}");
    Shell::new().at("2027-01-04").sh(&script)
}

#[test]
fn trust_settings() {
    let arguments = "leaf.pem --trust root.pem --purpose server";
    verify("empty-trust-list", "leaf.pem --trust root.pem").exits(1).says("marked as rejected");
    verify("trust-with-key-id", arguments).exits(1).says("settings leave that out");
    verify("rejected-for-mail-only", arguments).exits(0);
}

#[test]
fn revocation() {
    let arguments = "leaf.pem --trust root.pem --crl crls.pem";
    verify("revoked-in-expired-delta", arguments).exits(1).says("key-compromise");
    verify("point-by-issuer-alt-name", arguments).exits(0);
    verify("archive-of-crls", arguments).exits(0);
    verify("rekeyed-ca-hold", &format!("{arguments} --untrusted cas.pem"))
        .exits(1)
        .says("certificate-hold");
}

#[test]
fn a_permission_is_asked_of_a_chains_leaf_alone() {
    let with =
        |rest| verify("chain-with-permission", &format!("--trust ca.pem --at 2040-01-03 {rest}"));
    with("full.pem --purpose anonymous --permission 32").exits(0);
    with("full.pem --permission 33").exits(1).says("lacks the permission 33");
    with("ca.pem --permission 32").exits(1).says("lacks the permission 32");
}
