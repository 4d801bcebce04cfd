//! Issues one anonymous certificate through an RA and a CA, and prints it and the CA's certificate.

use anoncert::roles::{Admission, CertificateAuthority, Device, Policy, RegistrationAuthority};
use anoncert::{Algorithm, Certificate, Delivery, Grid, PrivateKey, Terms, Time, Validity};

fn main() -> anoncert::Result<()> {
    let rng = &mut rand::rng();
    let now = Time::from(std::time::SystemTime::now());
    let key = |algorithm| PrivateKey::generate(&algorithm, &mut rand::rng());

    let signer = key(Algorithm::MlDsa65)?;
    let sealing = key(Algorithm::XWing)?;
    let validity = Validity { not_before: now, not_after: now.plus(365 * 24 * 3600)? };
    let root = Certificate::self_signed_ca(&"CN=Example CA".parse()?, &signer, validity, rng)?;
    let mut ca = CertificateAuthority::new(vec![root], signer, sealing, Policy::default(), rng)?;

    let signer = key(Algorithm::MlDsa65)?;
    let sealing = key(Algorithm::XWing)?;
    let name = "CN=Example RA".parse()?;
    let application = RegistrationAuthority::apply(&name, &signer, sealing.public_key(), rng)?;
    let public = ca.certify_ra(&application, now, rng)?;
    ca.admit(public.clone())?;
    let ra = RegistrationAuthority::new(signer, sealing, public.clone(), ca.public().clone())?;

    let device = Device::new(key(Algorithm::P256)?, ca.public().clone(), Some(public))?;
    let this_week = Grid::default().schedule(now, 7 * 24 * 3600, 1, 1)?;
    let (pending, w1) = device.request(&Terms::new(this_week), None, rng)?;

    let request = ra.open_request(&w1, &Admission::default(), now, rng)?;
    let order = &request.order;
    let ticket = &request.tickets[0];
    let w2 = ra.item(order, ticket, rng)?;

    let w3 = ca.issue(&ca.open_item(&w2, now)?, now, rng)?.reply;

    // The RA sends one sealed delivery of one length for each ticket, whatever the CA answered.
    // Otherwise a CA that saw the device's deliveries would learn which items were its.
    let longest = ra.longest_answer(order, ticket, rng)?;
    let answers_ticket = ra.read_answer(&w3).is_ok_and(|answer| answer.item == Some(ticket.id));
    let delivery = if answers_ticket && w3.as_der().len() <= longest {
        Delivery::new(order.id(), ticket.number, w3)
    } else {
        Delivery::filler(order.id(), ticket.number)?
    };
    let sealed = delivery.seal(order, longest, rng)?;

    let delivery = Delivery::open(&sealed, pending.order())?;
    if delivery.is_filler() {
        eprintln!("no answer came for certificate {}", delivery.number);
        return Ok(());
    }
    let credential = device.accept(&pending, &delivery)?;

    print!("{}{}", credential.certificate.to_pem(), ca.public().certificate().to_pem());
    Ok(())
}
