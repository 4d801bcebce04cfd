//! An anonymous certificate as the client's in mutual TLS, with rustls on both ends of a loopback socket.

use std::io::{Read, Write};
use std::net::{TcpListener, TcpStream};
use std::sync::Arc;
use std::time::Duration;

use anoncert::roles::{Credential, Policy};
use anoncert::tls::certified_key;
use anoncert::{Algorithm, Certificate, Error, PrivateKey};
use rustls::pki_types::{CertificateDer, PrivateKeyDer, UnixTime};
use rustls::server::WebPkiClientVerifier;
use rustls::sign::{CertifiedKey, SingleCertAndKey};
use rustls::time_provider::TimeProvider;
use rustls::{
    ClientConfig, ClientConnection, RootCertStore, ServerConfig, ServerConnection, StreamOwned,
};

use crate::support::fails_with;
use crate::support::pki::{Entity, dns_names};
use crate::world::{World, now, terms};

#[derive(Debug)]
struct TestClock;

impl TimeProvider for TestClock {
    fn current_time(&self) -> Option<UnixTime> {
        Some(UnixTime::since_unix_epoch(Duration::from_secs(now().unix() as u64)))
    }
}

fn roots(certificate: &Certificate) -> Arc<RootCertStore> {
    let mut roots = RootCertStore::empty();
    roots.add(certificate.as_der().into()).unwrap();
    roots.into()
}

fn identity(
    certificate: &Certificate,
    key: &PrivateKey,
) -> (Vec<CertificateDer<'static>>, PrivateKeyDer<'static>) {
    (vec![certificate.as_der().to_vec().into()], PrivateKeyDer::Pkcs8(key.to_der().to_vec().into()))
}

/// What the server read, and the certificate that it came under.
fn handshake(world: &World, credential: &Credential) -> std::io::Result<([u8; 5], Vec<u8>)> {
    let provider = Arc::new(rustls::crypto::aws_lc_rs::default_provider());
    let web_ca = Entity::ca("Web CA", 1);
    let host = Entity::leaf("host", 2).with(dns_names(&["localhost"]));
    let client_verifier = WebPkiClientVerifier::builder_with_provider(
        roots(world.ca.public().certificate()),
        provider.clone(),
    )
    .build()
    .unwrap();
    let (chain, key) = identity(&web_ca.issue(&host), &host.key);
    let server = ServerConfig::builder_with_details(provider.clone(), Arc::new(TestClock))
        .with_safe_default_protocol_versions()
        .unwrap();
    let server =
        server.with_client_cert_verifier(client_verifier).with_single_cert(chain, key).unwrap();
    // rustls loads a `p256` key itself.
    let own = if credential.key.algorithm() == Algorithm::P256 {
        let (chain, key) = identity(&credential.certificate, &credential.key);
        CertifiedKey::from_der(chain, key, &provider).unwrap()
    } else {
        certified_key(std::slice::from_ref(&credential.certificate), credential.key.clone())
            .unwrap()
    };
    let client = ClientConfig::builder_with_details(provider, Arc::new(TestClock))
        .with_safe_default_protocol_versions()
        .unwrap();
    let client = client
        .with_root_certificates(roots(&web_ca.root()))
        .with_client_cert_resolver(Arc::new(SingleCertAndKey::from(own)));

    let listener = TcpListener::bind("127.0.0.1:0")?;
    let socket = TcpStream::connect(listener.local_addr()?)?;
    let mut client = StreamOwned::new(
        ClientConnection::new(client.into(), "localhost".try_into().unwrap()).unwrap(),
        socket,
    );
    std::thread::scope(|scope| {
        // The server's verdict is what counts, so the client's own result is not looked at.
        scope.spawn(|| client.write_all(b"hello").and_then(|()| client.flush()));
        let mut server =
            StreamOwned::new(ServerConnection::new(server.into()).unwrap(), listener.accept()?.0);
        server.sock.set_read_timeout(Some(Duration::from_secs(60)))?;
        let mut greeting = [0; 5];
        server.read_exact(&mut greeting)?;
        Ok((greeting, server.conn.peer_certificates().unwrap()[0].to_vec()))
    })
}

#[test]
fn a_server_takes_the_certificate_only_if_it_was_issued_for_tls() {
    let mut policy = Policy::default();
    policy.rights.tls_client = true;
    let mut for_tls = terms(1, 1);
    for_tls.rights.tls_client = true;
    for (suite, ca) in [
        ("p256", "p256"),
        ("p256-mlkem", "p256"),
        ("lattice-44", "ml-dsa-65"),
        ("lattice-44", "p256"),
    ] {
        let world = World::with(ca, policy.clone(), 100);
        let credential = world.obtain(suite, &for_tls).unwrap().remove(0);
        assert_eq!(
            handshake(&world, &credential).unwrap(),
            (*b"hello", credential.certificate.as_der().to_vec())
        );
        fails_with(handshake(&world, &world.credential(suite)), "client authentication");
    }
}

#[test]
fn a_key_that_is_not_the_certificates_or_that_tls_lacks_is_refused() {
    let world = World::new();
    let [one, other, mi] =
        ["lattice-44", "lattice-44", "mi-5"].map(|suite| world.credential(suite));
    assert!(matches!(certified_key(&[one.certificate], other.key), Err(Error::Invalid { .. })));
    assert!(matches!(
        certified_key(&[mi.certificate], mi.key),
        Err(Error::UnsupportedOperation { .. })
    ));
}
